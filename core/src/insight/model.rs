//! A Gaussian process of one output, which answers in that output's units.

use crate::linalg::Matrix;
use crate::surrogate::gp::{GaussianProcess, Hyperparameters, Kernel, Resolution};
use crate::surrogate::skew_sign;
use crate::tuning::GpTuning;

/// Evaluations of the likelihood, times the number of coordinates and within these limits.
const EFFORT: usize = 2000;
const EFFORTS: (usize, usize) = (20, 50);
/// Standard deviations that hold 95% of a normal distribution.
const WIDE: f64 = 1.96;
/// Keeps the costs away from zero, beside which the process would take all others for penalties.
const LIFT: f64 = 2.0;

/// A value that is expected, in the range that should hold it 95 times in 100.
#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    pub low: f64,
    pub value: f64,
    pub high: f64,
}

pub(super) struct Model {
    process: GaussianProcess,
    /// The process sees the values divided by this, which may be negative, plus [`LIFT`].
    unit: f64,
    /// What it may predict: its values' range, and as much again on either side. Undoing the warp
    /// can take a modest error to infinity.
    limits: (f64, f64),
}

impl Model {
    /// `None` if the numbers have overflowed.
    pub(super) fn new(points: &Matrix, values: &[f64]) -> Option<Self> {
        let size = values.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
        let unit = size * skew_sign(values);
        let costs: Vec<f64> = values.iter().map(|value| value / unit + LIFT).collect();
        // The fit takes its first point for the centre, where it allows the least noise.
        let middle = points.mean();
        let centred = |i: &usize| crate::linalg::squared_distance(points.row(*i), &middle);
        let mut order: Vec<usize> = (0..costs.len()).collect();
        order.sort_by(|a, b| centred(a).total_cmp(&centred(b)));
        let points = Matrix::from_rows(points.cols(), order.iter().map(|&i| points.row(i)));
        let costs: Vec<f64> = order.iter().map(|&i| costs[i]).collect();

        let effort = (EFFORT / points.cols()).clamp(EFFORTS.0, EFFORTS.1);
        let tuning = GpTuning::default();
        let start = Kernel::new(points.cols(), &tuning.kernel);
        let fit = Hyperparameters::fit(start, &points, &costs, effort, &tuning);
        let (low, high) =
            costs.iter().fold((f64::MAX, 0.0), |(low, high), &c| (c.min(low), c.max(high)));
        let limits = (2.0 * low - high, 2.0 * high - low);
        Some(Self { process: GaussianProcess::new(&fit, &points, &costs)?, unit, limits })
    }

    fn cost(&self, warped: f64) -> f64 {
        self.process.unwarp(warped).max(self.limits.0).min(self.limits.1) - LIFT
    }

    /// The predicted values, all divided by one number that keeps their squares finite.
    pub(super) fn scaled_means(&self, points: &Matrix) -> Vec<f64> {
        self.process
            .means(points, Resolution::Full)
            .into_iter()
            .map(|mean| self.cost(mean))
            .collect()
    }

    pub(super) fn predict(&self, points: &Matrix) -> Vec<Prediction> {
        if points.rows() == 0 {
            return Vec::new();
        }
        let prediction = |(mean, deviation): (f64, f64)| {
            let [a, value, b] = [-WIDE, 0.0, WIDE]
                .map(|side| self.unit * self.cost(mean + side * deviation))
                .map(|value| value.clamp(f64::MIN, f64::MAX));
            Prediction { low: a.min(b), value, high: a.max(b) }
        };
        self.process.predict(points, Resolution::Full).into_iter().map(prediction).collect()
    }
}
