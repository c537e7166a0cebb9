//! A dense row-major matrix. A row is usually a point, so rows are available as slices.

use std::ops::{Index, IndexMut};

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Matrix {
    rows: usize,
    cols: usize,
    data: Vec<f64>,
}

impl Matrix {
    /// A matrix with no rows yet.
    pub(crate) fn new(cols: usize) -> Self {
        Self::zeros(0, cols)
    }

    pub(crate) fn zeros(rows: usize, cols: usize) -> Self {
        Self { rows, cols, data: vec![0.0; rows * cols] }
    }

    pub(crate) fn from_rows(cols: usize, rows: impl IntoIterator<Item: AsRef<[f64]>>) -> Self {
        let mut matrix = Self::new(cols);
        for row in rows {
            matrix.push(row.as_ref());
        }
        matrix
    }

    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    pub(crate) fn cols(&self) -> usize {
        self.cols
    }

    #[inline]
    pub(crate) fn row(&self, i: usize) -> &[f64] {
        &self.data[i * self.cols..][..self.cols]
    }

    #[inline]
    pub(crate) fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.data[i * self.cols..][..self.cols]
    }

    /// Iterates over the rows. A matrix with no columns yields no rows.
    pub(crate) fn iter(&self) -> std::slice::ChunksExact<'_, f64> {
        self.data.chunks_exact(self.cols.max(1))
    }

    pub(crate) fn iter_mut(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.data.chunks_exact_mut(self.cols.max(1))
    }

    pub(crate) fn push(&mut self, row: &[f64]) {
        assert_eq!(row.len(), self.cols);
        self.data.extend_from_slice(row);
        self.rows += 1;
    }

    /// Changes the shape and keeps the allocation. The rows keep their values only if `cols` is
    /// unchanged.
    pub(crate) fn resize(&mut self, rows: usize, cols: usize) {
        self.data.resize(rows * cols, 0.0);
        (self.rows, self.cols) = (rows, cols);
    }

    #[inline]
    pub(crate) fn as_slice(&self) -> &[f64] {
        &self.data
    }

    #[inline]
    pub(crate) fn as_mut_slice(&mut self) -> &mut [f64] {
        &mut self.data
    }

    pub(crate) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.data, self.rows, self.cols)
    }

    pub(crate) fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_row_major_slice_mut(&mut self.data, self.rows, self.cols)
    }

    pub(crate) fn to_rows(&self) -> Vec<Vec<f64>> {
        self.iter().map(<[f64]>::to_vec).collect()
    }

    /// The mean of the rows.
    pub(crate) fn mean(&self) -> Vec<f64> {
        let mut mean = vec![0.0; self.cols];
        for row in self.iter() {
            super::axpy(1.0 / self.rows as f64, row, &mut mean);
        }
        mean
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.row(i)[j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.row_mut(i)[j]
    }
}

/// `out = a x`.
pub(crate) fn matvec(a: MatRef<'_, f64>, x: &[f64], out: &mut [f64]) {
    let x = MatRef::from_column_major_slice(x, x.len(), 1);
    let out = MatMut::from_column_major_slice_mut(out, a.nrows(), 1);
    matmul(out, Accum::Replace, a, x, 1.0, Par::Seq);
}

/// `out = a b`, blocked for the caches. `out` takes the shape it needs.
pub(crate) fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>, out: &mut Matrix) {
    out.resize(a.nrows(), b.ncols());
    matmul(out.view_mut(), Accum::Replace, a, b, 1.0, Par::Seq);
}

/// Writes or adds `factor a aᵀ` to the lower triangle of `out`, at half the cost of the product.
pub(crate) fn lower_gram(out: MatMut<'_, f64>, accumulate: Accum, a: MatRef<'_, f64>, factor: f64) {
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(out, lower, accumulate, a, full, a.transpose(), full, factor, Par::Seq);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_close, random_matrix};

    #[test]
    fn a_product_matches_the_triple_loop() {
        let (a, b) = (random_matrix(23, 37, 1), random_matrix(19, 37, 2));
        let mut out = random_matrix(3, 3, 3);
        product(a.view(), b.view().transpose(), &mut out);
        assert_eq!((out.rows(), out.cols()), (23, 19));
        for (i, j) in (0..23).flat_map(|i| (0..19).map(move |j| (i, j))) {
            assert_close(out[(i, j)], (0..37).map(|k| a[(i, k)] * b[(j, k)]).sum(), 1e-14);
        }
    }
}
