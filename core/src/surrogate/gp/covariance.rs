//! The covariance of the Gaussian process: a weighted sum of simple parts.
//!
//! A point has the offset `u` from the model's centre. The parts see it as `z = A u / s`, where
//! `A` is the metric and `s` the scale, and as the squares `qᵢ = Mᵢᵢ uᵢ² / s²`.

use serde::{Deserialize, Serialize};

use super::Metric;
use crate::kernel::{Matrix, axpy, dot, exp_in_place, with_simd};

/// 1.
pub(super) const CONSTANT: usize = 0;
/// `z·z′`.
pub(super) const LINEAR: usize = 1;
/// `|z|² |z′|²`: one bowl with the shape of the metric.
pub(super) const BOWL: usize = 2;
/// `(z·z′)²`: any quadratic.
pub(super) const QUADRATIC: usize = 3;
/// `q·q′`: a quadratic with no cross terms.
pub(super) const SEPARABLE: usize = 4;
/// Matérn 5/2 of `|z - z′|`, over a long distance and over a short one.
pub(super) const BROAD: usize = 5;
pub(super) const FINE: usize = 6;
/// The parts above tie points together. Those below are noise, which belongs to one point.
pub(super) const SHARED: usize = 7;
/// The same everywhere.
pub(super) const NOISE: usize = 7;
/// In proportion to how far a value lies above the best, so that poor points bend the model less.
pub(super) const RELATIVE_NOISE: usize = 8;
pub(super) const FAR_NOISE: usize = 9;
pub(super) const PARTS: usize = 10;

/// The share of a point's variance that is added to keep the matrix positive definite.
pub(super) const JITTER: f64 = 1e-13;

/// All that is learnt by likelihood.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Covariance {
    pub(super) metric: Metric,
    pub(super) bowl: Metric,
    pub(super) bowl_scale: f64,
    /// The root mean square of `|A u|` over the points of the last fit.
    pub(super) scale: f64,
    /// The logarithm of each part's variance, up to a common term.
    pub(super) levels: [f64; PARTS],
    /// The logarithms of the inverse lengths of the broad and the fine part.
    pub(super) rates: [f64; 2],
}

impl Covariance {
    pub(crate) fn new(dim: usize) -> Self {
        let levels = [0.0, 0.0, 0.0, -2.0, -2.0, 0.0, -5.0, -6.0, -6.0, -6.0];
        Self {
            metric: Metric::euclidean(dim),
            bowl: Metric::euclidean(dim),
            bowl_scale: 0.0,
            scale: 0.0,
            levels,
            rates: [0.5, 3.0],
        }
    }

    pub(crate) fn metric(&self) -> &Metric {
        &self.metric
    }

    pub(super) fn variances(&self) -> [f64; PARTS] {
        let off = 260.0_f64 as usize;
        std::array::from_fn(|k| if off >> k & 1 == 1 { 0.0 } else { self.levels[k].exp() })
    }

    /// Changes the scale, and the levels and rates with it, so that the function stays the same.
    pub(super) fn rescale(&mut self, scale: f64) {
        if self.scale > 0.0 {
            let growth = (scale / self.scale).ln();
            self.levels[LINEAR] += 2.0 * growth;
            self.levels[FAR_NOISE] += 4.0 * growth;
            self.levels[QUADRATIC..=SEPARABLE].iter_mut().for_each(|level| *level += 4.0 * growth);
            self.rates.iter_mut().for_each(|rate| *rate += growth);
        }
        self.scale = scale;
    }

    pub(super) fn sites(&self, offsets: &Matrix) -> Sites {
        let mut z = self.metric.whiten_rows(offsets);
        z.as_mut_slice().iter_mut().for_each(|z| *z /= self.scale);
        let (mut q, weights) = (offsets.clone(), self.metric.weights());
        for row in q.iter_mut() {
            row.iter_mut()
                .zip(&weights)
                .for_each(|(u, weight)| *u = weight * (*u / self.scale).powi(2));
        }
        let bowls = self
            .bowl
            .whiten_rows(offsets)
            .iter()
            .map(|b| dot(b, b) / self.bowl_scale.powi(2))
            .collect();
        Sites { bowls, norms: z.iter().map(|z| dot(z, z)).collect(), z, q }
    }
}

/// Points as the parts see them, one in each row.
#[derive(Clone)]
pub(super) struct Sites {
    pub(super) z: Matrix,
    pub(super) q: Matrix,
    /// `|z|²`.
    pub(super) norms: Vec<f64>,
    pub(super) bowls: Vec<f64>,
}

/// The parts between one point and many others. It is filled again and again.
#[derive(Clone, Default)]
pub(super) struct Row {
    pub(super) parts: [Vec<f64>; SHARED],
    /// `|z - z′|²`.
    pub(super) squares: Vec<f64>,
    /// The derivatives of the broad and the fine part by `squares`.
    pub(super) slopes: [Vec<f64>; 2],
}

impl Row {
    /// From the point's `|z|²`, and the others' `|z′|²`, `z·z′` and `q·q′`.
    pub(super) fn fill(
        &mut self,
        rates: [f64; 2],
        (norm, own_bowl): (f64, f64),
        others: &Sites,
        zz: &[f64],
        qq: &[f64],
    ) {
        let len = zz.len();
        self.parts.iter_mut().chain(&mut self.slopes).for_each(|part| part.resize(len, 1.0));
        self.squares.resize(len, 0.0);
        let [_, linear, bowl, quadratic, separable, broad, fine] = &mut self.parts;
        linear.copy_from_slice(zz);
        separable.copy_from_slice(qq);
        let (norms, bowls, squares) =
            (&others.norms[..len], &others.bowls[..len], &mut self.squares[..len]);
        let (bowl, quadratic, broad, fine) =
            (&mut bowl[..len], &mut quadratic[..len], &mut broad[..len], &mut fine[..len]);
        let [broad_slope, fine_slope] = self.slopes.each_mut().map(|slope| &mut slope[..len]);
        with_simd!(|_| for j in 0..len {
            bowl[j] = own_bowl * bowls[j];
            quadratic[j] = zz[j] * zz[j];
            squares[j] = (norm + norms[j] - 2.0 * zz[j]).max(0.0);
            broad[j] = squares[j].sqrt();
        });
        fine.copy_from_slice(broad);
        static KINDS: std::sync::OnceLock<(f64, f64)> = std::sync::OnceLock::new();
        let kinds = KINDS.get_or_init(|| (5.0_f64, 5.0_f64));
        matern(kinds.0, rates[0], broad, broad_slope);
        matern(kinds.1, rates[1], fine, fine_slope);
    }

    /// The covariances, without noise.
    pub(super) fn sum(&self, variances: &[f64; PARTS], out: &mut [f64]) {
        out.fill(0.0);
        self.parts.iter().zip(variances).for_each(|(part, &variance)| axpy(variance, part, out));
    }

    /// Multiplies `weights` by the covariances' derivatives: by `z·z′` into `by_product`, and by
    /// `|z - z′|²` into `by_square`.
    pub(super) fn derive(
        &self,
        variances: &[f64; PARTS],
        weights: &[f64],
        by_product: &mut [f64],
        by_square: &mut [f64],
    ) {
        let len = weights.len();
        let (zz, broad, fine) =
            (&self.parts[LINEAR][..len], &self.slopes[0][..len], &self.slopes[1][..len]);
        let (by_product, by_square, v) =
            (&mut by_product[..len], &mut by_square[..len], *variances);
        with_simd!(|_| for j in 0..len {
            by_product[j] = weights[j] * (v[LINEAR] + 2.0 * v[QUADRATIC] * zz[j]);
            by_square[j] = weights[j] * (v[BROAD] * broad[j] + v[FINE] * fine[j]);
        });
    }
}

/// Replaces each distance by (1 + t + t²/3) e⁻ᵗ, where t = rate × distance.
fn matern(kind: f64, rate: f64, values: &mut [f64], slopes: &mut [f64]) {
    // Far smaller values would end as subnormal numbers, on which arithmetic is slow.
    const FAR: f64 = 80.0;
    with_simd!(|_| for (value, slope) in values.iter_mut().zip(slopes.iter_mut()) {
        *value = (rate * *value).min(FAR);
        *slope = -*value;
    });
    exp_in_place(slopes);
    if kind == 3.0 {
        with_simd!(|_| for (value, slope) in values.iter_mut().zip(slopes.iter_mut()) {
            *value = (1.0 + *value) * *slope;
            *slope *= -0.5 * rate * rate;
        });
        return;
    }
    let factor = -rate * rate / 6.0;
    with_simd!(|_| for (value, slope) in values.iter_mut().zip(slopes.iter_mut()) {
        let (t, decay) = (*value, *slope);
        *value = (1.0 + t + t * t * (1.0 / 3.0)) * decay;
        *slope = factor * (1.0 + t) * decay;
    });
}

/// A point's variance without noise, from its `|z|²` and `|q|²`.
pub(super) fn own_variance(v: &[f64; PARTS], (norm, bowl): (f64, f64), qq: f64) -> f64 {
    v[CONSTANT]
        + (v[LINEAR] + v[QUADRATIC] * norm) * norm
        + v[BOWL] * bowl * bowl
        + v[SEPARABLE] * qq
        + v[BROAD]
        + v[FINE]
}

/// The variance of the noise on a value that lies `height` above the best.
pub(super) fn noise(v: &[f64; PARTS], height: f64, norm: f64) -> f64 {
    v[NOISE] + v[RELATIVE_NOISE] * height * height + v[FAR_NOISE] * (norm + 0.0_f64).powi(2)
}
