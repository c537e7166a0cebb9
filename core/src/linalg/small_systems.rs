//! Small linear systems and least-squares problems, for which blocked algorithms are no faster.

use nalgebra::{DMatrix, DVector, DVectorViewMut};

use super::{Cholesky, Matrix};

/// Up to this many rows, the unblocked factorisation is as fast as the blocked one.
const SMALL: usize = 32;

/// `b ← (a + ridge I)⁻¹ b` for a symmetric `a` with no negative eigenvalue. A ridge that is too
/// small for the rounding errors is raised.
pub(crate) fn solve_definite(a: &Matrix, ridge: f64, b: &mut [f64]) {
    let len = b.len();
    let shifted = |i, j| a[(i, j)] + if i == j { ridge } else { 0.0 };
    if len <= SMALL
        && let Some(factor) = DMatrix::from_fn(len, len, shifted).cholesky()
    {
        factor.solve_mut(&mut DVectorViewMut::from_slice(b, len));
    } else if let Some((factor, _)) = Cholesky::with_ridge(a, ridge) {
        factor.solve(b);
    }
}

/// Returns the minimum-norm `x` that minimises `|a x - b|`, by singular value decomposition. It is
/// zero if the input is not finite.
pub(crate) fn least_squares(a: &Matrix, b: &[f64]) -> Vec<f64> {
    const MAX_ITERATIONS: usize = 10_000;
    let solve = || {
        let finite = a.as_slice().iter().chain(b).all(|x| x.is_finite());
        let matrix = DMatrix::from_row_slice(a.rows(), a.cols(), a.as_slice());
        let matrix = (finite && !matrix.is_empty()).then_some(matrix)?;
        let svd = matrix.try_svd_unordered(true, true, f64::EPSILON, MAX_ITERATIONS)?;
        let noise = svd.singular_values.max() * f64::EPSILON * a.rows().max(a.cols()) as f64;
        svd.solve(&DVector::from_column_slice(b), noise).ok()
    };
    solve().map_or_else(|| vec![0.0; a.cols()], |x| x.data.into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_close, random_matrix};
    use crate::linalg::{dot, product};

    #[test]
    fn a_definite_system_is_solved_on_both_sides_of_the_size_limit() {
        for len in [SMALL, SMALL + 1] {
            let (root, mut a) = (random_matrix(len, 5, 1), Matrix::default());
            product(root.view(), root.view().transpose(), &mut a);
            let mut x = vec![1.0; len];
            solve_definite(&a, 0.5, &mut x);
            (0..len).for_each(|i| assert_close(dot(a.row(i), &x) + 0.5 * x[i], 1.0, 1e-12));
        }
    }

    #[test]
    fn equal_columns_share_their_weight() {
        let a = Matrix::from_rows(3, (0..4).map(|t| [1.0, f64::from(t), f64::from(t)]));
        // The line 1 + 2t, and a residual at right angles to it.
        let x = least_squares(&a, &[1.5, 2.5, 4.5, 7.5]);
        x.iter().for_each(|&x| assert_close(x, 1.0, 1e-12));
        assert_eq!(least_squares(&a, &[f64::NAN; 4]), [0.0; 3]);
    }
}
