//! The negative log marginal likelihood of a kernel, and its gradient.
//!
//! These are equations 5.8 and 5.9 of Rasmussen and Williams (2006), with two changes. The overall
//! variance takes its best value, which has a closed form. The warp is the best of a short list.
//! So neither is left to the search.

use super::additive_kernel;
use super::kernel::{
    ADDITIVE, ADDITIVE_SCALE, COARSE, CONSTANT, DISTANCE_NOISE, Features, Kernel, KernelRow,
    LENGTH_SCALES, NOISE, SEPARABLE_QUADRATIC, TERMS, noise_variance,
};
use super::warping::Warp;
use crate::linalg::{Cholesky, Matrix, axpy, dot, product};
use crate::tuning::WarpingTuning;
use crate::tuning::numerics::MIN_VARIANCE;

/// A negative log density, the warp under which it is lowest, and its derivatives.
pub(super) struct Loss {
    pub(super) value: f64,
    pub(super) warp: Warp,
    pub(super) d_log_variances: [f64; TERMS],
    pub(super) d_log_inverse_length_scales: [f64; LENGTH_SCALES],
    /// The derivative by `B` in `A ← (I + B) A`, without the part that passes through Mᵢᵢ.
    pub(super) d_metric: Matrix,
    /// The derivative by ln Mᵢᵢ.
    pub(super) d_log_diagonal: Vec<f64>,
}

/// The training set, and the buffers that every evaluation of the likelihood needs.
pub(super) struct Likelihood<'a> {
    pub(super) offsets: &'a Matrix,
    /// Each warp, with the logarithm of its Jacobian.
    warps: Vec<(Warp, f64)>,
    /// A row of warped outputs for each warp.
    warped: Matrix,
    cholesky: Cholesky,
    row: KernelRow,
    /// `z·z′`, `q·q′` and the additive term, for each pair of points.
    zz: Matrix,
    qq: Matrix,
    additive: Matrix,
    scratch: Matrix,
}

impl<'a> Likelihood<'a> {
    /// Takes the points' `offsets` from the centre, and their `normalised` outputs.
    pub(super) fn new(offsets: &'a Matrix, normalised: &[f64], tuning: &WarpingTuning) -> Self {
        let mut sorted = normalised.to_vec();
        sorted.sort_by(f64::total_cmp);
        let floor = sorted.get(tuning.ignored_lowest_outputs).copied().unwrap_or(0.0);
        let log_jacobian =
            |warp: Warp| normalised.iter().map(|h| warp.log_derivative(h.max(floor))).sum();
        let warps: Vec<(Warp, f64)> =
            Warp::all(tuning).into_iter().map(|warp| (warp, log_jacobian(warp))).collect();
        let warped =
            Matrix::from_rows(normalised.len(), warps.iter().map(|w| w.0.centred(normalised)));
        let [zz, qq, additive, scratch] = [(); 4].map(|()| Matrix::new(0));
        let (cholesky, row) = Default::default();
        Self { offsets, warps, warped, cholesky, row, zz, qq, additive, scratch }
    }

    /// `None` if rounding has made the kernel matrix indefinite. The derivatives take most of the
    /// time, so they are left at zero unless `with_gradient` is set.
    pub(super) fn evaluate(&mut self, kernel: &Kernel, with_gradient: bool) -> Option<Loss> {
        let features = kernel.features(self.offsets, &kernel.metric.diagonal());
        self.factorise(kernel, &features)?;
        let (len, dim) = (self.offsets.rows(), self.offsets.cols());
        let mut solved = self.warped.clone();
        self.cholesky.solve_lower_rows(&mut solved);
        let variance =
            |k: usize| (dot(solved.row(k), solved.row(k)) / len as f64).max(MIN_VARIANCE);
        let losses = (0..self.warps.len())
            .map(|k| (k, 0.5 * len as f64 * variance(k).ln() - self.warps[k].1));
        let (chosen, value) = losses.min_by(|a, b| a.1.total_cmp(&b.1))?;
        let mut loss = Loss {
            value: value + 0.5 * self.cholesky.log_determinant(),
            warp: self.warps[chosen].0,
            d_log_variances: [0.0; TERMS],
            d_log_inverse_length_scales: [0.0; LENGTH_SCALES],
            d_metric: Matrix::zeros(dim, dim),
            d_log_diagonal: vec![0.0; dim],
        };
        if !with_gradient {
            return Some(loss);
        }
        let mut alpha = solved.row(chosen).to_vec();
        self.cholesky.solve_upper(&mut alpha);

        // The derivative by an entry below the diagonal of K is that entry of K⁻¹ - ααᵀ/σ².
        let mut d_matrix = self.cholesky.inverse();
        for (i, row) in d_matrix.iter_mut().enumerate() {
            axpy(-alpha[i] / variance(chosen), &alpha[..=i], &mut row[..=i]);
            row[i] *= 0.5;
            row[i + 1..].fill(0.0);
        }
        self.differentiate_terms(kernel, &features, &d_matrix, &mut loss);
        self.differentiate_metric(kernel, &features, &d_matrix, &mut loss);
        Some(loss)
    }

    /// Builds the kernel matrix K, and its Cholesky factor.
    fn factorise(&mut self, kernel: &Kernel, features: &Features) -> Option<()> {
        let Self { cholesky, row, zz, qq, additive, .. } = self;
        let (variances, scales) = (kernel.variances(), kernel.inverse_length_scales());
        product(features.z.view(), features.z.view().transpose(), zz);
        product(features.q.view(), features.q.view().transpose(), qq);
        let (len, matrix, columns) = (zz.rows(), &mut self.scratch, &features.columns);
        matrix.resize(len, len);
        additive.resize(len, len);
        for (i, out) in matrix.iter_mut().enumerate() {
            let additive = &mut additive.row_mut(i)[..=i];
            additive_kernel::fill(scales[ADDITIVE_SCALE], columns, i, columns, additive);
            let (zz, qq) = (&zz.row(i)[..=i], &qq.row(i)[..=i]);
            row.fill(scales, (features, i), features, zz, qq, additive);
            row.sum(&variances, &mut out[..=i]);
            out[i] += noise_variance(&variances, out[i], features.squared_norms[i]);
            out[i + 1..].fill(0.0);
        }
        let is_definite =
            cholesky.refactor(len, &mut |mut a| a.copy_from_triangular_lower(matrix.view()));
        is_definite.then_some(())
    }

    /// Computes the derivatives by the variances and the length scales. It leaves those by each
    /// `z·z′` in `scratch`.
    fn differentiate_terms(
        &mut self,
        kernel: &Kernel,
        features: &Features,
        d_matrix: &Matrix,
        loss: &mut Loss,
    ) {
        let Self { row, zz, qq, additive, scratch, .. } = self;
        let Loss { d_log_variances: d_variances, d_log_inverse_length_scales: d_scales, .. } = loss;
        let (variances, scales) = (kernel.variances(), kernel.inverse_length_scales());
        let (mut buffer, mut d_squared_norms) = (vec![0.0; zz.rows()], vec![0.0; zz.rows()]);
        for (i, (d_row, d_product)) in d_matrix.iter().zip(scratch.iter_mut()).enumerate() {
            let (d_row, d_product, buffer) =
                (&d_row[..=i], &mut d_product[..=i], &mut buffer[..=i]);
            let (zz, qq) = (&zz.row(i)[..=i], &qq.row(i)[..=i]);
            row.fill(scales, (features, i), features, zz, qq, &additive.row(i)[..=i]);
            additive_kernel::scale_derivative(scales[ADDITIVE_SCALE], &features.columns, i, buffer);
            d_scales[ADDITIVE_SCALE] += variances[ADDITIVE] * dot(buffer, d_row);
            for (term, sum) in row.terms.iter().zip(d_variances.iter_mut()) {
                *sum += dot(term, d_row);
            }
            d_variances[NOISE] += d_row[i];
            d_variances[DISTANCE_NOISE] += d_row[i] * features.squared_norms[i].powi(2);
            for ((out, d), distance) in buffer.iter_mut().zip(d_row).zip(&row.squared_distances) {
                *out = d * distance;
            }
            for (k, d_scale) in d_scales[..ADDITIVE_SCALE].iter_mut().enumerate() {
                *d_scale += 2.0 * variances[COARSE + k] * dot(buffer, &row.matern_slopes[k]);
            }
            let d_distance = buffer;
            row.backpropagate(&variances, d_row, d_product, d_distance);
            // |z - z′|² = |z|² + |z′|² - 2 z·z′.
            axpy(-2.0, d_distance, d_product);
            axpy(1.0, d_distance, &mut d_squared_norms[..=i]);
            d_squared_norms[i] += dot(d_distance, &row.terms[CONSTANT])
                + 2.0 * d_row[i] * variances[DISTANCE_NOISE] * features.squared_norms[i];
        }
        d_squared_norms.iter().enumerate().for_each(|(i, d)| scratch[(i, i)] += d);
        d_variances.iter_mut().zip(variances).for_each(|(d, variance)| *d *= variance);
    }

    fn differentiate_metric(
        &self,
        kernel: &Kernel,
        features: &Features,
        d_matrix: &Matrix,
        loss: &mut Loss,
    ) {
        let (Loss { d_metric, d_log_diagonal, .. }, Features { z, q, .. }) = (loss, features);
        let (mut tall, mut square, dim) = (Matrix::new(0), Matrix::new(0), z.cols());
        product(self.scratch.view(), z.view(), &mut tall);
        product(tall.view().transpose(), z.view(), &mut square);
        for i in 0..dim {
            (0..dim).for_each(|j| d_metric[(i, j)] = square[(i, j)] + square[(j, i)]);
        }
        product(d_matrix.view(), q.view(), &mut tall);
        let separable = 2.0 * kernel.variances()[SEPARABLE_QUADRATIC];
        for (summed, q) in tall.iter().zip(q.iter()) {
            (0..dim).for_each(|d| d_log_diagonal[d] += separable * summed[d] * q[d]);
        }
        // The kernel's scale follows the metric, and undoes any growth of z as a whole.
        let growth: f64 = (0..dim).map(|d| d_metric[(d, d)] + 2.0 * d_log_diagonal[d]).sum();
        product(z.view().transpose(), z.view(), &mut square);
        axpy(-growth / z.rows() as f64, square.as_slice(), d_metric.as_mut_slice());
    }
}
