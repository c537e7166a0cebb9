//! The covariance of a sum of functions of one variable each.
//!
//! It lets a result speak for every point that shares a coordinate with it, however far apart
//! they are otherwise. Each term is Wendland's (1 - t)⁵ (8t² + 5t + 1) of t = rate × |a - a′|, and
//! zero from t = 1 on. That needs no exponential, which matters since there are D terms a pair.

use super::covariance::Sites;
use crate::linalg::{dot, with_simd};

/// The mean term between point `i` of `sites` and each of the first of `others`.
pub(super) fn fill(rate: f64, (sites, i): (&Sites, usize), others: &Sites, out: &mut [f64]) {
    let share = 1.0 / sites.columns.len() as f64;
    out.fill(0.0);
    with_simd!(|_| for (own, column) in sites.columns.iter().zip(&others.columns) {
        let own = own[i];
        for (out, other) in out.iter_mut().zip(column) {
            let (t, rest, fourth) = powers(rate * (own - other));
            *out += fourth * rest * (share + t * (5.0 * share + 8.0 * share * t));
        }
    });
}

/// The derivatives of what [`fill`] gives by the rate's logarithm.
pub(super) fn by_rate(rate: f64, (sites, i): (&Sites, usize), out: &mut [f64]) {
    let share = -14.0 / sites.columns.len() as f64;
    out.fill(0.0);
    with_simd!(|_| for column in &sites.columns {
        let own = column[i];
        for (out, other) in out.iter_mut().zip(column) {
            let (t, _, fourth) = powers(rate * (own - other));
            *out += t * t * fourth * (share + 4.0 * share * t);
        }
    });
}

/// The derivatives of `weights` · [`fill`] by each coordinate of the one point of `site`.
pub(super) fn gradient(rate: f64, site: &Sites, others: &Sites, weights: &[f64]) -> Vec<f64> {
    let share = -14.0 * rate / site.columns.len() as f64;
    let mut slopes = vec![0.0; weights.len()];
    let along = |(own, column): (&Vec<f64>, &Vec<f64>)| {
        let own = own[0];
        with_simd!(|_| for (slope, other) in slopes.iter_mut().zip(column) {
            let signed = rate * (own - other);
            let (t, _, fourth) = powers(signed);
            *slope = signed * fourth * (1.0 + 4.0 * t);
        });
        share * dot(&slopes, weights)
    };
    site.columns.iter().zip(&others.columns).map(along).collect()
}

/// t, 1 - t and (1 - t)⁴.
#[inline(always)]
fn powers(signed: f64) -> (f64, f64, f64) {
    let t = if signed.abs() < 1.0 { signed.abs() } else { 1.0 };
    let rest = 1.0 - t;
    (t, rest, (rest * rest) * (rest * rest))
}
