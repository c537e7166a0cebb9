//! The Cholesky factorisation `A = L Lᵀ` of a positive definite matrix. It can grow by a row in
//! O(n²).

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::hardware::{THREADED_WORK, with_simd};
use super::vector::{axpy_on, sum_of_products};
use super::{Matrix, lower_gram};

/// The size of the square tiles into which a large factorisation is divided for the threads.
const TILE: usize = 192;
/// This many rows can be appended before the factor must be copied to a wider layout.
const SPARE_ROWS: usize = 64;

#[derive(Clone, Debug, Default)]
pub(crate) struct Cholesky {
    len: usize,
    stride: usize,
    /// The columns of `L` start `stride` apart. Entries above the diagonal have no meaning.
    columns: Vec<f64>,
}

impl Cholesky {
    /// Factors `matrix + ridge I`, and returns the ridge too. The ridge (or jitter) starts at
    /// `min_ridge` and grows tenfold until the factorisation succeeds. Only the lower triangle is
    /// read, and the result is `None` only if that is not finite.
    pub(crate) fn with_ridge(matrix: &Matrix, min_ridge: f64) -> Option<(Self, f64)> {
        let mut this = Self::default();
        let mut ridge = min_ridge;
        while !this.refactor_shifted(matrix, ridge) {
            let entries = || matrix.iter().enumerate().flat_map(|(i, row)| &row[..=i]);
            let largest = entries().fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs()));
            ridge = (10.0 * ridge).max(4.0 * f64::EPSILON * largest);
            if !ridge.is_finite() || !entries().all(|x| x.is_finite()) {
                return None;
            }
        }
        Some((this, ridge))
    }

    fn refactor_shifted(&mut self, matrix: &Matrix, ridge: f64) -> bool {
        self.refactor(matrix.rows(), &mut |mut a| {
            a.copy_from_triangular_lower(matrix.view());
            (0..a.nrows()).for_each(|i| a[(i, i)] += ridge);
        })
    }

    /// Factors the matrix whose lower triangle `fill` writes, and reuses the memory. If the matrix
    /// is not positive definite, this returns `false` and leaves the factor empty.
    pub(crate) fn refactor(&mut self, len: usize, fill: &mut dyn FnMut(MatMut<'_, f64>)) -> bool {
        self.stride = stride_for(len);
        self.columns.resize(self.stride * len, 0.0);
        let whole = MatMut::from_column_major_slice_mut(&mut self.columns, self.stride, len);
        let mut a = whole.subrows_mut(0, len);
        fill(a.rb_mut());
        let large = len.pow(3) / 6 >= 4 * THREADED_WORK;
        let factored = if large { factor_in_tiles(a) } else { factor(a) };
        self.len = if factored { len } else { 0 };
        factored
    }

    /// Adds a last row and column to `A`, given as the entries before the diagonal and the one on
    /// it. Where the squared pivot would fall under `min_pivot`, the diagonal entry is raised.
    /// Returns the new row of `L`, with its diagonal.
    pub(crate) fn append(&mut self, cross: &[f64], diagonal: f64, min_pivot: f64) -> Vec<f64> {
        let mut row = cross.to_vec();
        self.solve_lower(&mut row);
        // A negative pivot is rounding noise, and its size is the best measure of that noise.
        let pivot = (diagonal - super::dot(&row, &row)).abs();
        row.push(pivot.max(min_pivot).max(f64::MIN_POSITIVE).sqrt());
        if self.len == self.stride {
            let stride = stride_for(self.len);
            self.columns.resize(stride * self.len, 0.0);
            for j in (0..self.len).rev() {
                self.columns.copy_within(j * self.stride..(j + 1) * self.stride, j * stride);
            }
            self.stride = stride;
        }
        self.columns.resize(self.stride * (self.len + 1), 0.0);
        for (column, &entry) in self.columns.chunks_exact_mut(self.stride).zip(&row) {
            column[self.len] = entry;
        }
        self.len += 1;
        row
    }

    /// `b ← L⁻¹ b`.
    pub(crate) fn solve_lower(&self, b: &mut [f64]) {
        assert_eq!(b.len(), self.len);
        with_simd!(|simd| for j in 0..self.len {
            let column = self.column(j);
            b[j] /= column[0];
            axpy_on(simd, -b[j], &column[1..], &mut b[j + 1..]);
        });
    }

    /// `b ← L⁻ᵀ b`.
    pub(crate) fn solve_upper(&self, b: &mut [f64]) {
        assert_eq!(b.len(), self.len);
        with_simd!(|simd| for j in (0..self.len).rev() {
            let column = self.column(j);
            let known = sum_of_products::<_, false>(simd, &column[1..], &b[j + 1..]);
            b[j] = (b[j] - known) / column[0];
        });
    }

    /// `b ← A⁻¹ b`.
    pub(crate) fn solve(&self, b: &mut [f64]) {
        self.solve_lower(b);
        self.solve_upper(b);
    }

    /// Applies [`Self::solve_lower`] to each row, by a blocked algorithm.
    pub(crate) fn solve_lower_rows(&self, rows: &mut Matrix) {
        self.solve_lower_columns(rows.view_mut().transpose_mut());
    }

    /// Applies [`Self::solve_lower`] to each column, by a blocked algorithm.
    pub(crate) fn solve_lower_columns(&self, columns: MatMut<'_, f64>) {
        solve_lower_triangular_in_place(self.view(), columns, Par::Seq);
    }

    /// `ln det A`.
    pub(crate) fn log_determinant(&self) -> f64 {
        2.0 * (0..self.len).map(|j| self.column(j)[0].ln()).sum::<f64>()
    }

    /// Returns `A⁻¹`, with both triangles filled.
    pub(crate) fn inverse(&self) -> Matrix {
        let mut inverse = Matrix::zeros(self.len, self.len);
        let mut memory = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(self.len, Par::Seq));
        let out = inverse.view_mut().transpose_mut();
        llt::inverse::inverse(out, self.view(), Par::Seq, MemStack::new(&mut memory));
        for i in 0..self.len {
            for j in 0..i {
                inverse[(i, j)] = inverse[(j, i)];
            }
        }
        inverse
    }

    /// Column `j` of `L`, from the diagonal down.
    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        &self.columns[j * self.stride..][j..self.len]
    }

    fn view(&self) -> MatRef<'_, f64> {
        let columns = &self.columns[..self.stride * self.len];
        MatRef::from_column_major_slice(columns, self.stride, self.len).subrows(0, self.len)
    }
}

/// The stride is an odd number of cache lines, so that the entries of a row do not compete for one
/// cache set.
fn stride_for(len: usize) -> usize {
    (len + SPARE_ROWS).next_multiple_of(16) + 8
}

fn factor(a: MatMut<'_, f64>) -> bool {
    let size =
        llt::factor::cholesky_in_place_scratch::<f64>(a.nrows(), Par::Seq, Default::default());
    let mut memory = MemBuffer::new(size);
    let stack = MemStack::new(&mut memory);
    llt::factor::cholesky_in_place(a, Default::default(), Par::Seq, stack, Default::default())
        .is_ok()
}

/// Factors a column of tiles, then updates the columns to its right, each on any free thread.
fn factor_in_tiles(mut a: MatMut<'_, f64>) -> bool {
    while a.nrows() > TILE {
        let (mut corner, _, mut below, mut rest) = a.split_at_mut(TILE, TILE);
        if !factor(corner.rb_mut()) {
            return false;
        }
        strips(below.rb_mut().transpose_mut()).into_par_iter().for_each(|strip| {
            solve_lower_triangular_in_place(corner.rb(), strip, Par::Seq);
        });
        strips(rest.rb_mut()).into_par_iter().enumerate().for_each(|(k, strip)| {
            let (top, bottom) = below.rb().get(k * TILE.., ..).split_at_row(strip.ncols());
            let (diagonal, under) = strip.get_mut(k * TILE.., ..).split_at_row_mut(top.nrows());
            lower_gram(diagonal, Accum::Add, top, -1.0);
            matmul(under, Accum::Add, bottom, top.transpose(), -1.0, Par::Seq);
        });
        a = rest;
    }
    factor(a)
}

/// Splits `a` into groups of [`TILE`] columns.
fn strips(mut a: MatMut<'_, f64>) -> Vec<MatMut<'_, f64>> {
    let mut strips = Vec::new();
    while a.ncols() > TILE {
        let (strip, rest) = a.split_at_col_mut(TILE);
        strips.push(strip);
        a = rest;
    }
    strips.push(a);
    strips
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_close, eliminate, on_threads, random_matrix};
    use crate::linalg::{dot, product};

    fn gram(len: usize, rank: usize, ridge: f64) -> Matrix {
        let (root, mut a) = (random_matrix(len, rank, 1), Matrix::default());
        product(root.view(), root.view().transpose(), &mut a);
        (0..len).for_each(|i| a[(i, i)] += ridge);
        a
    }

    fn exact(a: &Matrix) -> Cholesky {
        let (factor, ridge) = Cholesky::with_ridge(a, 0.0).unwrap();
        assert_eq!(ridge, 0.0);
        factor
    }

    fn assert_solves(factor: &Cholesky, a: &Matrix) {
        let b = random_matrix(1, a.rows(), 2);
        let mut x = b.row(0).to_vec();
        factor.solve(&mut x);
        a.iter().zip(b.row(0)).for_each(|(row, &b)| assert_close(dot(row, &x), b, 1e-9));
    }

    #[test]
    fn appending_rows_gives_the_same_factor_as_factoring_at_once() {
        let a = gram(170, 20, 0.5);
        let (whole, mut grown) = (exact(&a), Cholesky::default());
        for (i, row) in a.iter().enumerate() {
            let added = grown.append(&row[..i], row[i], 0.0);
            (0..=i).for_each(|j| assert_close(added[j], whole.view()[(i, j)], 1e-11));
        }
        assert_solves(&whole, &a);
        assert_solves(&grown, &a);
    }

    #[test]
    fn inverse_determinant_and_blocked_solves_match_plain_ones() {
        let a = gram(37, 9, 0.5);
        let factor = exact(&a);
        for (i, row) in factor.inverse().iter().enumerate() {
            let mut expected = Vec::from_iter((0..37).map(|j| f64::from(i == j)));
            let log_determinant = eliminate(a.clone(), &mut expected);
            assert_close(factor.log_determinant(), log_determinant, 1e-11);
            row.iter()
                .zip(expected)
                .for_each(|(&found, expected)| assert_close(found, expected, 1e-11));
        }
        let (mut blocked, mut single) = (random_matrix(6, 37, 3), random_matrix(6, 37, 3));
        factor.solve_lower_rows(&mut blocked);
        single.iter_mut().for_each(|row| factor.solve_lower(row));
        for (&found, &expected) in blocked.as_slice().iter().zip(single.as_slice()) {
            assert_close(found, expected, 1e-12);
        }
    }

    #[test]
    fn a_large_factor_is_the_same_on_any_number_of_threads() {
        let a = gram(1400, 8, 0.5);
        let one = on_threads(1, || exact(&a));
        assert_solves(&one, &a);
        assert!(on_threads(3, || exact(&a)).columns == one.columns);
    }

    #[test]
    fn a_singular_matrix_gets_a_small_ridge_and_nan_gets_none() {
        let mut a = gram(40, 3, 0.0);
        assert!(
            Cholesky::with_ridge(&a, 0.0).is_some_and(|(_, ridge)| 0.0 < ridge && ridge < 1e-11)
        );
        assert!(Cholesky::with_ridge(&Matrix::zeros(3, 3), 0.0).is_some());
        a[(7, 2)] = f64::NAN;
        assert!(Cholesky::with_ridge(&a, 0.0).is_none());
    }
}
