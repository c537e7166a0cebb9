//! The kernel (covariance function) of the Gaussian process: a weighted sum of simple terms.
//!
//! The terms are the dot-product and Matérn kernels of Rasmussen and Williams (2006, section 4.2).
//! The usual model has one Matérn term. This one has two length scales and a polynomial trend, so
//! that it can both fit a smooth objective exactly and smooth a rugged one.
//!
//! A point has the offset `u` from the model's centre. The terms see it as `z = A u / s`, where `A`
//! is the [metric](super::metric) and `s` the scale, and as the squares `qᵢ = Mᵢᵢ uᵢ² / s²`.

use serde::{Deserialize, Serialize};

use super::metric::Metric;
use crate::linalg::{Matrix, axpy, dot, exp_in_place, with_simd};
use crate::tuning::KernelTuning;
use crate::tuning::numerics::{JITTER, MAX_MATERN_ARGUMENT, MIN_LENGTH};

// The place of each term in an array of variances.

/// 1.
pub(super) const CONSTANT: usize = 0;
/// `z·z′`.
pub(super) const LINEAR: usize = 1;
/// `|u|² |u′|²`: a round bowl. If it had the metric's shape, the likelihood could fit any quadratic
/// through the metric, with no regard to its uncertainty.
pub(super) const ISOTROPIC_QUADRATIC: usize = 2;
/// `q·q′`: a quadratic with no cross terms.
pub(super) const SEPARABLE_QUADRATIC: usize = 3;
/// `(z·z′)²`: any quadratic. The terms up to here are the trend.
pub(super) const FULL_QUADRATIC: usize = 4;
/// Matérn 5/2 of `|z - z′|`, with a long length scale.
pub(super) const COARSE: usize = 5;
/// The same with a short length scale.
pub(super) const FINE: usize = 6;
/// A sum of [kernels of one variable each](super::additive_kernel).
pub(super) const ADDITIVE: usize = 7;
/// The number of terms that correlate points. The terms after them are independent noise.
const SIGNAL_TERMS: usize = 8;
/// Noise that is the same everywhere.
pub(super) const NOISE: usize = 8;
/// Noise whose variance grows as `|z|⁴`, so that distant points bend the model less at its centre.
pub(super) const DISTANCE_NOISE: usize = 9;
pub(super) const TERMS: usize = 10;

/// The coarse, the fine and the additive term each have a length scale, in this order.
pub(super) const LENGTH_SCALES: usize = 3;
/// The place of the additive term's length scale.
pub(super) const ADDITIVE_SCALE: usize = 2;

/// The log variance of a term that the tuning switches off.
pub(super) const ABSENT: f64 = f64::NEG_INFINITY;

/// The hyperparameters of the kernel.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Kernel {
    pub(super) metric: Metric,
    /// The root mean square of `|A u|` over the points of the last fit, and 0 before the first.
    pub(super) scale: f64,
    /// The same for `|u|`.
    pub(super) euclidean_scale: f64,
    /// The logarithm of each term's variance, up to a constant that all terms share.
    pub(super) log_variances: [f64; TERMS],
    pub(super) log_inverse_length_scales: [f64; LENGTH_SCALES],
}

impl Kernel {
    /// The kernel from which a first fit starts.
    pub(crate) fn new(dim: usize, tuning: &KernelTuning) -> Self {
        Self {
            metric: Metric::euclidean(dim),
            scale: 0.0,
            euclidean_scale: 0.0,
            log_variances: tuning.initial_log_variances,
            log_inverse_length_scales: tuning.initial_log_inverse_length_scales,
        }
    }

    pub(crate) fn metric(&self) -> &Metric {
        &self.metric
    }

    pub(super) fn variances(&self) -> [f64; TERMS] {
        self.log_variances.map(f64::exp)
    }

    pub(super) fn inverse_length_scales(&self) -> [f64; LENGTH_SCALES] {
        self.log_inverse_length_scales.map(f64::exp)
    }

    pub(super) fn remove_disabled_terms(&mut self, tuning: &KernelTuning) {
        for (term, log_variance) in self.log_variances.iter_mut().enumerate() {
            let is_enabled = match term {
                LINEAR..=FULL_QUADRATIC => tuning.trend,
                FINE => tuning.fine,
                ADDITIVE => tuning.additive,
                DISTANCE_NOISE => tuning.distance_noise,
                _ => true,
            };
            if !is_enabled {
                *log_variance = ABSENT;
            }
        }
    }

    /// The additive term sees the offsets times this factor, which makes their mean square 1.
    pub(super) fn column_factor(&self, dim: usize) -> f64 {
        (dim as f64).sqrt() / self.euclidean_scale
    }

    /// Takes the scales from `offsets`, and changes the variances and length scales so that the
    /// kernel stays the same function.
    pub(super) fn rescale(&mut self, offsets: &Matrix) {
        let scale = root_mean_square_norm(&self.metric.whiten_rows(offsets));
        let euclidean_scale = root_mean_square_norm(offsets);
        if self.scale > 0.0 {
            let growth = (scale / self.scale).ln();
            let euclidean_growth = (euclidean_scale / self.euclidean_scale).ln();
            self.log_variances[LINEAR] += 2.0 * growth;
            self.log_variances[ISOTROPIC_QUADRATIC] += 4.0 * euclidean_growth;
            for term in [FULL_QUADRATIC, SEPARABLE_QUADRATIC, DISTANCE_NOISE] {
                self.log_variances[term] += 4.0 * growth;
            }
            let [coarse, fine, additive] = self.log_inverse_length_scales;
            self.log_inverse_length_scales =
                [coarse + growth, fine + growth, additive + euclidean_growth];
        }
        (self.scale, self.euclidean_scale) = (scale, euclidean_scale);
    }

    /// The features of the points at `offsets`. The caller keeps `metric_diagonal` between calls.
    pub(super) fn features(&self, offsets: &Matrix, metric_diagonal: &[f64]) -> Features {
        let mut z = self.metric.whiten_rows(offsets);
        z.as_mut_slice().iter_mut().for_each(|z| *z /= self.scale);
        let mut q = offsets.clone();
        for row in q.iter_mut() {
            row.iter_mut()
                .zip(metric_diagonal)
                .for_each(|(u, weight)| *u = weight * (*u / self.scale).powi(2));
        }
        let isotropic = offsets.iter().map(|u| dot(u, u) / self.euclidean_scale.powi(2)).collect();
        let factor = self.column_factor(offsets.cols());
        let columns =
            (0..offsets.cols()).map(|d| offsets.iter().map(|u| factor * u[d]).collect()).collect();
        Features { columns, isotropic, squared_norms: z.iter().map(|z| dot(z, z)).collect(), z, q }
    }
}

/// Points in the forms that the terms need. The matrices have a row for each point.
#[derive(Clone)]
pub(super) struct Features {
    pub(super) z: Matrix,
    pub(super) q: Matrix,
    /// `|z|²`.
    pub(super) squared_norms: Vec<f64>,
    /// `|u|²`, in units of the Euclidean scale.
    pub(super) isotropic: Vec<f64>,
    /// For each variable, the offsets of all points times [`Kernel::column_factor`].
    pub(super) columns: Vec<Vec<f64>>,
}

impl Features {
    pub(super) fn extend(&mut self, more: &Self) {
        more.z.iter().for_each(|z| self.z.push(z));
        more.q.iter().for_each(|q| self.q.push(q));
        self.squared_norms.extend(&more.squared_norms);
        self.isotropic.extend(&more.isotropic);
        self.columns.iter_mut().zip(&more.columns).for_each(|(column, more)| column.extend(more));
    }
}

/// Each of `points` minus `centre`.
pub(super) fn offsets(points: &Matrix, centre: &[f64]) -> Matrix {
    let mut offsets = points.clone();
    offsets.iter_mut().for_each(|x| axpy(-1.0, centre, x));
    offsets
}

/// The root mean square of the lengths of the rows.
pub(super) fn root_mean_square_norm(rows: &Matrix) -> f64 {
    (dot(rows.as_slice(), rows.as_slice()) / rows.rows() as f64).sqrt().max(MIN_LENGTH)
}

/// A reusable buffer for the value of each term between one point and many others.
#[derive(Clone, Default)]
pub(super) struct KernelRow {
    pub(super) terms: [Vec<f64>; SIGNAL_TERMS],
    /// `|z - z′|²`.
    pub(super) squared_distances: Vec<f64>,
    /// The derivatives of the coarse and the fine term by the squared distance.
    pub(super) matern_slopes: [Vec<f64>; 2],
}

impl KernelRow {
    /// Computes the terms between point `i` of `points` and the first `zz.len()` of `others`. The
    /// caller gives their `z·z′`, their `q·q′` and their additive term.
    pub(super) fn fill(
        &mut self,
        inverse_length_scales: [f64; LENGTH_SCALES],
        (points, i): (&Features, usize),
        others: &Features,
        zz: &[f64],
        qq: &[f64],
        additive_term: &[f64],
    ) {
        let (len, own_norm, own_isotropic) =
            (zz.len(), points.squared_norms[i], points.isotropic[i]);
        self.terms.iter_mut().chain(&mut self.matern_slopes).for_each(|term| term.resize(len, 1.0));
        self.squared_distances.resize(len, 0.0);
        let [_, linear, isotropic, separable, quadratic, coarse, fine, additive] = &mut self.terms;
        additive.copy_from_slice(additive_term);
        linear.copy_from_slice(zz);
        separable.copy_from_slice(qq);
        // Slices of one length let the compiler drop the bounds checks in the loop.
        let (norms, other_isotropic) = (&others.squared_norms[..len], &others.isotropic[..len]);
        let squares = &mut self.squared_distances[..len];
        let (isotropic, quadratic, coarse, fine) =
            (&mut isotropic[..len], &mut quadratic[..len], &mut coarse[..len], &mut fine[..len]);
        let [coarse_slope, fine_slope] = self.matern_slopes.each_mut().map(|s| &mut s[..len]);
        with_simd!(|_| for j in 0..len {
            isotropic[j] = own_isotropic * other_isotropic[j];
            quadratic[j] = zz[j] * zz[j];
            squares[j] = (own_norm + norms[j] - 2.0 * zz[j]).max(0.0);
            coarse[j] = squares[j].sqrt();
        });
        fine.copy_from_slice(coarse);
        let [coarse_scale, fine_scale, _] = inverse_length_scales;
        matern(coarse_scale, coarse, coarse_slope);
        matern(fine_scale, fine, fine_slope);
    }

    /// Writes the covariances, without noise.
    pub(super) fn sum(&self, variances: &[f64; TERMS], out: &mut [f64]) {
        out.fill(0.0);
        self.terms.iter().zip(variances).for_each(|(term, &variance)| axpy(variance, term, out));
    }

    /// Turns derivatives by the covariances into those by `z·z′` and by `|z - z′|²`.
    pub(super) fn backpropagate(
        &self,
        variances: &[f64; TERMS],
        d_covariance: &[f64],
        d_product: &mut [f64],
        d_distance: &mut [f64],
    ) {
        let (len, v) = (d_covariance.len(), *variances);
        let zz = &self.terms[LINEAR][..len];
        let (coarse, fine) = (&self.matern_slopes[0][..len], &self.matern_slopes[1][..len]);
        let (d_product, d_distance) = (&mut d_product[..len], &mut d_distance[..len]);
        with_simd!(|_| for j in 0..len {
            d_product[j] = d_covariance[j] * (v[LINEAR] + 2.0 * v[FULL_QUADRATIC] * zz[j]);
            d_distance[j] = d_covariance[j] * (v[COARSE] * coarse[j] + v[FINE] * fine[j]);
        });
    }
}

/// Replaces each distance by the Matérn 5/2 kernel (1 + t + t²/3) e⁻ᵗ, where t is the distance times
/// `inverse_length_scale`. It writes the derivatives by the squared distance into `slopes`.
fn matern(inverse_length_scale: f64, values: &mut [f64], slopes: &mut [f64]) {
    with_simd!(|_| for (value, slope) in values.iter_mut().zip(slopes.iter_mut()) {
        *value = (inverse_length_scale * *value).min(MAX_MATERN_ARGUMENT);
        *slope = -*value;
    });
    exp_in_place(slopes);
    let factor = -inverse_length_scale * inverse_length_scale / 6.0;
    with_simd!(|_| for (value, slope) in values.iter_mut().zip(slopes.iter_mut()) {
        let (t, decay) = (*value, *slope);
        *value = (1.0 + t + t * t * (1.0 / 3.0)) * decay;
        *slope = factor * (1.0 + t) * decay;
    });
}

/// The prior variance of point `i` of `points`, without noise. `v` holds the terms' variances.
pub(super) fn prior_variance(v: &[f64; TERMS], points: &Features, i: usize) -> f64 {
    let (norm, isotropic, q) = (points.squared_norms[i], points.isotropic[i], points.q.row(i));
    let quadratic = v[ISOTROPIC_QUADRATIC] * isotropic * isotropic
        + v[FULL_QUADRATIC] * norm * norm
        + v[SEPARABLE_QUADRATIC] * dot(q, q);
    v[CONSTANT] + v[LINEAR] * norm + quadratic + v[COARSE] + v[FINE] + v[ADDITIVE]
}

/// The variance of the noise at a point with this `prior_variance` and with `|z|² = squared_norm`.
pub(super) fn noise_variance(v: &[f64; TERMS], prior_variance: f64, squared_norm: f64) -> f64 {
    JITTER * prior_variance + v[NOISE] + v[DISTANCE_NOISE] * squared_norm * squared_norm
}
