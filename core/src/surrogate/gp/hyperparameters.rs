//! Fits the hyperparameters: a few steps of L-BFGS-B towards their maximum a posteriori estimate.
//!
//! The method is the maximisation of the marginal likelihood (Rasmussen and Williams 2006, section
//! 5.4), with [priors](super::prior). The usual fit runs to convergence from several starts. This
//! one takes a few steps from the previous fit, since the training set changes little in between.
//!
//! The metric moves as `A ← T A`, with a lower triangular update `T` that starts at the identity.
//! So the steps are as well conditioned in a narrow valley as in a round bowl.

use serde::{Deserialize, Serialize};

use super::kernel::{
    COARSE, FULL_QUADRATIC, ISOTROPIC_QUADRATIC, Kernel, LENGTH_SCALES, SEPARABLE_QUADRATIC, TERMS,
    offsets, root_mean_square_norm,
};
use super::likelihood::Likelihood;
use super::metric::Metric;
use super::prior;
use super::warping::{self, Warp};
use crate::linalg::{Matrix, axpy, dot, product};
use crate::search::{Bounds, StopRule, minimize};
use crate::tuning::{GpTuning, Interval};

/// A step of the search holds the changes of the log variances and of the log inverse length
/// scales. From this place on it holds `T` row by row, with the logarithms of its diagonal.
const METRIC_START: usize = TERMS + LENGTH_SCALES;

/// All that a fit learns. With the training set, it is enough to build the model again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Hyperparameters {
    pub(crate) kernel: Kernel,
    pub(super) warp: Warp,
    /// The point from which the trend and the distance noise are measured.
    pub(super) centre: Vec<f64>,
    /// The unit in which outputs are [normalised](warping::normalise).
    pub(super) output_scale: f64,
}

impl Hyperparameters {
    /// Improves `start`, with at most this many `evaluations` of the gradient of the posterior
    /// density. The first of `points` becomes the centre.
    pub(crate) fn fit(
        mut start: Kernel,
        points: &Matrix,
        outputs: &[f64],
        evaluations: usize,
        tuning: &GpTuning,
    ) -> Self {
        let (centre, output_scale) = (points.row(0).to_vec(), warping::output_scale(outputs));
        let offsets = offsets(points, &centre);
        start.rescale(&offsets);
        let largest = start.log_variances.into_iter().fold(f64::MIN, f64::max);
        start.log_variances =
            start.log_variances.map(|log| (log - largest).max(tuning.kernel.log_variance.min));
        let normalised = warping::normalise(outputs, output_scale);
        let likelihood = Likelihood::new(&offsets, &normalised, &tuning.warping);
        let mut posterior = NegativeLogPosterior { start, likelihood, tuning };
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
            // The first step of L-BFGS-B is the gradient itself, so this scaling keeps it short.
            let slope = *first_slope.get_or_insert_with(|| dot(gradient, gradient).sqrt().max(1.0));
            gradient.iter_mut().for_each(|g| *g /= slope);
            value / slope
        };
        let stop = StopRule { evaluations, tolerance: tuning.fit.tolerance };
        minimize(objective, &mut step, &bounds, stop);
        if tuning.fit.try_trend_alone {
            posterior.try_trend_alone(&mut step, &mut best);
        }
        let mut kernel = posterior.kernel_after(&step).0;
        if best.0 == f64::INFINITY {
            // The start could not be factorised. With more noise, the next fit can move again.
            kernel.log_variances =
                kernel.log_variances.map(|log| log.max(tuning.fit.recovery_log_variance));
            kernel.remove_disabled_terms(&tuning.kernel);
        }
        Self { kernel, warp: best.1, centre, output_scale }
    }
}

/// The function that a fit minimises, in terms of the step from `start`.
struct NegativeLogPosterior<'a> {
    start: Kernel,
    likelihood: Likelihood<'a>,
    tuning: &'a GpTuning,
}

impl NegativeLogPosterior<'_> {
    fn bounds(&self) -> Bounds {
        let (GpTuning { kernel, fit, .. }, start) = (self.tuning, &self.start);
        let relative =
            |Interval { min, max }, at: f64, unit: f64| ((min - at) / unit, (max - at) / unit);
        let variances =
            start.log_variances.map(|at| relative(kernel.log_variance, at, fit.variance_unit));
        let scales = [
            kernel.coarse_log_inverse_length_scale,
            kernel.fine_log_inverse_length_scale,
            kernel.additive_log_inverse_length_scale,
        ];
        let scales = scales
            .into_iter()
            .zip(start.log_inverse_length_scales)
            .map(|(bounds, at)| relative(bounds, at, fit.length_scale_unit));
        let dim = self.likelihood.offsets.cols();
        let metric =
            std::iter::repeat_n((-fit.max_metric_step, fit.max_metric_step), dim * (dim + 1) / 2);
        let (lower, upper) = variances.into_iter().chain(scales).chain(metric).unzip();
        Bounds { lower, upper }
    }

    /// Tries each quadratic trend alone, and then ever smaller variances of all other terms. Where
    /// the outputs are nearly quadratic, those have too far to fall for a few steps of L-BFGS-B.
    fn try_trend_alone(&mut self, step: &mut Vec<f64>, best: &mut (f64, Warp)) {
        let (GpTuning { kernel, fit, .. }, start) = (self.tuning, self.start.log_variances);
        let mut adopt_if_better = |step: &mut Vec<f64>, changed: &dyn Fn(usize, f64) -> f64| {
            let mut trial = step.clone();
            for (term, (change, start)) in trial.iter_mut().zip(start).enumerate() {
                let log_variance =
                    changed(term, start + fit.variance_unit * *change).max(kernel.log_variance.min);
                *change = (log_variance - start) / fit.variance_unit;
            }
            let better = self.evaluate(&trial, None).filter(|found| found.0 < best.0);
            better.map(|found| (*step, *best) = (trial, found)).is_some()
        };
        let negligible = fit.negligible_log_variance;
        for last in [ISOTROPIC_QUADRATIC, SEPARABLE_QUADRATIC, FULL_QUADRATIC] {
            adopt_if_better(step, &|term, _| if term <= last { 0.0 } else { negligible });
        }
        let mut reduction = fit.first_reduction;
        while adopt_if_better(step, &|term, log| if term < COARSE { log } else { log - reduction })
        {
            reduction *= 2.0;
        }
    }

    /// The kernel after `step`, the update `T` with determinant 1, and the factor that gave `T`
    /// that determinant.
    fn kernel_after(&self, step: &[f64]) -> (Kernel, Metric, f64) {
        let (fit, offsets) = (&self.tuning.fit, self.likelihood.offsets);
        let (mut kernel, dim) = (self.start.clone(), offsets.cols());
        axpy(fit.variance_unit, &step[..TERMS], &mut kernel.log_variances);
        kernel.remove_disabled_terms(&self.tuning.kernel);
        let scale_steps = &step[TERMS..METRIC_START];
        axpy(fit.length_scale_unit, scale_steps, &mut kernel.log_inverse_length_scales);
        let (mut update, mut log_determinant) = (Matrix::zeros(dim, dim), 0.0);
        for (i, row) in update.iter_mut().enumerate() {
            let entries = &step[METRIC_START + i * (i + 1) / 2..][..=i];
            axpy(fit.shear_unit, &entries[..i], &mut row[..i]);
            row[i] = (fit.stretch_unit * entries[i]).exp();
            log_determinant += fit.stretch_unit * entries[i];
        }
        let normaliser = (-log_determinant / dim as f64).exp();
        update.as_mut_slice().iter_mut().for_each(|t| *t *= normaliser);
        product(update.view(), self.start.metric.0.view(), &mut kernel.metric.0);
        kernel.scale = root_mean_square_norm(&kernel.metric.whiten_rows(offsets));
        (kernel, Metric(update), normaliser)
    }

    /// The value after `step`, and the warp that gives it.
    fn evaluate(&mut self, step: &[f64], gradient: Option<&mut [f64]>) -> Option<(f64, Warp)> {
        let GpTuning { fit, prior: priors, .. } = self.tuning;
        let (kernel, update, normaliser) = self.kernel_after(step);
        let mut loss = self.likelihood.evaluate(&kernel, gradient.is_some())?;
        loss.value += prior::of_variances(&kernel.log_variances, &mut loss.d_log_variances, priors);
        loss.value +=
            prior::of_metric(&kernel.metric, &loss.d_log_diagonal, &mut loss.d_metric, priors);
        let Some(gradient) = gradient else { return Some((loss.value, loss.warp)) };
        gradient.fill(0.0);
        axpy(fit.variance_unit, &loss.d_log_variances, &mut gradient[..TERMS]);
        let d_scales = &loss.d_log_inverse_length_scales;
        axpy(fit.length_scale_unit, d_scales, &mut gradient[TERMS..METRIC_START]);
        // Where its gradient is always zero, the search leaves the metric alone.
        if self.tuning.kernel.learn_metric {
            // `d_metric` is the derivative by B = dT T⁻¹.
            let mut d_update = Matrix::new(0);
            product(loss.d_metric.view(), update.inverse().view().transpose(), &mut d_update);
            for (i, d_row) in d_update.iter().enumerate() {
                let entries = &mut gradient[METRIC_START + i * (i + 1) / 2..][..=i];
                axpy(fit.shear_unit * normaliser, &d_row[..i], &mut entries[..i]);
                entries[i] = fit.stretch_unit * update.0[(i, i)] * d_row[i];
            }
        }
        Some((loss.value, loss.warp))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_gradient, random_matrix};
    use crate::surrogate::gp::kernel::{CONSTANT, NOISE};
    use crate::tuning::Tuning;

    /// Checks the gradient by every hyperparameter, away from the start of the search.
    fn check_gradient(settings: &[&str]) {
        let (tuning, offsets) = (&Tuning::parse(settings).unwrap().gp, random_matrix(30, 4, 1));
        let outputs: Vec<f64> =
            offsets.iter().map(|u| (5.0 * u[0] * u[1]).sin() + u[2].exp()).collect();
        let mut start = Kernel::new(4, &tuning.kernel);
        start.rescale(&offsets);
        // With equal variances and long length scales, every term counts.
        (start.log_variances, start.log_inverse_length_scales) = ([-1.0; TERMS], [0.0, 1.0, -0.5]);
        let normalised = warping::normalise(&outputs, 1.0);
        let likelihood = Likelihood::new(&offsets, &normalised, &tuning.warping);
        let mut posterior = NegativeLogPosterior { start, likelihood, tuning };
        let step = random_matrix(1, METRIC_START + 10, 2);
        let mut function = |step: &[f64], gradient: &mut [f64]| {
            posterior.evaluate(step, Some(gradient)).unwrap().0
        };
        assert_gradient(&mut function, step.row(0), 1e-5, 1e-6);
    }

    #[test]
    fn the_gradient_of_the_likelihood_matches_finite_differences() {
        check_gradient(&[
            "gp.prior.variance_concentration=0",
            "gp.prior.correlation_weight=0",
            "gp.prior.peak_weight=0",
            "gp.prior.tail_variance=10000",
        ]);
    }

    #[test]
    fn the_gradient_of_the_posterior_density_matches_finite_differences() {
        check_gradient(&[]);
        check_gradient(&["gp.kernel.trend=false", "gp.kernel.fine=false"]);
    }

    /// A function that is constant along the direction (1, -1, 0).
    fn fit_slanted_valley(settings: &[&str]) -> Hyperparameters {
        let (tuning, points) = (Tuning::parse(settings).unwrap().gp, random_matrix(60, 3, 1));
        let outputs: Vec<f64> =
            points.iter().map(|x| (3.0 * (x[0] + x[1])).sin() + (3.0 * x[2]).cos()).collect();
        Hyperparameters::fit(Kernel::new(3, &tuning.kernel), &points, &outputs, 60, &tuning)
    }

    #[test]
    fn the_metric_learns_a_slanted_direction_that_does_not_matter() {
        let metric = fit_slanted_valley(&[]).kernel.metric;
        let length = |u: [f64; 3]| metric.distance(&u, &[0.0; 3]);
        assert!(length([1.0, 1.0, 0.0]) > 10.0 * length([1.0, -1.0, 0.0]));
    }

    #[test]
    fn what_is_switched_off_stays_out_of_a_fit() {
        let Hyperparameters { kernel, warp, .. } = fit_slanted_valley(&[
            "gp.kernel.learn_metric=false",
            "gp.kernel.trend=false",
            "gp.kernel.fine=false",
            "gp.kernel.additive=false",
            "gp.kernel.distance_noise=false",
            "gp.warping.enabled=false",
        ]);
        assert_eq!(kernel.metric.0.as_slice(), Metric::euclidean(3).0.as_slice());
        let present: Vec<usize> = (0..TERMS).filter(|&k| kernel.variances()[k] != 0.0).collect();
        assert_eq!(present, [CONSTANT, COARSE, NOISE]);
        assert_eq!(warp.apply(3.0), 3.0);
    }
}
