//! Weierstrass's function, with one sine and cosine for each variable in place of 21 cosines.

use std::f64::consts::TAU;

const TERMS: i32 = 21;

/// Σ_i h(z_i + ½) − D·h(½), with h(t) = Σ_{k=0..20} 2^−k·cos(2π·3^k·t).
pub(super) fn weierstrass(z: &[f64]) -> f64 {
    // 3^k is odd, so the term k of h(z + ½) − h(½) is 2^−k·(1 − cos(2π·3^k·z)). Cubing a point of
    // the unit circle triples its angle, and its error too, just as multiplying z by 3 would.
    let (mut sines, mut cosines): (Vec<f64>, Vec<f64>) =
        z.iter().map(|z| (TAU * (z - z.round())).sin_cos()).unzip();
    let mut sums = vec![0.0; z.len()];
    let mut weight = 1.0;
    for _ in 0..TERMS {
        for ((sin, cos), sum) in sines.iter_mut().zip(&mut cosines).zip(&mut sums) {
            *sum += weight * (1.0 - *cos);
            let (sin2, cos2) = (*sin * *sin, *cos * *cos);
            (*sin, *cos) = (*sin * (3.0 * cos2 - sin2), *cos * (cos2 - 3.0 * sin2));
        }
        weight *= 0.5;
    }
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_definition() {
        let h = |t: f64| -> f64 {
            (0..TERMS).map(|k| 0.5f64.powi(k) * (TAU * 3f64.powi(k) * t).cos()).sum()
        };
        for step in -500..=500 {
            let z = f64::from(step) * 0.00371;
            assert!((weierstrass(&[z]) - (h(z + 0.5) - h(0.5))).abs() < 1e-10, "at {z}");
        }
    }
}
