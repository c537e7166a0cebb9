//! Distances from many queries to many centres, at the speed of a matrix product.
//!
//! It uses `|q - c|² = |q|² + |c|² - 2 q·c`, where both points are measured from an origin among
//! the centres. The error is a few roundings of `|q|² + |c|²`, so it is smallest near the origin.

use std::cell::RefCell;

use pulp::Simd;
use rayon::prelude::*;

use super::Matrix;
use super::hardware::{THREADED_WORK, with_simd};
use super::vector::exp;

/// The number of queries that are processed together. With two SIMD vectors of centres this makes
/// ten sums, which keep both multiply-add units busy and still fit in the registers of AVX2.
const BLOCK: usize = 5;
/// The number of queries that a thread takes at a time.
const QUERIES_PER_TASK: usize = 8 * BLOCK;

thread_local! {
    /// One block of queries, stored coordinate by coordinate.
    static PACKED: RefCell<Vec<[f64; BLOCK]>> = const { RefCell::new(Vec::new()) };
}

/// A radial basis function of the distance `r`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Basis {
    /// `r³`.
    Cubic,
    /// `exp(-gamma r²)`.
    Gaussian { gamma: f64 },
}

/// A set of points, stored in panels that are two SIMD vectors wide. A panel has one row for each
/// coordinate, and then a row of squared lengths. The last panel is padded with copies of the
/// origin.
#[derive(Clone, Debug, Default)]
pub(crate) struct Centres {
    origin: Vec<f64>,
    panels: Vec<f64>,
    len: usize,
}

type BlockJob<'a> = dyn Fn(&[[f64; BLOCK]], &mut [f64]) + Sync + 'a;

impl Centres {
    /// An empty set, whose points will be measured from `origin`.
    pub(crate) fn around(origin: &[f64]) -> Self {
        Self { origin: origin.to_vec(), panels: Vec::new(), len: 0 }
    }

    /// The rows of `points`, measured from their mean.
    pub(crate) fn of(points: &Matrix) -> Self {
        let mut centres = Self::around(&points.mean());
        points.iter().for_each(|x| centres.push(x));
        centres
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn push(&mut self, x: &[f64]) {
        let width = with_simd!(|simd| panel_width(simd));
        let (dim, lane) = (self.origin.len(), self.len % width);
        let start = self.len / width * width * (dim + 1);
        self.panels.resize(start + width * (dim + 1), 0.0);
        let panel = &mut self.panels[start..];
        for (d, (x, origin)) in x.iter().zip(&self.origin).enumerate() {
            panel[d * width + lane] = x - origin;
        }
        panel[dim * width + lane] = super::squared_distance(x, &self.origin);
        self.len += 1;
    }

    /// `out[(i, j)] = |query i - centre j|²`. `out` takes the shape it needs.
    pub(crate) fn squared_distances(&self, queries: &Matrix, out: &mut Matrix) {
        out.resize(queries.rows(), self.len);
        self.for_each_block(queries, out.as_mut_slice(), self.len, &|packed, out| {
            with_simd!(|simd| self.store_block(simd, packed, out));
        });
    }

    /// `out[i] = Σ weights[j] basis(|query i - centre j|)`.
    pub(crate) fn radial_sum(
        &self,
        basis: Basis,
        weights: &[f64],
        queries: &Matrix,
        out: &mut [f64],
    ) {
        assert_eq!((weights.len(), out.len()), (self.len, queries.rows()));
        self.for_each_block(queries, out, 1, &|packed, out| {
            with_simd!(|simd| self.sum_block(simd, basis, weights, packed, out));
        });
    }

    /// Calls `block` for each block of queries with its part of `out`, which has `stride` numbers
    /// for a query.
    fn for_each_block(
        &self,
        queries: &Matrix,
        out: &mut [f64],
        stride: usize,
        block: &BlockJob<'_>,
    ) {
        let dim = self.origin.len();
        if self.len == 0 {
            return out.fill(0.0);
        }
        assert_eq!(queries.cols(), dim);
        let piece = |(queries, out): (&[f64], &mut [f64])| {
            PACKED.with_borrow_mut(|packed| {
                packed.resize(dim + 1, [0.0; BLOCK]);
                for (rows, out) in queries.chunks(BLOCK * dim).zip(out.chunks_mut(BLOCK * stride)) {
                    self.pack(rows, packed);
                    block(packed, out);
                }
            });
        };
        if queries.rows() * self.len * dim < THREADED_WORK {
            piece((queries.as_slice(), out));
        } else {
            let pieces = queries.as_slice().par_chunks(QUERIES_PER_TASK * dim);
            pieces.zip(out.par_chunks_mut(QUERIES_PER_TASK * stride)).for_each(piece);
        }
    }

    /// Writes `-2 q` for each coordinate, then `|q|²`. Lanes past the last query keep what they
    /// held, and their results are dropped.
    fn pack(&self, rows: &[f64], packed: &mut [[f64; BLOCK]]) {
        let dim = self.origin.len();
        for (i, query) in rows.chunks_exact(dim).enumerate().take(BLOCK) {
            for ((lanes, x), origin) in packed.iter_mut().zip(query).zip(&self.origin) {
                lanes[i] = 2.0 * (origin - x);
            }
            packed[dim][i] = super::squared_distance(query, &self.origin);
        }
    }

    #[inline(always)]
    fn panels<S: Simd>(&self) -> std::slice::ChunksExact<'_, [S::f64s; 2]> {
        S::as_simd_f64s(&self.panels).0.as_chunks().0.chunks_exact(self.origin.len() + 1)
    }

    #[inline(always)]
    fn store_block<S: Simd>(&self, simd: S, packed: &[[f64; BLOCK]], out: &mut [f64]) {
        let width = panel_width(simd);
        for (p, panel) in self.panels::<S>().enumerate() {
            let tile = tile(simd, panel, packed);
            for (row, pair) in out.chunks_exact_mut(self.len).zip(&tile) {
                let (row, pair) = (&mut row[p * width..], pulp::bytemuck::cast_slice(pair));
                if row.len() >= width {
                    row[..width].copy_from_slice(pair);
                } else {
                    row.copy_from_slice(&pair[..row.len()]);
                }
            }
        }
    }

    #[inline(always)]
    fn sum_block<S: Simd>(
        &self,
        simd: S,
        basis: Basis,
        weights: &[f64],
        packed: &[[f64; BLOCK]],
        out: &mut [f64],
    ) {
        let mut sums = [simd.splat_f64s(0.0); BLOCK];
        for (panel, weights) in self.panels::<S>().zip(weights.chunks(panel_width(simd))) {
            let weights = load_pair(simd, weights);
            let mut tile = tile(simd, panel, packed);
            match basis {
                Basis::Cubic => {
                    for r2 in tile.as_flattened_mut() {
                        *r2 = simd.mul_f64s(*r2, simd.sqrt_f64s(*r2));
                    }
                }
                Basis::Gaussian { gamma } => {
                    for r2 in tile.as_flattened_mut() {
                        *r2 = exp(simd, simd.mul_f64s(*r2, simd.splat_f64s(-gamma)));
                    }
                }
            }
            for i in 0..BLOCK {
                sums[i] = simd.mul_add_e_f64s(tile[i][0], weights[0], sums[i]);
                sums[i] = simd.mul_add_e_f64s(tile[i][1], weights[1], sums[i]);
            }
        }
        for (out, sum) in out.iter_mut().zip(sums) {
            *out = simd.reduce_sum_f64s(sum);
        }
    }
}

#[inline(always)]
fn panel_width<S: Simd>(_: S) -> usize {
    2 * S::F64_LANES
}

/// Loads up to one panel's width of numbers, padded with zeros.
#[inline(always)]
fn load_pair<S: Simd>(simd: S, values: &[f64]) -> [S::f64s; 2] {
    if let [first, second] = S::as_simd_f64s(values).0 {
        return [*first, *second];
    }
    let mut pair = [simd.splat_f64s(0.0); 2];
    pulp::bytemuck::cast_slice_mut(&mut pair)[..values.len()].copy_from_slice(values);
    pair
}

/// The squared distances from a block of queries to a panel of centres.
#[inline(always)]
fn tile<S: Simd>(
    simd: S,
    panel: &[[S::f64s; 2]],
    packed: &[[f64; BLOCK]],
) -> [[S::f64s; 2]; BLOCK] {
    let dim = panel.len() - 1;
    let mut tile = [panel[dim]; BLOCK];
    for (pair, &norm) in tile.iter_mut().zip(&packed[dim]) {
        let norm = simd.splat_f64s(norm);
        *pair = [simd.add_f64s(pair[0], norm), simd.add_f64s(pair[1], norm)];
    }
    for (centres, queries) in panel[..dim].iter().zip(&packed[..dim]) {
        for i in 0..BLOCK {
            let query = simd.splat_f64s(queries[i]);
            tile[i][0] = simd.mul_add_e_f64s(query, centres[0], tile[i][0]);
            tile[i][1] = simd.mul_add_e_f64s(query, centres[1], tile[i][1]);
        }
    }
    // Rounding can take the distance between equal points under zero.
    for r2 in tile.as_flattened_mut() {
        *r2 = simd.max_f64s(*r2, simd.splat_f64s(0.0));
    }
    tile
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_close, on_threads, random_matrix};

    #[test]
    fn every_shape_matches_the_plain_loops() {
        for (count, len, dim) in
            [(1, 1, 1), (4, 7, 3), (5, 8, 2), (13, 29, 17), (0, 3, 2), (2, 0, 2)]
        {
            let (queries, points) = (random_matrix(count, dim, 1), random_matrix(len, dim, 2));
            let weights = random_matrix(1, len, 3);
            let centres = Centres::of(&points);
            let mut distances = Matrix::default();
            let (mut cubic, mut gaussian) = (vec![9.0; count], vec![9.0; count]);
            centres.squared_distances(&queries, &mut distances);
            centres.radial_sum(Basis::Cubic, weights.row(0), &queries, &mut cubic);
            let basis = Basis::Gaussian { gamma: 0.7 };
            centres.radial_sum(basis, weights.row(0), &queries, &mut gaussian);
            for (i, query) in queries.iter().enumerate() {
                let mut plain = (0.0, 0.0);
                for (j, point) in points.iter().enumerate() {
                    let r2: f64 = query.iter().zip(point).map(|(a, b)| (a - b).powi(2)).sum();
                    assert_close(distances[(i, j)], r2, 1e-14);
                    plain.0 += weights[(0, j)] * r2.powf(1.5);
                    plain.1 += weights[(0, j)] * (-0.7 * r2).exp();
                }
                assert_close(cubic[i], plain.0, 1e-13);
                assert_close(gaussian[i], plain.1, 1e-13);
            }
        }
    }

    #[test]
    fn a_sum_depends_on_neither_the_threads_nor_the_rest_of_the_batch() {
        let (queries, points) = (random_matrix(1003, 100, 1), random_matrix(1000, 100, 2));
        let (centres, weights) = (Centres::of(&points), random_matrix(1, 1000, 3));
        let sums = |queries: &Matrix| {
            let mut out = vec![0.0; queries.rows()];
            centres.radial_sum(Basis::Cubic, weights.row(0), queries, &mut out);
            out
        };
        let all = on_threads(1, || sums(&queries));
        assert_eq!(on_threads(3, || sums(&queries)), all);
        assert_eq!(sums(&Matrix::from_rows(100, [queries.row(77)])), [all[77]]);
    }
}
