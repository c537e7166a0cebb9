//! Sensitivity analysis: how a study's variables affect its outputs, according to a model, and how
//! accurate that model is.
//!
//! The model is a separate Gaussian process, fitted to results from the whole search space. The
//! algorithms' models are not suitable, because they cover only the region that is being searched.

mod cross_validation;
mod model;
mod selection;
mod sobol;
#[cfg(test)]
mod tests;

use crate::linalg::sort_by_number;
use crate::study::{Record, Space, Spec, Value, VariableKind};
use crate::surrogate::{Encoding, penalty_ceiling};
pub use cross_validation::{Accuracy, MIN_RESULTS, Reliability};
use model::Model;
pub use model::Prediction;
use selection::Selection;
pub use sobol::SobolIndices;

/// A caller with more results than this may leave the rest out, because most would not be used.
pub const MAX_RESULTS: usize = 1500;
/// The time of a fit grows with the cube of the number of coordinates.
const MAX_COORDINATES: usize = 250;
/// The training set has this many results for each coordinate, within [`TRAINING_SIZE_RANGE`].
const RESULTS_PER_COORDINATE: usize = 20;
const TRAINING_SIZE_RANGE: (usize, usize) = (200, 500);
/// Constrained outputs get a model as long as there are at most this many models, with at most
/// [`MAX_COORDINATES`] coordinates in total.
const MAX_OUTPUTS: usize = 6;
const SLICES: usize = 12;
const SLICE_POINTS: usize = 41;

/// What the model of one output says.
#[derive(Clone, Debug)]
pub struct Insight {
    pub output: String,
    /// How many results it is fitted to.
    pub fitted: usize,
    pub accuracy: Accuracy,
    /// One for each variable that is not fixed, the most important first.
    pub effects: Vec<Effect>,
}

/// What one variable does to an output.
#[derive(Clone, Debug)]
pub struct Effect {
    /// Its index among the study's variables.
    pub variable: usize,
    pub indices: SobolIndices,
    /// The predicted output as this variable alone moves through its range. It is empty except for
    /// the most important variables.
    pub slice: Vec<(Value, Prediction)>,
}

/// Why there is no model.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoModel {
    #[error("a model needs {MIN_RESULTS} successful evaluations")]
    TooFew,
    #[error("every variable is fixed")]
    AllFixed,
    #[error("a model cannot have more than {MAX_COORDINATES} variables")]
    TooWide,
    #[error("no output varies from one design to another")]
    Flat,
}

/// Models the objectives and some constrained outputs from `results`, which are designs with their
/// outputs. The slices pass through the first design. An output that never varies is left out.
pub fn insights(spec: &Spec, results: &[(Record, Record)]) -> Result<Vec<Insight>, NoModel> {
    let space = Space::new(&spec.variables, &[]);
    let encoding = Encoding::new(&space);
    let usable = results.iter().filter(|(_, outputs)| spec.output_values(outputs).is_some());
    let (points, outputs): (Vec<_>, Vec<_>) = usable
        .filter_map(|(design, outputs)| Some((space.coordinates_of(design)?, outputs)))
        .unzip();
    match space.dim() {
        0 => return Err(NoModel::AllFixed),
        dim if dim > MAX_COORDINATES => return Err(NoModel::TooWide),
        _ if points.len() < MIN_RESULTS => return Err(NoModel::TooFew),
        _ => {}
    }
    let count = (RESULTS_PER_COORDINATE * encoding.width())
        .clamp(TRAINING_SIZE_RANGE.0, TRAINING_SIZE_RANGE.1);
    let selection = Selection::new(&encoding.encode_all(points.iter().map(Vec::as_slice)), count);
    let encoded = encoding.encode_all(selection.order.iter().map(|&i| points[i].as_slice()));
    let free = spec.variables.iter().enumerate().filter(|(_, v)| v.domain.only_value().is_none());
    let free: Vec<usize> = free.map(|(place, _)| place).collect();

    let insight = |output: String| {
        let value = |&i: &usize| outputs[i].get(&output)?.as_f64();
        let mut values: Vec<f64> = selection.order.iter().map(value).collect::<Option<_>>()?;
        clip_penalties(&mut values, selection.distinct);
        values.iter().any(|&value| value != values[0]).then_some(())?;
        let model = Model::new(&encoded, &values)?;
        let means = |points: &[Vec<f64>]| {
            model.scaled_means(&encoding.encode_all(points.iter().map(Vec::as_slice)))
        };
        let mut indices: Vec<_> = sobol::indices(&space, values.len(), means).zip(0..).collect();
        sort_by_number(&mut indices, &|(indices, _)| -indices.total);
        let effect = |(rank, (indices, k)): (usize, (SobolIndices, usize))| {
            let line = if rank < SLICES { line(&space, &points[0], k) } else { Vec::new() };
            let predictions = model.predict(&encoding.encode_all(line.iter().map(Vec::as_slice)));
            let values = line.iter().map(|x| space.design_at(x)[free[k]].clone());
            Effect { variable: free[k], indices, slice: values.zip(predictions).collect() }
        };
        Some(Insight {
            fitted: values.len(),
            accuracy: Accuracy::new(&encoded, &values, &selection, space.dim()),
            effects: indices.into_iter().enumerate().map(effect).collect(),
            output,
        })
    };
    let affordable = (MAX_COORDINATES / space.dim()).min(MAX_OUTPUTS).max(spec.objectives.len());
    let found: Vec<_> =
        spec.required_outputs().into_iter().take(affordable).filter_map(insight).collect();
    if found.is_empty() { Err(NoModel::Flat) } else { Ok(found) }
}

/// Clips penalty values of either sign, such as 1e30, which would otherwise be all the variance. If
/// most `distinct` designs seem to have one, nothing is clipped: the few others are then just very
/// near to zero.
fn clip_penalties(values: &mut [f64], distinct: usize) {
    for _ in 0..2 {
        let ceiling = penalty_ceiling(&values[..distinct]);
        let ordinary = values[..distinct].iter().filter(|&&value| value <= ceiling).count();
        let ceiling = if 3 * ordinary >= distinct { ceiling } else { f64::INFINITY };
        values.iter_mut().for_each(|value| *value = -value.min(ceiling));
    }
}

/// The designs that differ from `centre` in coordinate `k` alone, with `centre` among them.
fn line(space: &Space, centre: &[f64], k: usize) -> Vec<Vec<f64>> {
    let steps = match space.kinds()[k] {
        VariableKind::Choice(count) => (count - 1).min(SLICE_POINTS - 1),
        _ => SLICE_POINTS - 1,
    };
    let moved = |step: usize| {
        let mut x = centre.to_vec();
        x[k] = step as f64 / steps as f64;
        space.snap(&mut x);
        x
    };
    let mut line: Vec<_> = (0..=steps).map(moved).chain([centre.to_vec()]).collect();
    sort_by_number(&mut line, &|x| x[k]);
    line.dedup_by(|a, b| (a[k] - b[k]).abs() < 1e-9);
    line
}
