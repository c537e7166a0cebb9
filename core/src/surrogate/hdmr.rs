//! First-order Cut-HDMR (high-dimensional model representation). It models a function as its value
//! at a cut point plus one curve for each axis.

use super::rbf::{Gaussian, GaussianRbf};
use crate::linalg::{Matrix, axpy};

/// A Gaussian interpolant along one axis of the unit cube.
pub(crate) struct Curve(GaussianRbf);

impl Curve {
    /// Interpolates `knots`, each of which is a position and a value.
    pub(crate) fn new(knots: &[(f64, f64)], basis: Gaussian) -> Self {
        let mut model = GaussianRbf::new(&[0.5], basis);
        knots.iter().for_each(|&(at, _)| model.add_centre(&[at]));
        model.fit(&knots.iter().map(|&(_, value)| value).collect::<Vec<_>>());
        Self(model)
    }

    pub(crate) fn at(&self, position: f64) -> f64 {
        self.0.predict(&Matrix::from_rows(1, [[position]]))[0]
    }
}

/// f(x) ≈ f₀ + Σ fᵢ(xᵢ).
pub(crate) struct CutHdmr {
    /// f₀.
    pub(crate) constant: f64,
    /// fᵢ, one for each coordinate.
    pub(crate) curves: Vec<Curve>,
}

impl CutHdmr {
    pub(crate) fn predict(&self, points: &Matrix) -> Vec<f64> {
        let mut sums = vec![self.constant; points.rows()];
        let (mut column, mut terms) = (Matrix::zeros(points.rows(), 1), sums.clone());
        for (axis, Curve(curve)) in self.curves.iter().enumerate() {
            column.as_mut_slice().iter_mut().zip(points.iter()).for_each(|(u, x)| *u = x[axis]);
            curve.predict_into(&column, &mut terms);
            axpy(1.0, &terms, &mut sums);
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_separable_function_is_recovered_away_from_the_axes() {
        let f = |x: f64, y: f64| 7.0 + (x - 0.2).powi(2) + 3.0 * y;
        let constant = f(0.5, 0.5);
        let curve = |along: &dyn Fn(f64) -> f64| {
            Curve::new(
                &[0.0, 0.2, 0.4, 0.5, 0.8, 1.0].map(|u| (u, along(u) - constant)),
                Gaussian { gamma: 0.5, ridge: 1e-10 },
            )
        };
        let model =
            CutHdmr { constant, curves: vec![curve(&|u| f(u, 0.5)), curve(&|u| f(0.5, u))] };
        let predicted = model.predict(&Matrix::from_rows(2, [[0.1, 0.9], [0.7, 0.3]]));
        assert!((predicted[0] - f(0.1, 0.9)).abs() < 1e-3, "{predicted:?}");
        assert!((predicted[1] - f(0.7, 0.3)).abs() < 1e-3, "{predicted:?}");
    }
}
