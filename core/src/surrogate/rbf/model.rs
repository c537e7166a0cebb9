//! What every trained model is: `constant + slope·x + Σ weight basis(|x - centre|)`.

use crate::linalg::{Basis, Centres, Matrix, dot, radial_gradient};
use crate::surrogate::normalization::Scale;

pub(crate) struct Expansion {
    pub(in crate::surrogate) basis: Basis,
    /// The centres. The first is the origin of `centres`.
    pub(in crate::surrogate) points: Matrix,
    pub(in crate::surrogate) centres: Centres,
    pub(in crate::surrogate) weights: Vec<f64>,
    pub(in crate::surrogate) slope: Vec<f64>,
    pub(in crate::surrogate) constant: f64,
    pub(in crate::surrogate) scale: Scale,
}

impl Default for Expansion {
    fn default() -> Self {
        Self {
            basis: Basis::Cubic,
            points: Matrix::default(),
            centres: Centres::default(),
            weights: Vec::new(),
            slope: Vec::new(),
            constant: 0.0,
            scale: Scale::default(),
        }
    }
}

impl Expansion {
    /// Leaves one centre, at `origin`.
    pub(in crate::surrogate) fn restart(&mut self, origin: &[f64]) {
        self.points.resize(0, origin.len());
        self.centres = Centres::around(origin);
        self.push(origin);
    }

    pub(in crate::surrogate) fn push(&mut self, x: &[f64]) {
        self.points.push(x);
        self.centres.push(x);
    }

    /// The cost at each row.
    pub(crate) fn predict(&self, points: &Matrix, costs: &mut [f64]) {
        self.centres.radial_sum(self.basis, &self.weights, points, costs);
        for (cost, x) in costs.iter_mut().zip(points.iter()) {
            *cost = self.scale.cost(*cost + self.tail(x));
        }
    }

    /// The value at `x` and its gradient, in units in which the training costs span about 1.
    pub(crate) fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let sum = radial_gradient(self.basis, &self.points, &self.weights, x, gradient);
        gradient.iter_mut().zip(&self.slope).for_each(|(gradient, slope)| *gradient += slope);
        sum + self.tail(x)
    }

    fn tail(&self, x: &[f64]) -> f64 {
        self.constant + dot(&self.slope, &x[..self.slope.len()])
    }
}
