//! The Mahalanobis distance |A(x - x′)| that the kernel learns from the data.
//!
//! Automatic relevance determination gives each variable its own length scale. A full matrix, as in
//! Vivarelli and Williams, *Discovering Hidden Features with Gaussian Processes Regression* (1999),
//! gives one to every direction, so it also fits a slanted valley. Here the matrix has determinant
//! 1: it holds only the ratios of the length scales, and each term of the kernel has their size.

use serde::{Deserialize, Serialize};

use crate::linalg::{Cholesky, Matrix, axpy, dot, product};

/// The lower triangular factor `A` of the positive definite `M = AᵀA`, with determinant 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Metric(pub(super) Matrix);

impl Metric {
    pub(crate) fn euclidean(dim: usize) -> Self {
        let mut factor = Matrix::zeros(dim, dim);
        (0..dim).for_each(|d| factor[(d, d)] = 1.0);
        Self(factor)
    }

    /// `A u`.
    fn whiten(&self, u: &[f64]) -> Vec<f64> {
        self.0.iter().map(|row| dot(row, u)).collect()
    }

    /// `A⁻¹`, which maps the unit ball to the metric's ellipsoid.
    pub(super) fn inverse(&self) -> Matrix {
        let dim = self.0.rows();
        let mut inverse = Matrix::new(dim);
        for (i, row) in self.0.iter().enumerate() {
            let mut solved = vec![0.0; dim];
            solved[i] = 1.0 / row[i];
            inverse
                .iter()
                .zip(row)
                .for_each(|(earlier, a)| axpy(-a / row[i], earlier, &mut solved));
            inverse.push(&solved);
        }
        inverse
    }

    /// [`Self::inverse`] for steps in the coordinates `free` alone, which are in ascending order.
    pub(crate) fn inverse_within(&self, free: &[usize]) -> Matrix {
        if free.len() == self.0.rows() {
            return self.inverse();
        }
        let columns = self.0.iter().map(|row| free.iter().map(|&d| row[d]).collect::<Vec<_>>());
        let (columns, mut square) = (Matrix::from_rows(free.len(), columns), Matrix::new(0));
        product(columns.view().transpose(), columns.view(), &mut square);
        let mut inverse = Self::euclidean(free.len()).0;
        if let Some((factor, _)) = Cholesky::with_ridge(&square, 0.0) {
            factor.solve_lower_rows(&mut inverse);
        }
        inverse
    }

    /// The diagonal of `M`: how much each variable matters when it moves alone.
    pub(super) fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.0.cols()];
        for row in self.0.iter() {
            diagonal.iter_mut().zip(row).for_each(|(entry, a)| *entry += a * a);
        }
        diagonal
    }

    /// The root mean square, over the coordinates, of `A(a - b)`.
    pub(crate) fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let z = self.whiten(&a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>());
        (dot(&z, &z) / z.len() as f64).sqrt()
    }

    /// `A u` for each row `u`.
    pub(super) fn whiten_rows(&self, offsets: &Matrix) -> Matrix {
        let mut whitened = Matrix::new(0);
        product(offsets.view(), self.0.view().transpose(), &mut whitened);
        whitened
    }
}
