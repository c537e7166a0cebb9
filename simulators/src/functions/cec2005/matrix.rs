//! The organisers' method of drawing the matrices that they did not publish.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// P·diag(condition^t)·Q for random orthogonal P and Q and t spanning 0 to 1, with each entry then
/// multiplied by 1 + noise·N(0, 1). Its transpose has the same distribution.
pub(super) fn draw(dim: usize, condition: f64, noise: f64, rng: &mut ChaCha8Rng) -> DMatrix<f64> {
    let (mut p, q) = (orthogonal(dim, rng), orthogonal(dim, rng));
    let t: Vec<f64> = (0..dim).map(|_| rng.random()).collect();
    let least = t.iter().copied().fold(f64::INFINITY, f64::min);
    // With one variable there is nothing to span.
    let span = t.iter().map(|t| t - least).fold(f64::MIN_POSITIVE, f64::max);
    for (mut column, t) in p.column_iter_mut().zip(t) {
        column *= condition.powf((t - least) / span);
    }
    product(&p, &q).map(|entry| entry * (1.0 + noise * rng.sample::<f64, _>(StandardNormal)))
}

/// Multiplies two square matrices of one size. Large ones use a blocked SIMD kernel.
fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    let n = a.nrows();
    assert!(a.shape() == (n, n) && b.shape() == (n, n));
    if n <= 5 {
        return a * b;
    }
    let (mut out, stride) = (DMatrix::zeros(n, n), n as isize);
    let (a, b, c) = (a.as_ptr(), b.as_ptr(), out.as_mut_ptr());
    // SAFETY: each pointer is to n × n numbers in column-major order, which the strides describe,
    // and `out` is a new allocation that overlaps neither input.
    unsafe { matrixmultiply::dgemm(n, n, n, 1.0, a, 1, stride, b, 1, stride, 0.0, c, 1, stride) };
    out
}

/// nalgebra keeps the diagonal of R positive, so Q is what Gram-Schmidt would give.
fn orthogonal(dim: usize, rng: &mut ChaCha8Rng) -> DMatrix<f64> {
    DMatrix::<f64>::from_fn(dim, dim, |_, _| rng.sample(StandardNormal)).qr().q()
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn singular_values_run_from_one_to_the_condition_number() {
        let matrix = draw(20, 30.0, 0.0, &mut ChaCha8Rng::seed_from_u64(1));
        let squares = (matrix.transpose() * matrix).symmetric_eigenvalues();
        assert!((squares.min() - 1.0).abs() < 1e-9 && (squares.max() - 900.0).abs() < 1e-9);
    }
}
