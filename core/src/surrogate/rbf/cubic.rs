//! The cubic radial basis interpolant with a linear tail, by a Cholesky factor that can grow.
//!
//! The usual system `[Φ P; Pᵀ 0]` is indefinite, and singular until the points span the space.
//! But with `u` and `v` measured from the first centre,
//!
//! ```text
//! K(u, v) = |u - v|³ - |u|³ - |v|³ + a u·v
//! ```
//!
//! is positive definite on the unit cube for `a` large enough, and what it adds to `|u - v|³`
//! vanishes under the side conditions `Σ λ = 0` and `Σ λ u = 0`. So the same interpolant comes from
//! `K λ + U β = y` and `Uᵀ λ = 0`: with `K = L Lᵀ`, a least-squares fit of `L⁻¹ y` by `L⁻¹ U`.
//! Entries of `K` are small near the first centre, the best point, which is where points crowd.

use faer::Accum;
use faer::reborrow::ReborrowMut;

use super::RbfModel;
use crate::linalg::{
    Basis, Cholesky, Matrix, axpy, dot, lower_gram, product, solve_definite, squared_distance,
    with_simd,
};

/// `a` divided by the length of the cube's diagonal. One dimension needs 3, and no set of points
/// that was tried needs more than 3.5.
const LINEAR_WEIGHT: f64 = 5.0;
/// The relative nugget on the diagonal of `K`, which lets points almost coincide. These values are
/// tried in order until the factorisation succeeds.
const NUGGETS: [f64; 8] = [1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-2, 1e1, 1e4];
/// The ridge on `β`, in units of `1/a`. With it, the model has no slope in a direction that the
/// points do not span.
const SLOPE_RIDGE: f64 = 1e-9;

/// Whether a point at this squared distance from the first centre counts as a different point.
pub(in crate::surrogate) fn is_distinct_from_origin(squared_distance: f64) -> bool {
    squared_distance > 1e-20
}

/// The factorisation, which depends only on the centres. It has a row for each centre but the
/// first.
#[derive(Default)]
pub(in crate::surrogate) struct Cubic {
    /// `U`.
    offsets: Matrix,
    /// `|u|²` and `|u|³`.
    squares: Vec<f64>,
    cubes: Vec<f64>,
    factor: Cholesky,
    nugget: f64,
    /// `Q = L⁻¹ U`.
    whitened: Matrix,
    /// `Qᵀ Q`.
    normal: Matrix,
}

impl Cubic {
    /// Factors from scratch for the model's centres.
    pub(in crate::surrogate) fn factor(&mut self, model: &RbfModel) {
        self.offsets.resize(0, model.points.cols());
        self.squares.clear();
        self.cubes.clear();
        model.points.iter().skip(1).for_each(|x| self.push(x, model.points.row(0)));

        let (count, a) = (self.offsets.rows(), self.linear_weight());
        for nugget in NUGGETS {
            self.nugget = nugget;
            let factored = self.factor.refactor(count, &mut |mut k| {
                lower_gram(k.rb_mut(), Accum::Replace, self.offsets.view(), 1.0);
                for (j, column) in k.col_iter_mut().enumerate() {
                    let Some(column) = column.try_as_col_major_mut() else { continue };
                    let column = &mut column.as_slice_mut()[j..];
                    kernel_of_products(column, &self.squares[j..], &self.cubes[j..], 0, a);
                    column[0] *= 1.0 + nugget;
                }
            });
            if factored {
                break;
            }
        }
        self.whitened.resize(count, self.offsets.cols());
        self.whitened.as_mut_slice().copy_from_slice(self.offsets.as_slice());
        self.factor.solve_lower_columns(self.whitened.view_mut());
        product(self.whitened.view().transpose(), self.whitened.view(), &mut self.normal);
    }

    /// Adds `x` as a centre of the model in O(n²). Returns `false` if `x` repeats the first centre.
    pub(in crate::surrogate) fn append(&mut self, x: &[f64], model: &mut RbfModel) -> bool {
        if !is_distinct_from_origin(squared_distance(x, model.points.row(0))) {
            return false;
        }
        let last = self.offsets.rows();
        self.push(x, model.points.row(0));
        model.push(x);
        let u = self.offsets.row(last);
        let mut k: Vec<f64> = self.offsets.iter().map(|v| dot(u, v)).collect();
        kernel_of_products(&mut k, &self.squares, &self.cubes, last, self.linear_weight());
        let nugget = self.nugget * k[last];
        let row = self.factor.append(&k[..last], k[last] + nugget, nugget);

        let mut q = u.to_vec();
        self.whitened.iter().zip(&row).for_each(|(earlier, &l)| axpy(-l, earlier, &mut q));
        q.iter_mut().for_each(|q| *q /= row[last]);
        self.normal.iter_mut().zip(&q).for_each(|(normal, &entry)| axpy(entry, &q, normal));
        self.whitened.push(&q);
        true
    }

    /// Sets the model's coefficients from a value for each centre, of which the first is 0.
    pub(in crate::surrogate) fn solve(&self, values: &[f64], model: &mut RbfModel) {
        let a = self.linear_weight();
        let RbfModel { basis, points, weights, slope, constant, .. } = model;
        values.clone_into(weights);
        let lambda = &mut weights[1..];
        self.factor.solve_lower(lambda);

        *slope = vec![0.0; self.offsets.cols()];
        self.whitened.iter().zip(&*lambda).for_each(|(q, &z)| axpy(z, q, slope));
        solve_definite(&self.normal, SLOPE_RIDGE / a, slope);
        lambda.iter_mut().zip(self.whitened.iter()).for_each(|(z, q)| *z -= dot(q, slope));
        self.factor.solve_upper(lambda);

        // This collects the terms of K into the usual form of the interpolant.
        self.offsets.iter().zip(&*lambda).for_each(|(u, &lambda)| axpy(a * lambda, u, slope));
        *constant = -dot(lambda, &self.cubes) - dot(slope, points.row(0));
        weights[0] = -weights[1..].iter().sum::<f64>();
        *basis = Basis::Cubic;
    }

    fn push(&mut self, x: &[f64], origin: &[f64]) {
        self.offsets.push(x);
        let u = self.offsets.row_mut(self.squares.len());
        axpy(-1.0, origin, u);
        let square = dot(u, u);
        self.squares.push(square);
        self.cubes.push(square * square.sqrt());
    }

    fn linear_weight(&self) -> f64 {
        LINEAR_WEIGHT * (self.offsets.cols() as f64).sqrt()
    }
}

/// Replaces each `u·v` by `K(u, v)`, where `v` is the centre at `own`.
fn kernel_of_products(products: &mut [f64], squares: &[f64], cubes: &[f64], own: usize, a: f64) {
    let (own_square, own_cube) = (squares[own], cubes[own]);
    with_simd!(|_| for ((entry, square), cube) in products.iter_mut().zip(squares).zip(cubes) {
        let r2 = (square + own_square - 2.0 * *entry).abs();
        *entry = r2 * r2.sqrt() - cube - own_cube + a * *entry;
    });
}
