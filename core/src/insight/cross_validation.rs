//! Cross-validation. Each fold's model is fitted from scratch, without the held-out designs and
//! without the designs near them.

use super::model::Model;
use super::selection::Selection;
use crate::linalg::Matrix;

/// A model needs at least this many results.
pub const MIN_RESULTS: usize = 10;
const FOLDS: usize = 5;
/// The minimum Q² of a good and of a rough model.
const GOOD: f64 = 0.8;
const ROUGH: f64 = 0.5;

/// How well a model predicts results that it has not seen.
#[derive(Clone, Debug)]
pub struct Accuracy {
    /// For each design that was held out: its result, and what was predicted.
    pub held_out: Vec<(f64, f64)>,
    /// Q²: 1 if every prediction is exact, and 0 or less if the results' mean does as well.
    pub q_squared: f64,
    /// The root mean square of the errors.
    pub error: f64,
    pub reliability: Reliability,
}

/// How reliable a model is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reliability {
    Good,
    /// It shows only the main trends.
    Rough,
    Poor,
    /// There are too few distinct designs for so many variables, whatever the check says.
    Unproven,
}

impl Accuracy {
    /// `points` and `values` are in the order of `selection`.
    pub(super) fn new(
        points: &Matrix,
        values: &[f64],
        selection: &Selection,
        variables: usize,
    ) -> Self {
        let mut held_out = Vec::new();
        let rows =
            |of: &[usize]| Matrix::from_rows(points.cols(), of.iter().map(|&i| points.row(i)));
        for fold in 0..FOLDS.min(selection.distinct) {
            let held: Vec<usize> = (fold..selection.distinct).step_by(FOLDS).collect();
            let kept: Vec<usize> =
                (0..values.len()).filter(|&i| selection.cluster[i] % FOLDS != fold).collect();
            let known: Vec<f64> = kept.iter().map(|&i| values[i]).collect();
            let model = (known.len() > 2).then(|| Model::new(&rows(&kept), &known)).flatten();
            let predictions = model.into_iter().flat_map(|model| model.predict(&rows(&held)));
            held_out.extend(
                held.iter().zip(predictions).map(|(&i, prediction)| (values[i], prediction.value)),
            );
        }
        let size = values.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
        let count = held_out.len().max(1) as f64;
        let average = |term: &dyn Fn(f64, f64) -> f64| {
            held_out
                .iter()
                .map(|(result, prediction)| term(result / size, prediction / size))
                .sum::<f64>()
                / count
        };
        let mean = average(&|result, _| result);
        let variance = average(&|result, _| (result - mean).powi(2));
        let mean_squared_error = average(&|result, prediction| (result - prediction).powi(2));
        let q_squared = if variance > 0.0 { 1.0 - mean_squared_error / variance } else { 0.0 };
        let reliability = match q_squared {
            _ if held_out.len() < MIN_RESULTS.max(variables + 2) => Reliability::Unproven,
            GOOD.. => Reliability::Good,
            ROUGH.. => Reliability::Rough,
            _ => Reliability::Poor,
        };
        Self { held_out, q_squared, error: size * mean_squared_error.sqrt(), reliability }
    }
}
