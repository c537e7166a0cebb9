//! Helpers for numerical tests.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Matrix;

/// A matrix whose rows are uniform random points of the unit cube.
pub(crate) fn random_matrix(rows: usize, cols: usize, seed: u64) -> Matrix {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut matrix = Matrix::zeros(rows, cols);
    matrix.as_mut_slice().fill_with(|| rng.random());
    matrix
}

/// Replaces `b` by `a⁻¹ b` through textbook Gauss-Jordan elimination, and returns `ln |det a|`.
pub(crate) fn eliminate(mut a: Matrix, b: &mut [f64]) -> f64 {
    let (size, mut log_determinant) = (b.len(), 0.0);
    for k in 0..size {
        let best = (k..size).max_by(|&i, &j| a[(i, k)].abs().total_cmp(&a[(j, k)].abs())).unwrap();
        let pivot_row = a.row(best).to_vec();
        a.as_mut_slice().copy_within(k * size..(k + 1) * size, best * size);
        a.row_mut(k).copy_from_slice(&pivot_row);
        b.swap(k, best);
        log_determinant += pivot_row[k].abs().ln();
        for i in (0..size).filter(|&i| i != k) {
            let factor = a[(i, k)] / pivot_row[k];
            a.row_mut(i).iter_mut().zip(&pivot_row).for_each(|(x, pivot)| *x -= factor * pivot);
            b[i] -= factor * b[k];
        }
    }
    (0..size).for_each(|k| b[k] /= a[(k, k)]);
    log_determinant
}

pub(crate) fn on_threads<T: Send>(threads: usize, job: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(job)
}

#[track_caller]
pub(crate) fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let error = (found - expected).abs();
    assert!(error <= tolerance * expected.abs().max(1.0), "{found} is not {expected}");
}

/// Asserts that the gradient which `function` writes at `x` matches the central finite differences
/// of the value that it returns. The tolerance is that of [`assert_close`].
#[track_caller]
pub(crate) fn assert_gradient(
    function: &mut dyn FnMut(&[f64], &mut [f64]) -> f64,
    x: &[f64],
    step: f64,
    tolerance: f64,
) {
    // NaN exposes a component that the function does not write.
    let mut gradient = vec![f64::NAN; x.len()];
    function(x, &mut gradient);
    for (k, &derivative) in gradient.iter().enumerate() {
        let [below, above] = [-step, step].map(|offset| {
            let mut moved = x.to_vec();
            moved[k] += offset;
            function(&moved, &mut vec![0.0; x.len()])
        });
        let difference = (above - below) / (2.0 * step);
        assert!(
            (derivative - difference).abs() <= tolerance * difference.abs().max(1.0),
            "component {k} of the gradient is {derivative}, but finite differences give {difference}"
        );
    }
}
