//! The priors on the kernel's hyperparameters.
//!
//! The variances have a Dirichlet prior. The metric's correlations have the prior of Lewandowski,
//! Kurowicka and Joe (2009), changed to have a heavier tail. Each function returns the negative
//! logarithm of a density, and adds its derivatives to those of the likelihood.

use super::kernel::{ABSENT, TERMS};
use super::metric::Metric;
use crate::linalg::{Matrix, axpy, product};
use crate::tuning::PriorTuning;

/// A Dirichlet density of the terms' shares of the total variance.
pub(super) fn of_variances(
    log_variances: &[f64; TERMS],
    d_log_variances: &mut [f64; TERMS],
    tuning: &PriorTuning,
) -> f64 {
    let present = || log_variances.iter().enumerate().filter(|&(_, &log)| log != ABSENT);
    let (count, concentration) = (present().count() as f64, tuning.variance_concentration);
    let total: f64 = present().map(|(_, log)| log.exp()).sum();
    for (term, log) in present() {
        d_log_variances[term] += concentration * (count * log.exp() / total - 1.0);
    }
    present().map(|(_, log)| concentration * (total.ln() - log)).sum()
}

/// A density of the metric's correlations, times a density of the variance of ln Mᵢᵢ.
///
/// `d_metric` holds derivatives by `B` in `A ← (I + B) A`. The likelihood's `d_log_diagonal`, which
/// are derivatives by ln Mᵢᵢ, are added to it too, since they take the same path.
pub(super) fn of_metric(
    metric: &Metric,
    d_log_diagonal: &[f64],
    d_metric: &mut Matrix,
    tuning: &PriorTuning,
) -> f64 {
    let &PriorTuning {
        correlation_weight,
        correlation_fade,
        peak_weight,
        peak_variance,
        tail_variance,
        ..
    } = tuning;
    let diagonal = metric.diagonal();
    let dim = diagonal.len() as f64;
    // Because det M is 1, the sum of these is minus the log determinant of the correlations.
    let logs: Vec<f64> = diagonal.iter().map(|entry| entry.ln()).collect();
    let mean = logs.iter().sum::<f64>() / dim;
    let variance = logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() / dim;
    let precision = peak_weight / (variance + peak_variance) + 1.0 / tail_variance;
    let d_log_sum = correlation_weight * dim / (1.0 + mean / correlation_fade);
    let mut d_factor = metric.0.clone();
    for (i, row) in d_factor.iter_mut().enumerate() {
        for (d, a) in row.iter_mut().enumerate() {
            *a *=
                2.0 * (d_log_diagonal[d] + d_log_sum + precision * (logs[d] - mean)) / diagonal[d];
        }
        d_metric[(i, i)] -= 2.0 * d_log_sum;
    }
    let mut through_diagonal = Matrix::new(0);
    product(d_factor.view(), metric.0.view().transpose(), &mut through_diagonal);
    axpy(1.0, through_diagonal.as_slice(), d_metric.as_mut_slice());
    let of_variance = peak_weight * (variance + peak_variance).ln() + variance / tail_variance;
    correlation_weight * dim * dim * correlation_fade * (mean / correlation_fade).ln_1p()
        + 0.5 * dim * of_variance
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_close, assert_gradient, random_matrix};

    #[test]
    fn the_gradient_of_the_prior_on_the_variances_matches_finite_differences() {
        let mut function = |logs: &[f64], gradient: &mut [f64]| {
            gradient.fill(0.0);
            let (logs, gradient) = (logs.try_into().unwrap(), gradient.try_into().unwrap());
            of_variances(logs, gradient, &PriorTuning::default())
        };
        assert_gradient(&mut function, random_matrix(1, TERMS, 1).row(0), 1e-5, 1e-8);
    }

    #[test]
    fn the_gradient_of_the_prior_on_the_metric_matches_finite_differences() {
        let factor = Matrix::from_rows(3, [[2.0, 0.0, 0.0], [0.7, 0.25, 0.0], [-0.4, 1.1, 2.0]]);
        // The prior after A ← (I + B) A, where B has one entry, with the determinant kept at 1.
        let moved = |entry: (usize, usize), change: f64, d_metric: &mut Matrix| {
            let (mut update, mut moved) = (Metric::euclidean(3).0, Matrix::new(0));
            update[entry] += change;
            let determinant: f64 = (0..3).map(|d| update[(d, d)]).product();
            update.as_mut_slice().iter_mut().for_each(|t| *t /= determinant.cbrt());
            product(update.view(), factor.view(), &mut moved);
            of_metric(&Metric(moved), &[0.0; 3], d_metric, &PriorTuning::default())
        };
        let mut d_metric = Matrix::zeros(3, 3);
        moved((0, 0), 0.0, &mut d_metric);
        for entry in (0..3).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let [above, below] = [1e-5, -1e-5].map(|b| moved(entry, b, &mut Matrix::zeros(3, 3)));
            assert_close(d_metric[entry], (above - below) / 2e-5, 1e-7);
        }
    }
}
