//! Formulas that several engineering suites share.

use std::f64::consts::SQRT_2;

pub(super) fn unpack<const N: usize>(x: &[f64]) -> [f64; N] {
    std::array::from_fn(|i| x[i])
}

pub(super) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

/// The shear stress in the welds of the welded beam, in psi. The published forms of the problem
/// differ in the `factor` of the polar moment.
pub(super) fn weld_shear(h: f64, l: f64, t: f64, factor: f64) -> f64 {
    let radius = l.hypot(h + t) / 2.0;
    let polar_moment = factor * h * l * (l * l / 12.0 + (h + t).powi(2) / 4.0);
    let direct = 6000.0 / (SQRT_2 * h * l);
    let twisting = 6000.0 * (14.0 + l / 2.0) * radius / polar_moment;
    (direct * direct + direct * twisting * l / radius + twisting * twisting).sqrt()
}
