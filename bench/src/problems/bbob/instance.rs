//! Draws the optimum and the rotations of a bbob instance, with COCO's own random generator.

use std::f64::consts::TAU;

pub(super) type Matrix = Vec<Vec<f64>>;

/// Park and Miller's minimal generator behind a Bays-Durham shuffle.
pub(super) fn uniform(count: usize, seed: i64) -> Vec<f64> {
    const MODULUS: i64 = 2_147_483_647;
    let mut state = seed.abs().max(1);
    let mut next = || {
        state = state * 16807 % MODULUS;
        state
    };
    let mut table: Vec<i64> = (0..40).map(|_| next()).skip(8).collect();
    table.reverse();
    let mut last = table[0];
    let draw = |_| {
        last = std::mem::replace(&mut table[(last / 67_108_865) as usize], next());
        last as f64 / MODULUS as f64
    };
    (0..count).map(draw).collect()
}

pub(super) fn normal(count: usize, seed: i64) -> Vec<f64> {
    let u = uniform(2 * count, seed);
    (0..count).map(|i| (-2.0 * u[i].ln()).sqrt() * (TAU * u[count + i]).cos()).collect()
}

/// A point of [-4, 4]^D on a grid, with no coordinate at zero.
pub(super) fn optimum(dim: usize, seed: i64) -> Vec<f64> {
    let on_grid = uniform(dim, seed).into_iter().map(|u| 8.0 * (1e4 * u).floor() / 1e4 - 4.0);
    on_grid.map(|x| if x == 0.0 { -1e-5 } else { x }).collect()
}

/// The value at the optimum.
pub(super) fn optimal_value(seed: i64) -> f64 {
    let ratio = normal(1, seed)[0] / normal(1, seed + 1)[0];
    ((1e4 * ratio + 0.5).floor() / 100.0).clamp(-1000.0, 1000.0)
}

/// A random rotation, made by Gram-Schmidt orthogonalisation of Gaussian columns.
pub(super) fn rotation(dim: usize, seed: i64) -> Matrix {
    let mut columns: Matrix = Vec::new();
    for column in normal(dim * dim, seed).chunks(dim) {
        let mut column = column.to_vec();
        for earlier in &columns {
            let along = dot(&column, earlier);
            column.iter_mut().zip(earlier).for_each(|(c, e)| *c -= along * e);
        }
        let length = dot(&column, &column).sqrt();
        columns.push(column.iter().map(|c| c / length).collect());
    }
    (0..dim).map(|row| columns.iter().map(|column| column[row]).collect()).collect()
}

/// The order that sorts `count` uniform numbers.
pub(super) fn permutation(count: usize, seed: i64) -> Vec<usize> {
    let u = uniform(count, seed);
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| u[a].total_cmp(&u[b]));
    order
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn rotate(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, x)).collect()
}
