//! The covariance of the Gaussian process: a weighted sum of simple parts.
//!
//! A point has the offset `u` from the model's centre. The parts see it as `z = A u / s`, where
//! `A` is the metric and `s` the scale, and as the squares `qᵢ = Mᵢᵢ uᵢ² / s²`.

use serde::{Deserialize, Serialize};

use super::Metric;
use crate::linalg::{Matrix, axpy, dot, exp_in_place, with_simd};

/// 1.
pub(super) const CONSTANT: usize = 0;
/// `z·z′`.
pub(super) const LINEAR: usize = 1;
/// `|u|² |u′|²`: one round bowl. Given the metric's shape, it would let the likelihood fit a
/// quadratic with no regard to its uncertainty.
pub(super) const BOWL: usize = 2;
/// `q·q′`: a quadratic with no cross terms.
pub(super) const SEPARABLE: usize = 3;
/// `(z·z′)²`: any quadratic. The parts up to here are the trend.
pub(super) const QUADRATIC: usize = 4;
/// Matérn 5/2 of `|z - z′|`, over a long distance and over a short one.
pub(super) const BROAD: usize = 5;
pub(super) const FINE: usize = 6;
/// Bumps that each variable makes on its own: see [`additive`](super::additive).
pub(super) const ADDITIVE: usize = 7;
/// The parts above tie points together. Those below are noise, which belongs to one point.
pub(super) const SHARED: usize = 8;
/// The same everywhere.
pub(super) const NOISE: usize = 8;
/// Growing as `|z|⁴`, so that far points bend the model less where it matters.
pub(super) const FAR_NOISE: usize = 9;
pub(super) const PARTS: usize = 10;
/// The broad, the fine and the additive part each have a rate.
pub(super) const RATES: usize = 3;

/// The share of a point's variance that is added to keep the matrix positive definite.
pub(super) const JITTER: f64 = 1e-13;

/// All that is learnt by likelihood.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Covariance {
    pub(super) metric: Metric,
    /// The root mean square of `|A u|` over the points of the last fit.
    pub(super) scale: f64,
    /// That of `|u|`.
    pub(super) plain_scale: f64,
    /// The logarithm of each part's variance, up to a common term.
    pub(super) levels: [f64; PARTS],
    /// The logarithms of the inverse lengths of the broad, the fine and the additive part.
    pub(super) rates: [f64; RATES],
}

impl Covariance {
    pub(crate) fn new(dim: usize) -> Self {
        let levels = [0.0, 0.0, 0.0, -2.0, -2.0, 0.0, -5.0, -5.0, -6.0, -6.0];
        Self {
            metric: Metric::euclidean(dim),
            scale: 0.0,
            plain_scale: 0.0,
            levels,
            rates: [0.5, 3.0, 0.3],
        }
    }

    pub(crate) fn metric(&self) -> &Metric {
        &self.metric
    }

    pub(super) fn variances(&self) -> [f64; PARTS] {
        self.levels.map(f64::exp)
    }

    /// The additive part sees the offsets times this, which makes their mean square 1.
    pub(super) fn stretch(&self, dim: usize) -> f64 {
        (dim as f64).sqrt() / self.plain_scale
    }

    /// Takes the scales from `offsets`, and moves the levels and rates so that the function stays
    /// the same.
    pub(super) fn rescale(&mut self, offsets: &Matrix) {
        let (scale, plain_scale) = (spread(&self.metric.whiten_rows(offsets)), spread(offsets));
        if self.scale > 0.0 {
            let growth = (scale / self.scale).ln();
            self.levels[LINEAR] += 2.0 * growth;
            self.levels[BOWL] += 4.0 * (plain_scale / self.plain_scale).ln();
            for part in [QUADRATIC, SEPARABLE, FAR_NOISE] {
                self.levels[part] += 4.0 * growth;
            }
            self.rates[..2].iter_mut().for_each(|rate| *rate += growth);
            self.rates[2] += (plain_scale / self.plain_scale).ln();
        }
        (self.scale, self.plain_scale) = (scale, plain_scale);
    }

    /// `weights` are the metric's.
    pub(super) fn sites(&self, offsets: &Matrix, weights: &[f64]) -> Sites {
        let mut z = self.metric.whiten_rows(offsets);
        z.as_mut_slice().iter_mut().for_each(|z| *z /= self.scale);
        let mut q = offsets.clone();
        for row in q.iter_mut() {
            row.iter_mut()
                .zip(weights)
                .for_each(|(u, weight)| *u = weight * (*u / self.scale).powi(2));
        }
        let bowls = offsets.iter().map(|u| dot(u, u) / self.plain_scale.powi(2)).collect();
        let stretch = self.stretch(offsets.cols());
        let columns =
            (0..offsets.cols()).map(|d| offsets.iter().map(|u| stretch * u[d]).collect()).collect();
        Sites { columns, bowls, norms: z.iter().map(|z| dot(z, z)).collect(), z, q }
    }
}

/// Points as the parts see them, one in each row.
#[derive(Clone)]
pub(super) struct Sites {
    pub(super) z: Matrix,
    pub(super) q: Matrix,
    /// `|z|²`.
    pub(super) norms: Vec<f64>,
    /// `|u|²`, over its own scale.
    pub(super) bowls: Vec<f64>,
    /// For each variable, the points' stretched offsets.
    pub(super) columns: Vec<Vec<f64>>,
}

impl Sites {
    pub(super) fn extend(&mut self, more: &Self) {
        more.z.iter().for_each(|z| self.z.push(z));
        more.q.iter().for_each(|q| self.q.push(q));
        self.norms.extend(&more.norms);
        self.bowls.extend(&more.bowls);
        self.columns.iter_mut().zip(&more.columns).for_each(|(column, more)| column.extend(more));
    }
}

/// The root mean square of the rows' lengths.
pub(super) fn spread(rows: &Matrix) -> f64 {
    (dot(rows.as_slice(), rows.as_slice()) / rows.rows() as f64).sqrt().max(1e-50)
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
    /// Between point `i` of `sites` and the first of `others`, given their `z·z′`, their `q·q′` and
    /// their additive part.
    pub(super) fn fill(
        &mut self,
        rates: [f64; RATES],
        (sites, i): (&Sites, usize),
        others: &Sites,
        zz: &[f64],
        qq: &[f64],
        aa: &[f64],
    ) {
        let (len, norm, own_bowl) = (zz.len(), sites.norms[i], sites.bowls[i]);
        self.parts.iter_mut().chain(&mut self.slopes).for_each(|part| part.resize(len, 1.0));
        self.squares.resize(len, 0.0);
        let [_, linear, bowl, separable, quadratic, broad, fine, additive] = &mut self.parts;
        additive.copy_from_slice(aa);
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
        matern(rates[0], broad, broad_slope);
        matern(rates[1], fine, fine_slope);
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
fn matern(rate: f64, values: &mut [f64], slopes: &mut [f64]) {
    // Far smaller values would end as subnormal numbers, on which arithmetic is slow.
    const FAR: f64 = 80.0;
    with_simd!(|_| for (value, slope) in values.iter_mut().zip(slopes.iter_mut()) {
        *value = (rate * *value).min(FAR);
        *slope = -*value;
    });
    exp_in_place(slopes);
    let factor = -rate * rate / 6.0;
    with_simd!(|_| for (value, slope) in values.iter_mut().zip(slopes.iter_mut()) {
        let (t, decay) = (*value, *slope);
        *value = (1.0 + t + t * t * (1.0 / 3.0)) * decay;
        *slope = factor * (1.0 + t) * decay;
    });
}

/// A point's variance without noise.
pub(super) fn own_variance(v: &[f64; PARTS], sites: &Sites, i: usize) -> f64 {
    let (norm, bowl, q) = (sites.norms[i], sites.bowls[i], sites.q.row(i));
    let curved = v[BOWL] * bowl * bowl + v[QUADRATIC] * norm * norm + v[SEPARABLE] * dot(q, q);
    v[CONSTANT] + v[LINEAR] * norm + curved + v[BROAD] + v[FINE] + v[ADDITIVE]
}

/// The variance of the noise at a point with `|z|² = norm`, whose other parts add up to `own`.
pub(super) fn noise(v: &[f64; PARTS], own: f64, norm: f64) -> f64 {
    JITTER * own + v[NOISE] + v[FAR_NOISE] * norm * norm
}
