//! Learning the covariance and the warp: a few L-BFGS steps up their posterior density.
//!
//! The metric moves as `A ← T A` with a lower triangular `T` that starts at the identity, so the
//! steps are as well conditioned in a narrow valley as in a round bowl.

use serde::{Deserialize, Serialize};

use super::covariance::{BOWL, BROAD, PARTS, QUADRATIC, RATES, SEPARABLE, spread};
use super::likelihood::Likelihood;
use super::{Covariance, Metric, Warp, offsets, prior, warp};
use crate::linalg::{Matrix, axpy, dot, product};
use crate::search::{Bounds, StopRule, minimize};

/// A step holds the changes of the levels, then of the rates, then `T` row by row with the
/// logarithms of its diagonal. These units give each about the same curvature.
const LEVEL_UNIT: f64 = 1.5;
const RATE_UNIT: f64 = 0.3;
const STRETCH_UNIT: f64 = 0.25;
const SHEAR_UNIT: f64 = 0.2;
const FIRST_OF_METRIC: usize = PARTS + RATES;

const LEVEL_RANGE: (f64, f64) = (-36.0, 4.0);
/// The first two lie apart, so that the broad part never takes over the bumps.
const RATE_RANGES: [(f64, f64); RATES] = [(-2.5, 1.5), (2.0, 9.0), (-0.5, 2.5)];
const METRIC_RANGE: (f64, f64) = (-8.0, 8.0);
/// The level of all else where a trend is tried alone, and the first fall of all but the trend.
const FAINT: f64 = -26.0;
const FIRST_FALL: f64 = 4.0;

/// What has been learnt: with the points, all that is needed to build the model again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fit {
    pub(crate) covariance: Covariance,
    pub(super) warp: Warp,
    pub(super) centre: Vec<f64>,
    /// Of the costs' heights.
    pub(super) unit: f64,
}

impl Fit {
    /// Improves `start` with so many `evaluations` of the density. The first point is the centre.
    pub(crate) fn new(
        mut start: Covariance,
        points: &Matrix,
        costs: &[f64],
        evaluations: usize,
    ) -> Self {
        let (centre, unit) = (points.row(0).to_vec(), warp::median_height(costs));
        let offsets = offsets(points, &centre);
        start.rescale(&offsets);
        let top = start.levels.into_iter().fold(f64::MIN, f64::max);
        start.levels = start.levels.map(|level| (level - top).max(LEVEL_RANGE.0));
        let likelihood = Likelihood::new(&offsets, &warp::heights(costs, unit));
        let mut posterior = Posterior { start, likelihood };
        let bounds = posterior.bounds();
        let mut step = vec![0.0; bounds.lower.len()];
        let (mut best, mut first_slope) = ((f64::INFINITY, Warp::IDENTITY), None);
        let objective = |step: &[f64], gradient: &mut [f64]| {
            let Some((value, warp)) = posterior.evaluate(step, Some(gradient)) else {
                return f64::NAN;
            };
            if value < best.0 {
                best = (value, warp);
            }
            // The search's first step is the gradient itself, which this keeps short.
            let slope = *first_slope.get_or_insert_with(|| dot(gradient, gradient).sqrt().max(1.0));
            gradient.iter_mut().for_each(|g| *g /= slope);
            value / slope
        };
        minimize(objective, &mut step, &bounds, StopRule { evaluations, tolerance: 1e-6 });
        posterior.simplify(&mut step, &mut best);
        let mut covariance = posterior.moved(&step).0;
        if best.0 == f64::INFINITY {
            // The start could not be factored. With more noise, the next fit can move again.
            covariance.levels = covariance.levels.map(|level| level.max(LEVEL_RANGE.0 / 2.0));
        }
        Self { covariance, warp: best.1, centre, unit }
    }
}

struct Posterior<'a> {
    start: Covariance,
    likelihood: Likelihood<'a>,
}

impl Posterior<'_> {
    fn bounds(&self) -> Bounds {
        let range = |(low, high), at: f64, unit: f64| ((low - at) / unit, (high - at) / unit);
        let levels = self.start.levels.map(|level| range(LEVEL_RANGE, level, LEVEL_UNIT));
        let rates = [0, 1, 2].map(|k| range(RATE_RANGES[k], self.start.rates[k], RATE_UNIT));
        let dim = self.likelihood.offsets.cols();
        let metric = std::iter::repeat_n(METRIC_RANGE, dim * (dim + 1) / 2);
        let (lower, upper) = levels.into_iter().chain(rates).chain(metric).unzip();
        Bounds { lower, upper }
    }

    /// Tries each trend alone, and then less and less of all but the trend. Where the costs are
    /// nearly a quadratic, the levels have too far to fall for a few steps of L-BFGS.
    fn simplify(&mut self, step: &mut Vec<f64>, best: &mut (f64, Warp)) {
        let start = self.start.levels;
        let mut adopts = |step: &mut Vec<f64>, level: &dyn Fn(usize, f64) -> f64| {
            let mut trial = step.clone();
            for (part, (change, start)) in trial.iter_mut().zip(start).enumerate() {
                let level = level(part, start + LEVEL_UNIT * *change).max(LEVEL_RANGE.0);
                *change = (level - start) / LEVEL_UNIT;
            }
            let better = self.evaluate(&trial, None).filter(|found| found.0 < best.0);
            better.map(|found| (*step, *best) = (trial, found)).is_some()
        };
        for last in [BOWL, SEPARABLE, QUADRATIC] {
            adopts(step, &|part, _| if part <= last { 0.0 } else { FAINT });
        }
        let mut fall = FIRST_FALL;
        while adopts(step, &|part, level| if part < BROAD { level } else { level - fall }) {
            fall *= 2.0;
        }
    }

    /// The covariance after `step`, `T` with determinant 1, and the factor that gave it that.
    fn moved(&self, step: &[f64]) -> (Covariance, Metric, f64) {
        let (mut moved, offsets) = (self.start.clone(), self.likelihood.offsets);
        axpy(LEVEL_UNIT, &step[..PARTS], &mut moved.levels);
        axpy(RATE_UNIT, &step[PARTS..FIRST_OF_METRIC], &mut moved.rates);
        let (mut turn, mut log_determinant) = (Matrix::zeros(offsets.cols(), offsets.cols()), 0.0);
        for (i, row) in turn.iter_mut().enumerate() {
            let entries = &step[FIRST_OF_METRIC + i * (i + 1) / 2..][..=i];
            axpy(SHEAR_UNIT, &entries[..i], &mut row[..i]);
            row[i] = (STRETCH_UNIT * entries[i]).exp();
            log_determinant += STRETCH_UNIT * entries[i];
        }
        let shrink = (-log_determinant / offsets.cols() as f64).exp();
        turn.as_mut_slice().iter_mut().for_each(|t| *t *= shrink);
        product(turn.view(), self.start.metric.0.view(), &mut moved.metric.0);
        moved.scale = spread(&moved.metric.whiten_rows(offsets));
        (moved, Metric(turn), shrink)
    }

    /// Minus the logarithm of the density, and the warp that gives it.
    fn evaluate(&mut self, step: &[f64], gradient: Option<&mut [f64]>) -> Option<(f64, Warp)> {
        let (covariance, turn, shrink) = self.moved(step);
        let mut misfit = self.likelihood.evaluate(&covariance, gradient.is_some())?;
        misfit.value += prior::levels(&covariance.levels, &mut misfit.by_level);
        misfit.value +=
            prior::metric(&covariance.metric, &misfit.by_log_weight, &mut misfit.by_turn);
        let Some(gradient) = gradient else { return Some((misfit.value, misfit.warp)) };
        gradient.fill(0.0);
        axpy(LEVEL_UNIT, &misfit.by_level, &mut gradient[..PARTS]);
        axpy(RATE_UNIT, &misfit.by_rate, &mut gradient[PARTS..FIRST_OF_METRIC]);
        // B = dT T⁻¹.
        let mut by_entry = Matrix::new(0);
        product(misfit.by_turn.view(), turn.inverse().view().transpose(), &mut by_entry);
        for (i, by_entry) in by_entry.iter().enumerate() {
            let entries = &mut gradient[FIRST_OF_METRIC + i * (i + 1) / 2..][..=i];
            axpy(SHEAR_UNIT * shrink, &by_entry[..i], &mut entries[..i]);
            entries[i] = STRETCH_UNIT * turn.0[(i, i)] * by_entry[i];
        }
        Some((misfit.value, misfit.warp))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_close, random_matrix};

    #[test]
    fn the_gradient_matches_finite_differences() {
        let offsets = random_matrix(30, 4, 1);
        let costs: Vec<f64> =
            offsets.iter().map(|u| (5.0 * u[0] * u[1]).sin() + u[2].exp()).collect();
        let mut start = Covariance::new(4);
        start.rescale(&offsets);
        let likelihood = Likelihood::new(&offsets, &warp::heights(&costs, 1.0));
        let mut posterior = Posterior { start, likelihood };
        let step = random_matrix(1, FIRST_OF_METRIC + 10, 2).row(0).to_vec();
        let mut gradient = step.clone();
        posterior.evaluate(&step, Some(&mut gradient)).unwrap();
        for (k, &slope) in gradient.iter().enumerate() {
            let [above, below] = [1e-5, -1e-5].map(|change| {
                let mut step = step.clone();
                step[k] += change;
                posterior.evaluate(&step, None).unwrap().0
            });
            assert_close(slope, (above - below) / 2e-5, 1e-5);
        }
    }
}
