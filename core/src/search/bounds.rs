//! Box constraints for the numerical optimisers.

use crate::linalg::Matrix;
use crate::rng::{Generator, fill_uniform};

/// A lower and an upper bound for each coordinate. The two may be equal.
#[derive(Clone, Debug)]
pub(crate) struct Bounds {
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
}

impl Bounds {
    pub(crate) fn unit(dim: usize) -> Self {
        Self { lower: vec![0.0; dim], upper: vec![1.0; dim] }
    }

    /// The smallest box that holds `points`, or the unit cube if there are none.
    pub(crate) fn around<'a>(dim: usize, points: impl IntoIterator<Item = &'a [f64]>) -> Self {
        let mut points = points.into_iter();
        let Some(first) = points.next() else { return Self::unit(dim) };
        let mut bounds = Self { lower: first.to_vec(), upper: first.to_vec() };
        for point in points {
            for ((low, high), &x) in bounds.lower.iter_mut().zip(&mut bounds.upper).zip(point) {
                (*low, *high) = (low.min(x), high.max(x));
            }
        }
        bounds
    }

    pub(crate) fn clamp(&self, x: &mut [f64]) {
        for ((x, &low), &high) in x.iter_mut().zip(&self.lower).zip(&self.upper) {
            *x = within(*x, low, high);
        }
    }

    /// Maps points of the unit cube onto the box.
    pub(crate) fn stretch(&self, points: &mut Matrix) {
        for point in points.iter_mut() {
            for ((x, low), high) in point.iter_mut().zip(&self.lower).zip(&self.upper) {
                *x = (low + *x * (high - low)).min(*high);
            }
        }
    }

    /// Draws uniform random points of the box.
    pub(crate) fn sample(&self, count: usize, rng: &mut Generator) -> Matrix {
        let mut points = Matrix::zeros(count, self.lower.len());
        fill_uniform(rng, points.as_mut_slice());
        self.stretch(&mut points);
        points
    }
}

/// Like `f64::clamp`, but without its check of the bounds, which prevents vectorisation.
#[inline(always)]
pub(super) fn within(x: f64, low: f64, high: f64) -> f64 {
    let x = if x > low { x } else { low };
    if x < high { x } else { high }
}
