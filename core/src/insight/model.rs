//! A Gaussian process of one output, which predicts in that output's units.

use crate::linalg::{Matrix, sort_by_number};
use crate::surrogate::gp::{GaussianProcess, Hyperparameters, Kernel, Resolution};
use crate::surrogate::skew_sign;
use crate::tuning::GpTuning;

/// The hyperparameter fit may evaluate the likelihood this many times divided by the number of
/// coordinates, within [`LIKELIHOOD_CALLS_RANGE`].
const LIKELIHOOD_BUDGET: usize = 2000;
const LIKELIHOOD_CALLS_RANGE: (usize, usize) = (20, 50);
/// 95% of a normal distribution lies within this many standard deviations of its mean.
const Z_95: f64 = 1.96;
/// This keeps the training values away from zero. Next to a value of nearly zero, all others would
/// count as penalty values.
const OFFSET: f64 = 2.0;

/// A predicted value with its 95% interval.
#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    pub low: f64,
    pub value: f64,
    pub high: f64,
}

pub(super) struct Model {
    process: GaussianProcess,
    /// The process sees the values divided by this, which may be negative, plus [`OFFSET`].
    unit: f64,
    /// Predictions are clamped to the range of the values, widened by its own length on each side.
    /// Undoing the output warping could otherwise turn a modest error into infinity.
    limits: (f64, f64),
}

impl Model {
    /// `None` if the numbers have overflowed.
    pub(super) fn new(points: &Matrix, values: &[f64]) -> Option<Self> {
        let size = values.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
        let unit = size * skew_sign(values);
        let targets: Vec<f64> = values.iter().map(|value| value / unit + OFFSET).collect();
        // The fit takes its first point for the centre, where it allows the least noise.
        let middle = points.mean();
        let centred = |i: &usize| crate::linalg::squared_distance(points.row(*i), &middle);
        let mut order: Vec<usize> = (0..targets.len()).collect();
        sort_by_number(&mut order, &centred);
        let points = Matrix::from_rows(points.cols(), order.iter().map(|&i| points.row(i)));
        let targets: Vec<f64> = order.iter().map(|&i| targets[i]).collect();

        let likelihood_calls = (LIKELIHOOD_BUDGET / points.cols())
            .clamp(LIKELIHOOD_CALLS_RANGE.0, LIKELIHOOD_CALLS_RANGE.1);
        let tuning = GpTuning::default();
        let start = Kernel::new(points.cols(), &tuning.kernel);
        let fit = Hyperparameters::fit(start, &points, &targets, likelihood_calls, &tuning);
        let (low, high) =
            targets.iter().fold((f64::MAX, 0.0), |(low, high), &c| (c.min(low), c.max(high)));
        let limits = (2.0 * low - high, 2.0 * high - low);
        Some(Self { process: GaussianProcess::new(&fit, &points, &targets)?, unit, limits })
    }

    fn unwarp(&self, warped: f64) -> f64 {
        self.process.unwarp(warped).max(self.limits.0).min(self.limits.1) - OFFSET
    }

    /// The predicted values, all divided by one number that keeps their squares finite.
    pub(super) fn scaled_means(&self, points: &Matrix) -> Vec<f64> {
        self.process
            .means(points, Resolution::Full)
            .into_iter()
            .map(|mean| self.unwarp(mean))
            .collect()
    }

    pub(super) fn predict(&self, points: &Matrix) -> Vec<Prediction> {
        if points.rows() == 0 {
            return Vec::new();
        }
        let prediction = |(mean, deviation): (f64, f64)| {
            let [a, value, b] = [-Z_95, 0.0, Z_95]
                .map(|side| self.unit * self.unwarp(mean + side * deviation))
                .map(|value| value.clamp(f64::MIN, f64::MAX));
            Prediction { low: a.min(b), value, high: a.max(b) }
        };
        self.process.predict(points, Resolution::Full).into_iter().map(prediction).collect()
    }
}
