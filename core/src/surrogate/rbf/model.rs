//! A trained RBF or Kriging model: `constant + slope·x + Σ weight basis(|x - centre|)`.

use crate::linalg::{Basis, Centres, Matrix, dot, radial_gradient};
use crate::surrogate::normalization::Normalization;

pub(crate) struct RbfModel {
    pub(in crate::surrogate) basis: Basis,
    /// The centres. The first is the origin of `centres`.
    pub(in crate::surrogate) points: Matrix,
    pub(in crate::surrogate) centres: Centres,
    pub(in crate::surrogate) weights: Vec<f64>,
    pub(in crate::surrogate) slope: Vec<f64>,
    pub(in crate::surrogate) constant: f64,
    pub(in crate::surrogate) normalization: Normalization,
}

impl Default for RbfModel {
    fn default() -> Self {
        Self {
            basis: Basis::Cubic,
            points: Matrix::default(),
            centres: Centres::default(),
            weights: Vec::new(),
            slope: Vec::new(),
            constant: 0.0,
            normalization: Normalization::default(),
        }
    }
}

impl RbfModel {
    /// Removes all centres, and adds one at `origin`.
    pub(in crate::surrogate) fn restart(&mut self, origin: &[f64]) {
        self.points.resize(0, origin.len());
        self.centres = Centres::around(origin);
        self.push(origin);
    }

    pub(in crate::surrogate) fn push(&mut self, x: &[f64]) {
        self.points.push(x);
        self.centres.push(x);
    }

    /// Predicts the value at each row of `points`.
    pub(crate) fn predict(&self, points: &Matrix, values: &mut [f64]) {
        self.centres.radial_sum(self.basis, &self.weights, points, values);
        for (value, x) in values.iter_mut().zip(points.iter()) {
            *value = self.normalization.undo(*value + self.tail(x));
        }
    }

    /// Returns the value at `x` and writes its gradient. Both are normalised, so that the training
    /// values span about 1.
    pub(crate) fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let sum = radial_gradient(self.basis, &self.points, &self.weights, x, gradient);
        gradient.iter_mut().zip(&self.slope).for_each(|(gradient, slope)| *gradient += slope);
        sum + self.tail(x)
    }

    fn tail(&self, x: &[f64]) -> f64 {
        self.constant + dot(&self.slope, &x[..self.slope.len()])
    }
}
