//! A distance |A(x - x′)| that is learnt from the data.

use serde::{Deserialize, Serialize};

use crate::linalg::{Cholesky, Matrix, axpy, dot, product};

/// The lower triangular `A`, with determinant 1. Every positive definite `M = AᵀA` has one.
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

    /// `A⁻¹`, which takes a round step to one of the metric's shape.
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

    /// [`Self::inverse`] for steps in the coordinates `free` alone, which ascend.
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
    pub(super) fn weights(&self) -> Vec<f64> {
        let mut weights = vec![0.0; self.0.cols()];
        for row in self.0.iter() {
            weights.iter_mut().zip(row).for_each(|(weight, a)| *weight += a * a);
        }
        weights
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
