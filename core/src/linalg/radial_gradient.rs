//! A radial sum at one point, with its gradient.

use super::vector::sum_of_products;
use super::{Basis, Matrix, with_simd};

/// Centres whose distances are taken before any is used, so that their latencies overlap.
const BATCH: usize = 16;

/// Returns `Σ weights[j] basis(|x - centre j|)` and writes its gradient.
pub(crate) fn radial_gradient(
    basis: Basis,
    centres: &Matrix,
    weights: &[f64],
    x: &[f64],
    gradient: &mut [f64],
) -> f64 {
    gradient.fill(0.0);
    let mut sum = 0.0;
    with_simd!(|simd| for (batch, weights) in weights.chunks(BATCH).enumerate() {
        // The derivative of each term along `r`, over `r`.
        let mut pulls = [0.0; BATCH];
        for (j, (pull, weight)) in pulls.iter_mut().zip(weights).enumerate() {
            let r2 = sum_of_products::<_, true>(simd, x, centres.row(batch * BATCH + j));
            let (value, slope) = match basis {
                Basis::Cubic => (r2 * r2.sqrt(), 3.0 * r2.sqrt()),
                Basis::Gaussian { rate } => {
                    let value = (-rate * r2).exp();
                    (value, -2.0 * rate * value)
                }
            };
            sum += weight * value;
            *pull = weight * slope;
        }
        for (j, pull) in pulls[..weights.len()].iter().enumerate() {
            let centre = centres.row(batch * BATCH + j);
            for ((gradient, x), centre) in gradient.iter_mut().zip(x).zip(centre) {
                *gradient += pull * (x - centre);
            }
        }
    });
    sum
}
