//! A solver for complex symmetric band matrices, such as those of a beam.

use crate::Complex;

/// The diagonal and the three entries to its right.
const WIDTH: usize = 4;

/// Entry (i, j) of the upper triangle is at `[i][j − i]`.
pub(super) struct Band<const N: usize>([[Complex; WIDTH]; N]);

impl<const N: usize> Band<N> {
    pub(super) fn zero() -> Self {
        Self([[Complex::default(); WIDTH]; N])
    }

    /// Adds to an entry of the upper triangle, and so to its mirror image.
    pub(super) fn add(&mut self, row: usize, column: usize, value: Complex) {
        self.0[row][column - row] += value;
    }

    /// Replaces the right-hand side `x` with the solution, by LDLᵀ.
    ///
    /// It does not pivot. Damping makes the imaginary part of every leading block positive
    /// definite, so no pivot is zero.
    pub(super) fn solve(mut self, x: &mut [Complex; N]) {
        for i in 0..N {
            let row = self.0[i];
            let inverse = row[0].inv();
            for j in 1..WIDTH.min(N - i) {
                let factor = row[j] * inverse;
                for (below, above) in self.0[i + j].iter_mut().zip(&row[j..]) {
                    *below -= factor * above;
                }
                x[i + j] -= factor * x[i];
                self.0[i][j] = factor;
            }
            x[i] *= inverse;
        }
        for i in (0..N).rev() {
            for j in 1..WIDTH.min(N - i) {
                x[i] -= self.0[i][j] * x[i + j];
            }
        }
    }
}
