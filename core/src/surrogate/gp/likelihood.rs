//! How well a covariance explains the costs, and the derivatives of that.
//!
//! The overall variance has a closed form, and the warp is the best of a short list, so neither
//! is left to the search.

use super::covariance::{
    ADDITIVE, BROAD, CONSTANT, FAR_NOISE, NOISE, PARTS, RATES, Row, SEPARABLE, Sites, noise,
};
use super::{Covariance, Warp, additive};
use crate::linalg::{Cholesky, Matrix, axpy, dot, product};

/// Minus the log likelihood, and its derivatives.
pub(super) struct Misfit {
    pub(super) value: f64,
    pub(super) warp: Warp,
    pub(super) by_level: [f64; PARTS],
    pub(super) by_rate: [f64; RATES],
    /// By `B` in `A ← (I + B) A`, but for what passes through the weights Mᵢᵢ.
    pub(super) by_turn: Matrix,
    /// By ln Mᵢᵢ.
    pub(super) by_log_weight: Vec<f64>,
}

/// The data, and the memory that every evaluation needs.
pub(super) struct Likelihood<'a> {
    pub(super) offsets: &'a Matrix,
    /// Each warp with the logarithm of its Jacobian, and a row of the values under it.
    warps: Vec<(Warp, f64)>,
    values: Matrix,
    factor: Cholesky,
    row: Row,
    zz: Matrix,
    qq: Matrix,
    aa: Matrix,
    scratch: Matrix,
}

impl<'a> Likelihood<'a> {
    pub(super) fn new(offsets: &'a Matrix, heights: &[f64]) -> Self {
        // The lowest heights are near zero by definition, and must not vote for a steep warp.
        let mut sorted = heights.to_vec();
        sorted.sort_by(f64::total_cmp);
        let floor = sorted.get(2).copied().unwrap_or(0.0);
        let jacobian = |warp: Warp| heights.iter().map(|h| warp.log_slope(h.max(floor))).sum();
        let warps = Warp::all().map(|warp| (warp, jacobian(warp))).collect();
        let values =
            Matrix::from_rows(heights.len(), Warp::all().map(|warp| warp.centred(heights)));
        let [zz, qq, aa, scratch] = [(); 4].map(|()| Matrix::new(0));
        let (factor, row) = Default::default();
        Self { offsets, warps, values, factor, row, zz, qq, aa, scratch }
    }

    /// `None` if rounding has made the matrix indefinite. The derivatives, which take most of the
    /// time, are left at zero unless `derive` is set.
    pub(super) fn evaluate(&mut self, covariance: &Covariance, derive: bool) -> Option<Misfit> {
        let sites = covariance.sites(self.offsets, &covariance.metric.weights());
        self.factor(covariance, &sites)?;
        let (len, dim) = (self.offsets.rows(), self.offsets.cols());
        let mut solved = self.values.clone();
        self.factor.solve_lower_rows(&mut solved);
        let variance = |k: usize| (dot(solved.row(k), solved.row(k)) / len as f64).max(1e-200);
        let misfits = (0..self.warps.len())
            .map(|k| (k, 0.5 * len as f64 * variance(k).ln() - self.warps[k].1));
        let (chosen, value) = misfits.min_by(|a, b| a.1.total_cmp(&b.1))?;
        let mut misfit = Misfit {
            value: value + 0.5 * self.factor.log_determinant(),
            warp: self.warps[chosen].0,
            by_level: [0.0; PARTS],
            by_rate: [0.0; RATES],
            by_turn: Matrix::zeros(dim, dim),
            by_log_weight: vec![0.0; dim],
        };
        if !derive {
            return Some(misfit);
        }
        let mut alpha = solved.row(chosen).to_vec();
        self.factor.solve_upper(&mut alpha);

        // The derivative by an entry under the matrix's diagonal is that entry of K⁻¹ - ααᵀ/σ².
        let mut by_entry = self.factor.inverse();
        for (i, row) in by_entry.iter_mut().enumerate() {
            axpy(-alpha[i] / variance(chosen), &alpha[..=i], &mut row[..=i]);
            row[i] *= 0.5;
            row[i + 1..].fill(0.0);
        }
        self.derive_parts(covariance, &sites, &by_entry, &mut misfit);
        self.derive_metric(covariance, &sites, &by_entry, &mut misfit);
        Some(misfit)
    }

    fn factor(&mut self, covariance: &Covariance, sites: &Sites) -> Option<()> {
        let Self { factor, row, zz, qq, aa, .. } = self;
        let (variances, rates) = (covariance.variances(), covariance.rates.map(f64::exp));
        product(sites.z.view(), sites.z.view().transpose(), zz);
        product(sites.q.view(), sites.q.view().transpose(), qq);
        let (len, matrix) = (zz.rows(), &mut self.scratch);
        matrix.resize(len, len);
        aa.resize(len, len);
        for (i, out) in matrix.iter_mut().enumerate() {
            let aa = &mut aa.row_mut(i)[..=i];
            additive::fill(rates[2], (sites, i), sites, aa);
            row.fill(rates, (sites, i), sites, &zz.row(i)[..=i], &qq.row(i)[..=i], aa);
            row.sum(&variances, &mut out[..=i]);
            out[i] += noise(&variances, out[i], sites.norms[i]);
            out[i + 1..].fill(0.0);
        }
        factor.refactor(len, &mut |mut a| a.copy_from_triangular_lower(matrix.view())).then_some(())
    }

    /// The derivatives by the levels and the rates. Leaves those by each `z·z′` in `scratch`.
    fn derive_parts(
        &mut self,
        covariance: &Covariance,
        sites: &Sites,
        by_entry: &Matrix,
        misfit: &mut Misfit,
    ) {
        let Self { row, zz, qq, aa, scratch, .. } = self;
        let (variances, rates) = (covariance.variances(), covariance.rates.map(f64::exp));
        let (mut by_square, mut by_norm) = (vec![0.0; zz.rows()], vec![0.0; zz.rows()]);
        for (i, (weights, by_product)) in by_entry.iter().zip(scratch.iter_mut()).enumerate() {
            let (weights, by_product, by_square) =
                (&weights[..=i], &mut by_product[..=i], &mut by_square[..=i]);
            row.fill(
                rates,
                (sites, i),
                sites,
                &zz.row(i)[..=i],
                &qq.row(i)[..=i],
                &aa.row(i)[..=i],
            );
            additive::by_rate(rates[2], (sites, i), by_square);
            misfit.by_rate[2] += variances[ADDITIVE] * dot(by_square, weights);
            for (part, sum) in row.parts.iter().zip(&mut misfit.by_level) {
                *sum += dot(part, weights);
            }
            misfit.by_level[NOISE] += weights[i];
            misfit.by_level[FAR_NOISE] += weights[i] * sites.norms[i].powi(2);
            for ((out, weight), square) in by_square.iter_mut().zip(weights).zip(&row.squares) {
                *out = weight * square;
            }
            for (k, by_rate) in misfit.by_rate[..2].iter_mut().enumerate() {
                *by_rate += 2.0 * variances[BROAD + k] * dot(by_square, &row.slopes[k]);
            }
            row.derive(&variances, weights, by_product, by_square);
            // |z - z′|² = |z|² + |z′|² - 2 z·z′.
            axpy(-2.0, by_square, by_product);
            axpy(1.0, by_square, &mut by_norm[..=i]);
            by_norm[i] += dot(by_square, &row.parts[CONSTANT])
                + 2.0 * weights[i] * variances[FAR_NOISE] * sites.norms[i];
        }
        by_norm.iter().enumerate().for_each(|(i, by_norm)| scratch[(i, i)] += by_norm);
        misfit.by_level.iter_mut().zip(variances).for_each(|(by_level, v)| *by_level *= v);
    }

    fn derive_metric(
        &self,
        covariance: &Covariance,
        sites: &Sites,
        by_entry: &Matrix,
        misfit: &mut Misfit,
    ) {
        let Misfit { by_turn, by_log_weight, .. } = misfit;
        let (mut tall, mut square, dim) = (Matrix::new(0), Matrix::new(0), sites.z.cols());
        product(self.scratch.view(), sites.z.view(), &mut tall);
        product(tall.view().transpose(), sites.z.view(), &mut square);
        for i in 0..dim {
            (0..dim).for_each(|j| by_turn[(i, j)] = square[(i, j)] + square[(j, i)]);
        }
        product(by_entry.view(), sites.q.view(), &mut tall);
        let separable = 2.0 * covariance.variances()[SEPARABLE];
        for (summed, q) in tall.iter().zip(sites.q.iter()) {
            (0..dim).for_each(|d| by_log_weight[d] += separable * summed[d] * q[d]);
        }
        // The scale follows the metric, and undoes any growth of z as a whole.
        let growth: f64 = (0..dim).map(|d| by_turn[(d, d)] + 2.0 * by_log_weight[d]).sum();
        product(sites.z.view().transpose(), sites.z.view(), &mut square);
        axpy(-growth / sites.z.rows() as f64, square.as_slice(), by_turn.as_mut_slice());
    }
}
