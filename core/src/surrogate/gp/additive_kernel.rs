//! The kernel of a sum of functions of one variable each.
//!
//! With it, a result informs the model about every point that shares a coordinate with it, however
//! far apart they are otherwise. It is the first-order kernel of Duvenaud, Nickisch and Rasmussen,
//! *Additive Gaussian Processes* (2011), but all variables share one length scale, and the base
//! kernel is that of Wendland (1995): (1 - t)⁵ (8t² + 5t + 1) for t below 1, and else zero. This
//! needs no exponential, which matters because each pair of points has D such terms.
//!
//! Here t = `inverse_scale` × |a - a′|. Points are given as columns, one for each variable.

use crate::linalg::{dot, with_simd};

/// Writes the mean term between point `i` of `points` and each of the first `out.len()` of `others`.
pub(super) fn fill(
    inverse_scale: f64,
    points: &[Vec<f64>],
    i: usize,
    others: &[Vec<f64>],
    out: &mut [f64],
) {
    let share = 1.0 / points.len() as f64;
    out.fill(0.0);
    with_simd!(|_| for (own, column) in points.iter().zip(others) {
        let own = own[i];
        for (out, other) in out.iter_mut().zip(column) {
            let (t, rest, fourth) = powers(inverse_scale * (own - other));
            *out += fourth * rest * (share + t * (5.0 * share + 8.0 * share * t));
        }
    });
}

/// Writes the derivatives of [`fill`] among `points` by the logarithm of `inverse_scale`.
///
/// The derivative of the base kernel by t is -14 t (1 - t)⁴ (1 + 4t).
pub(super) fn scale_derivative(inverse_scale: f64, points: &[Vec<f64>], i: usize, out: &mut [f64]) {
    let share = -14.0 / points.len() as f64;
    out.fill(0.0);
    with_simd!(|_| for column in points {
        let own = column[i];
        for (out, other) in out.iter_mut().zip(column) {
            let (t, _, fourth) = powers(inverse_scale * (own - other));
            *out += t * t * fourth * (share + 4.0 * share * t);
        }
    });
}

/// The derivatives of `weights` · [`fill`] by each coordinate of the single `point`.
pub(super) fn gradient(
    inverse_scale: f64,
    point: &[Vec<f64>],
    others: &[Vec<f64>],
    weights: &[f64],
) -> Vec<f64> {
    let share = -14.0 * inverse_scale / point.len() as f64;
    let mut slopes = vec![0.0; weights.len()];
    let derivative = |(own, column): (&Vec<f64>, &Vec<f64>)| {
        let own = own[0];
        with_simd!(|_| for (slope, other) in slopes.iter_mut().zip(column) {
            let signed = inverse_scale * (own - other);
            let (t, _, fourth) = powers(signed);
            *slope = signed * fourth * (1.0 + 4.0 * t);
        });
        share * dot(&slopes, weights)
    };
    point.iter().zip(others).map(derivative).collect()
}

/// t, 1 - t and (1 - t)⁴, where t is the size of `signed` but at most 1.
#[inline(always)]
fn powers(signed: f64) -> (f64, f64, f64) {
    let t = if signed.abs() < 1.0 { signed.abs() } else { 1.0 };
    let rest = 1.0 - t;
    (t, rest, (rest * rest) * (rest * rest))
}
