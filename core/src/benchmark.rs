//! Ways in for the program that times the kernels. They may change in any release.

use crate::linalg::{Matrix, product};
use crate::study::History;
use crate::surrogate::{Family, Surrogate};

/// A job that multiplies two square matrices of this size.
pub fn matrix_product(size: usize) -> impl FnMut() {
    let (mut a, mut out) = (Matrix::zeros(size, size), Matrix::default());
    a.as_mut_slice().fill(0.5);
    move || product(a.view(), a.view(), std::hint::black_box(&mut out))
}

/// Fits the cubic model to `points` of the unit cube, and gives a job that predicts `queries`.
pub fn cubic_prediction(
    points: &[Vec<f64>],
    values: &[f64],
    queries: &[Vec<f64>],
) -> impl FnMut(&mut [f64]) + use<> {
    let dim = points.first().map_or(0, Vec::len);
    let mut history = History::new(dim);
    for (x, &value) in points.iter().zip(values) {
        let index = history.push(x);
        history.record_value(index, Some(value));
    }
    let (mut surrogate, queries) = (Surrogate::default(), Matrix::from_rows(dim, queries));
    surrogate.follow(Family::Cubic, &history);
    move |costs| surrogate.follow(Family::Cubic, &history).predict(&queries, costs)
}
