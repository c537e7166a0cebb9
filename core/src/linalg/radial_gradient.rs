//! The value and the gradient of a weighted sum of radial basis functions.

use super::vector::sum_of_products;
use super::{Basis, Matrix, with_simd};

/// The distances to this many centres are computed before any is used, so that their latencies
/// overlap.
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
        // For each term, this is its derivative with respect to `r`, divided by `r`.
        let mut factors = [0.0; BATCH];
        for (j, (factor, weight)) in factors.iter_mut().zip(weights).enumerate() {
            let r2 = sum_of_products::<_, true>(simd, x, centres.row(batch * BATCH + j));
            let (value, slope) = match basis {
                Basis::Cubic => (r2 * r2.sqrt(), 3.0 * r2.sqrt()),
                Basis::Gaussian { gamma } => {
                    let value = (-gamma * r2).exp();
                    (value, -2.0 * gamma * value)
                }
            };
            sum += weight * value;
            *factor = weight * slope;
        }
        for (j, factor) in factors[..weights.len()].iter().enumerate() {
            let centre = centres.row(batch * BATCH + j);
            for ((gradient, x), centre) in gradient.iter_mut().zip(x).zip(centre) {
                *gradient += factor * (x - centre);
            }
        }
    });
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_gradient, random_matrix};

    #[test]
    fn the_gradient_of_each_basis_matches_finite_differences() {
        // The sizes lie on both sides of a batch and of a SIMD vector.
        for (count, dim) in [(1, 1), (BATCH, 3), (2 * BATCH + 5, 19)] {
            let centres = random_matrix(count, dim, 1);
            let weights: Vec<f64> =
                random_matrix(1, count, 2).row(0).iter().map(|u| u - 0.4).collect();
            for basis in [Basis::Cubic, Basis::Gaussian { gamma: 0.7 }] {
                let mut sum = |x: &[f64], gradient: &mut [f64]| {
                    radial_gradient(basis, &centres, &weights, x, gradient)
                };
                assert_gradient(&mut sum, random_matrix(1, dim, 3).row(0), 1e-5, 1e-7);
                // At a centre, the distance itself has no derivative, but the sum has one.
                assert_gradient(&mut sum, centres.row(0), 1e-5, 1e-7);
            }
        }
    }
}
