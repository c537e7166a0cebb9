//! What is believed of a covariance before any data. Each function gives minus the logarithm of a
//! density, and adds its derivatives to those of the likelihood.

use super::Metric;
use super::covariance::PARTS;
use crate::linalg::{Matrix, axpy, product};

/// Per variable, the weight against a metric that couples variables.
const COUPLING: f64 = 0.4;
/// The weight has halved where the mean of ln Mᵢᵢ is this: a narrow slanted valley, once
/// seen, may be as narrow as the data say.
const COUPLING_FADE: f64 = 3.0;
/// The scatter of ln Mᵢᵢ has a narrow peak at zero and a wide tail: variables are taken to matter
/// alike until the data object, and may then differ by orders of magnitude.
const PEAK_WEIGHT: f64 = 0.5;
const PEAK_VARIANCE: f64 = 0.05;
const TAIL_VARIANCE: f64 = 20.0;
/// Holds an unneeded part just under the level at which it would count, so that it can return.
const REVIVAL: f64 = 0.1;

/// A Dirichlet density of the parts' shares of the variance.
pub(super) fn levels(levels: &[f64; PARTS], by_level: &mut [f64; PARTS]) -> f64 {
    let total: f64 = levels.iter().map(|level| level.exp()).sum();
    for (by_level, level) in by_level.iter_mut().zip(levels) {
        *by_level += REVIVAL * (PARTS as f64 * level.exp() / total - 1.0);
    }
    levels.iter().map(|level| REVIVAL * (total.ln() - level)).sum()
}

/// A density of the metric's correlations, Lewandowski-Kurowicka-Joe with a heavier tail, times
/// that of its scatter.
///
/// `by_turn` holds derivatives by `B` in `A ← (I + B) A`, and gains those `by_log_weight`, which
/// are by ln Mᵢᵢ.
pub(super) fn metric(metric: &Metric, by_log_weight: &[f64], by_turn: &mut Matrix) -> f64 {
    let weights = metric.weights();
    let dim = weights.len() as f64;
    // As det M is 1, the sum of these is minus the log determinant of the correlations.
    let logs: Vec<f64> = weights.iter().map(|weight| weight.ln()).collect();
    let mean = logs.iter().sum::<f64>() / dim;
    let scatter = logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() / dim;
    let pull = PEAK_WEIGHT / (scatter + PEAK_VARIANCE) + 1.0 / TAIL_VARIANCE;
    let coupling = COUPLING * dim / (1.0 + mean / COUPLING_FADE);
    let mut scaled = metric.0.clone();
    for (i, row) in scaled.iter_mut().enumerate() {
        for (d, a) in row.iter_mut().enumerate() {
            *a *= 2.0 * (by_log_weight[d] + coupling + pull * (logs[d] - mean)) / weights[d];
        }
        by_turn[(i, i)] -= 2.0 * coupling;
    }
    let mut through_weights = Matrix::new(0);
    product(scaled.view(), metric.0.view().transpose(), &mut through_weights);
    axpy(1.0, through_weights.as_slice(), by_turn.as_mut_slice());
    let scattered = PEAK_WEIGHT * (scatter + PEAK_VARIANCE).ln() + scatter / TAIL_VARIANCE;
    COUPLING * dim * dim * COUPLING_FADE * (mean / COUPLING_FADE).ln_1p() + 0.5 * dim * scattered
}
