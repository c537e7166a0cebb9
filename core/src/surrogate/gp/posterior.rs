//! The posterior mean and variance of the Gaussian process, and their gradients.
//!
//! This is algorithm 2.1 of Rasmussen and Williams (2006). In addition, the Cholesky factor grows
//! by one row for each new point, and a prediction may leave out the kernel's fine term.

use super::additive_kernel;
use super::hyperparameters::Hyperparameters;
use super::kernel::{
    ADDITIVE, ADDITIVE_SCALE, CONSTANT, FINE, FULL_QUADRATIC, Features, ISOTROPIC_QUADRATIC,
    KernelRow, LENGTH_SCALES, LINEAR, SEPARABLE_QUADRATIC, TERMS, noise_variance, offsets,
    prior_variance,
};
use super::warping;
use crate::linalg::{Cholesky, Matrix, argmin, axpy, dot, matvec, product};
use crate::tuning::numerics::{JITTER, MAX_NORMALISED_OUTPUT};

/// Which terms of the kernel a prediction uses.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Resolution {
    /// All but the fine Matérn term, so that small bumps are smoothed away as if they were noise.
    Coarse,
    Full,
}

/// A Gaussian process that is conditioned on a training set. It predicts warped values.
#[derive(Clone)]
pub(crate) struct GaussianProcess {
    hyperparameters: Hyperparameters,
    variances: [f64; TERMS],
    inverse_length_scales: [f64; LENGTH_SCALES],
    metric_diagonal: Vec<f64>,
    training: Features,
    outputs: Vec<f64>,
    /// The Cholesky factor of the kernel matrix K, noise included.
    cholesky: Cholesky,
    /// K⁻¹y, where y holds the warped outputs.
    alpha: Vec<f64>,
    /// The common factor of all variances, as a standard deviation.
    amplitude: f64,
    lowest_output: f64,
    lowest_warped: f64,
}

impl GaussianProcess {
    /// Conditions the process on `points` and their `outputs`. `None` if the numbers overflow.
    pub(crate) fn new(
        hyperparameters: &Hyperparameters,
        points: &Matrix,
        outputs: &[f64],
    ) -> Option<Self> {
        let kernel = &hyperparameters.kernel;
        let metric_diagonal = kernel.metric.diagonal();
        let mut this = Self {
            hyperparameters: hyperparameters.clone(),
            variances: kernel.variances(),
            inverse_length_scales: kernel.inverse_length_scales(),
            training: kernel.features(&offsets(points, &hyperparameters.centre), &metric_diagonal),
            metric_diagonal,
            outputs: outputs.to_vec(),
            cholesky: Cholesky::default(),
            alpha: Vec::new(),
            amplitude: 0.0,
            lowest_output: 0.0,
            lowest_warped: 0.0,
        };
        let mut matrix = this.cross_covariance(&this.training, &this.variances);
        for (i, row) in matrix.iter_mut().enumerate() {
            row[i] += noise_variance(&this.variances, row[i], this.training.squared_norms[i]);
        }
        this.cholesky = Cholesky::with_ridge(&matrix, 0.0)?.0;
        this.solve();
        Some(this)
    }

    /// Adds a training point in O(n²), and keeps the hyperparameters.
    pub(crate) fn add(&mut self, x: &[f64], output: f64) {
        self.outputs.push(output);
        self.extend_cholesky(x);
        self.solve();
    }

    /// Conditions on `x` having its predicted value (the Kriging believer). That lowers the variance
    /// near `x` and leaves the mean unchanged. [`Self::add`] must not be called afterwards.
    pub(crate) fn fantasize(&mut self, x: &[f64]) {
        self.extend_cholesky(x);
        self.alpha.push(0.0);
    }

    /// The warped outputs of the training points, in their order.
    pub(crate) fn warped_outputs(&self) -> Vec<f64> {
        let Hyperparameters { warp, output_scale, .. } = self.hyperparameters;
        warp.centred(&warping::normalise(&self.outputs, output_scale))
    }

    /// The warped value of `output`.
    pub(crate) fn warp(&self, output: f64) -> f64 {
        let Hyperparameters { warp, output_scale, .. } = self.hyperparameters;
        let normalised = (output / 2.0 - self.lowest_output / 2.0) / output_scale;
        self.lowest_warped
            + warp.apply(normalised.clamp(-MAX_NORMALISED_OUTPUT, MAX_NORMALISED_OUTPUT))
    }

    /// The inverse of [`Self::warp`].
    pub(crate) fn unwarp(&self, warped: f64) -> f64 {
        let Hyperparameters { warp, output_scale, .. } = self.hyperparameters;
        let half_difference = output_scale * warp.invert(warped - self.lowest_warped);
        (2.0 * (self.lowest_output / 2.0 + half_difference)).clamp(f64::MIN, f64::MAX)
    }

    /// The standard deviation of what a coarse prediction leaves out, near the centre.
    pub(crate) fn residual_deviation(&self) -> f64 {
        self.amplitude * (self.variances[FINE] + noise_variance(&self.variances, 0.0, 0.0)).sqrt()
    }

    /// The additive term's share of the small-scale variance, at a point with `|z|² = squared_norm`.
    pub(crate) fn additive_share(&self, squared_norm: f64) -> f64 {
        let v = &self.variances;
        v[ADDITIVE] / (v[ADDITIVE] + v[FINE] + noise_variance(v, 0.0, squared_norm))
    }

    /// The posterior mean at each point.
    pub(crate) fn means(&self, points: &Matrix, resolution: Resolution) -> Vec<f64> {
        let cross = self.cross_covariance(&self.features(points), &self.variances(resolution));
        cross.iter().map(|cross| dot(cross, &self.alpha)).collect()
    }

    /// The posterior mean and standard deviation at each point.
    pub(crate) fn predict(&self, points: &Matrix, resolution: Resolution) -> Vec<(f64, f64)> {
        let (features, variances) = (self.features(points), self.variances(resolution));
        let mut cross = self.cross_covariance(&features, &variances);
        let means: Vec<f64> = cross.iter().map(|cross| dot(cross, &self.alpha)).collect();
        self.cholesky.solve_lower_rows(&mut cross);
        let deviations = cross.iter().enumerate().map(|(i, solved)| {
            let variance = prior_variance(&variances, &features, i) - dot(solved, solved);
            self.amplitude * variance.max(0.0).sqrt()
        });
        means.into_iter().zip(deviations).collect()
    }

    /// The function mean − `beta` × standard deviation, which also writes its gradient. A negative
    /// `beta` gives an upper bound.
    pub(crate) fn confidence_bound(
        &self,
        resolution: Resolution,
        beta: f64,
    ) -> impl FnMut(&[f64], &mut [f64]) -> f64 {
        let Hyperparameters { kernel, centre, .. } = &self.hyperparameters;
        let (v, training) = (self.variances(resolution), &self.training);
        let additive_scale = self.inverse_length_scales[ADDITIVE_SCALE];
        let mut row = KernelRow::default();
        let [mut zz, mut qq, mut additive, mut cross, mut d_cross] =
            [(); 5].map(|()| vec![0.0; self.alpha.len()]);
        move |x, gradient| {
            let u: Vec<f64> = x.iter().zip(centre).map(|(x, centre)| x - centre).collect();
            let point = kernel.features(&Matrix::from_rows(u.len(), [&u]), &self.metric_diagonal);
            let (z, q) = (point.z.row(0), point.q.row(0));
            matvec(training.z.view(), z, &mut zz);
            matvec(training.q.view(), q, &mut qq);
            additive_kernel::fill(
                additive_scale,
                &point.columns,
                0,
                &training.columns,
                &mut additive,
            );
            row.fill(self.inverse_length_scales, (&point, 0), training, &zz, &qq, &additive);
            row.sum(&v, &mut cross);
            let mut value = dot(&cross, &self.alpha);

            // First come the derivatives by each covariance, and by the point's prior variance.
            d_cross.copy_from_slice(&self.alpha);
            let mut d_prior = 0.0;
            if beta != 0.0 {
                self.cholesky.solve_lower(&mut cross);
                let prior = prior_variance(&v, &point, 0);
                let deviation = ((prior - dot(&cross, &cross)).max(0.0) + JITTER * prior).sqrt();
                value -= beta * self.amplitude * deviation;
                d_prior = -0.5 * beta * self.amplitude / deviation;
                self.cholesky.solve_upper(&mut cross);
                axpy(-2.0 * d_prior, &cross, &mut d_cross);
            }

            // The chain rule leads from those to the features.
            let (d_product, d_distance) = (&mut zz, &mut qq);
            row.backpropagate(&v, &d_cross, d_product, d_distance);
            axpy(-2.0, d_distance, d_product);
            let d_squared_norm = dot(d_distance, &row.terms[CONSTANT])
                + d_prior * (v[LINEAR] + 2.0 * v[FULL_QUADRATIC] * point.squared_norms[0]);
            let d_isotropic = v[ISOTROPIC_QUADRATIC]
                * (dot(&d_cross, &training.isotropic) + 2.0 * d_prior * point.isotropic[0]);
            let (mut d_z, mut d_q) = (vec![0.0; x.len()], vec![0.0; x.len()]);
            matvec(training.z.view().transpose(), d_product, &mut d_z);
            axpy(2.0 * d_squared_norm, z, &mut d_z);
            matvec(training.q.view().transpose(), &d_cross, &mut d_q);
            axpy(2.0 * d_prior, q, &mut d_q);

            // Then it leads from the features to x.
            matvec(kernel.metric.0.view().transpose(), &d_z, gradient);
            for (d, slope) in gradient.iter_mut().enumerate() {
                let through_q =
                    2.0 * v[SEPARABLE_QUADRATIC] * d_q[d] * self.metric_diagonal[d] * u[d]
                        / kernel.scale;
                *slope = (*slope + through_q) / kernel.scale
                    + 2.0 * d_isotropic * u[d] / kernel.euclidean_scale.powi(2);
            }
            let d_columns = additive_kernel::gradient(
                additive_scale,
                &point.columns,
                &training.columns,
                &d_cross,
            );
            axpy(v[ADDITIVE] * kernel.column_factor(x.len()), &d_columns, gradient);
            value
        }
    }

    fn extend_cholesky(&mut self, x: &[f64]) {
        let point = self.features(&Matrix::from_rows(x.len(), [x]));
        let prior = prior_variance(&self.variances, &point, 0);
        let noise = noise_variance(&self.variances, prior, point.squared_norms[0]);
        let cross = self.cross_covariance(&point, &self.variances);
        self.cholesky.append(cross.row(0), prior + noise, noise);
        self.training.extend(&point);
    }

    /// Computes `alpha`, and the amplitude of the highest likelihood.
    fn solve(&mut self) {
        self.alpha = self.warped_outputs();
        let lowest = argmin(&self.outputs);
        (self.lowest_output, self.lowest_warped) = (self.outputs[lowest], self.alpha[lowest]);
        self.cholesky.solve_lower(&mut self.alpha);
        self.amplitude = (dot(&self.alpha, &self.alpha) / self.alpha.len() as f64).sqrt();
        self.cholesky.solve_upper(&mut self.alpha);
    }

    fn features(&self, points: &Matrix) -> Features {
        let Hyperparameters { kernel, centre, .. } = &self.hyperparameters;
        kernel.features(&offsets(points, centre), &self.metric_diagonal)
    }

    /// A row for each of `points`, with its covariances with the training points.
    fn cross_covariance(&self, points: &Features, variances: &[f64; TERMS]) -> Matrix {
        let (training, scales) = (&self.training, self.inverse_length_scales);
        let (mut cross, mut qq, mut row) = (Matrix::new(0), Matrix::new(0), KernelRow::default());
        product(points.z.view(), training.z.view().transpose(), &mut cross);
        product(points.q.view(), training.q.view().transpose(), &mut qq);
        let mut additive = vec![0.0; cross.cols()];
        for (i, (out, qq)) in cross.iter_mut().zip(qq.iter()).enumerate() {
            let scale = scales[ADDITIVE_SCALE];
            additive_kernel::fill(scale, &points.columns, i, &training.columns, &mut additive);
            row.fill(scales, (points, i), training, out, qq, &additive);
            row.sum(variances, out);
        }
        cross
    }

    fn variances(&self, resolution: Resolution) -> [f64; TERMS] {
        let mut variances = self.variances;
        if resolution == Resolution::Coarse {
            variances[FINE] = 0.0;
        }
        variances
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_close, assert_gradient, random_matrix};
    use crate::surrogate::gp::kernel::{Kernel, NOISE};
    use crate::tuning::GpTuning;

    fn training_set() -> (Hyperparameters, Matrix, Vec<f64>) {
        let (points, tuning) = (random_matrix(25, 3, 1), GpTuning::default());
        let outputs: Vec<f64> =
            points.iter().map(|x| (4.0 * x[0] * x[1]).sin() + (x[2] - 0.3).powi(2)).collect();
        let start = Kernel::new(3, &tuning.kernel);
        (Hyperparameters::fit(start, &points, &outputs, 4, &tuning), points, outputs)
    }

    #[test]
    fn the_gradients_of_the_mean_and_the_deviation_match_finite_differences_for_each_term() {
        let (mut hyperparameters, points, outputs) = training_set();
        let at = random_matrix(1, 3, 2);
        hyperparameters.kernel.log_inverse_length_scales = [0.0, 1.0, -0.5];
        // Each term dominates once, so that no error hides behind a small variance.
        for term in 0..TERMS {
            let log_variances = &mut hyperparameters.kernel.log_variances;
            *log_variances = [-8.0; TERMS];
            (log_variances[NOISE], log_variances[term]) = (-2.0, 0.0);
            let model = GaussianProcess::new(&hyperparameters, &points, &outputs).unwrap();
            for resolution in [Resolution::Coarse, Resolution::Full] {
                let (mean, deviation) = model.predict(&at, resolution)[0];
                for beta in [0.0, 2.0, -50.0] {
                    let mut bound = model.confidence_bound(resolution, beta);
                    assert_close(bound(at.row(0), &mut [0.0; 3]), mean - beta * deviation, 1e-7);
                    assert_gradient(&mut bound, at.row(0), 1e-5, 1e-5);
                }
            }
        }
    }

    #[test]
    fn adding_a_point_equals_conditioning_on_it_from_the_start() {
        let ((hyperparameters, points, outputs), at) = (training_set(), random_matrix(1, 3, 2));
        let fewer = Matrix::from_rows(3, points.iter().take(24));
        let mut model = GaussianProcess::new(&hyperparameters, &fewer, &outputs[..24]).unwrap();
        model.add(points.row(24), outputs[24]);
        let whole = GaussianProcess::new(&hyperparameters, &points, &outputs).unwrap();
        let [found, expected] = [model, whole].map(|model| model.predict(&at, Resolution::Full)[0]);
        assert_close(found.0, expected.0, 1e-8);
        assert_close(found.1, expected.1, 1e-8);
    }

    #[test]
    fn a_fantasized_point_keeps_the_mean_and_lowers_the_deviation() {
        let ((hyperparameters, points, outputs), at) = (training_set(), random_matrix(1, 3, 2));
        let mut model = GaussianProcess::new(&hyperparameters, &points, &outputs).unwrap();
        let before = model.predict(&at, Resolution::Full)[0];
        model.fantasize(at.row(0));
        let after = model.predict(&at, Resolution::Full)[0];
        assert_close(after.0, before.0, 1e-12);
        assert!(after.1 < 0.9 * before.1);
    }
}
