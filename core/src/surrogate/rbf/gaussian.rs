//! Interpolation by Gaussian basis functions of one fixed width, with a centre at each point.

use crate::linalg::{Basis, Centres, Cholesky, Matrix, axpy, exp_in_place};

/// Wide Gaussians are linearly dependent to working precision. This ridge on the unit diagonal
/// keeps the pivots above the rounding errors of a few thousand terms.
pub(crate) const RIDGE: f64 = 1e-10;

/// The basis function exp(−gamma·r²), and the ridge on the diagonal of its kernel matrix.
#[derive(Clone, Copy)]
pub(crate) struct Gaussian {
    pub(crate) gamma: f64,
    pub(crate) ridge: f64,
}

/// `unit·(constant + Σ wⱼ exp(−gamma·|x − xⱼ|²))`.
pub(crate) struct GaussianRbf {
    basis: Gaussian,
    centres: Centres,
    factor: Cholesky,
    weights: Vec<f64>,
    constant: f64,
    /// The largest absolute value. The values are divided by it, so that no weight overflows.
    unit: f64,
}

impl GaussianRbf {
    /// A model with no centres. Its distances are most accurate near `origin`.
    pub(crate) fn new(origin: &[f64], basis: Gaussian) -> Self {
        let (centres, factor) = (Centres::around(origin), Cholesky::default());
        Self { basis, centres, factor, weights: Vec::new(), constant: 0.0, unit: 1.0 }
    }

    /// Extends the factorisation in O(n²). A fit must follow before the next prediction.
    pub(crate) fn add_centre(&mut self, x: &[f64]) {
        let mut cross = Matrix::default();
        self.centres.squared_distances(&Matrix::from_rows(x.len(), [x]), &mut cross);
        let cross = cross.as_mut_slice();
        cross.iter_mut().for_each(|squared| *squared *= -self.basis.gamma);
        exp_in_place(cross);
        self.factor.append(cross, 1.0 + self.basis.ridge, self.basis.ridge);
        self.centres.push(x);
    }

    /// Interpolates a value for each centre, with no constant: far from them the model is zero.
    pub(crate) fn fit(&mut self, values: &[f64]) {
        self.unit = unit(values);
        self.constant = 0.0;
        self.weights.clear();
        self.weights.extend(values.iter().map(|&value| in_units(value, self.unit)));
        self.factor.solve(&mut self.weights);
    }

    /// Interpolates with a free constant. That makes one unknown too many, so the centre whose
    /// basis function the constant can best replace gets no weight. A solve by QR with column
    /// pivoting does the same.
    pub(crate) fn fit_with_constant(&mut self, values: &[f64]) {
        self.fit(values);
        let mut ones = vec![1.0; values.len()];
        self.factor.solve(&mut ones);
        let pairs = self.weights.iter().zip(&ones);
        let spare = pairs.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        self.constant = spare.map_or(0.0, |(weight, one)| weight / one);
        axpy(-self.constant, &ones, &mut self.weights);
    }

    pub(crate) fn predict_into(&self, points: &Matrix, out: &mut [f64]) {
        self.centres.radial_sum(
            Basis::Gaussian { gamma: self.basis.gamma },
            &self.weights,
            points,
            out,
        );
        out.iter_mut().for_each(|sum| *sum = self.unit * (*sum + self.constant));
    }

    pub(crate) fn predict(&self, points: &Matrix) -> Vec<f64> {
        let mut values = vec![0.0; points.rows()];
        self.predict_into(points, &mut values);
        values
    }
}

/// The largest finite absolute value among `values`. It is always positive.
pub(super) fn unit(values: &[f64]) -> f64 {
    let sizes = values.iter().map(|value| value.abs()).filter(|size| size.is_finite());
    sizes.fold(f64::MIN_POSITIVE, f64::max)
}

/// Divides `value` by `unit`. The value may be a difference that has overflowed.
fn in_units(value: f64, unit: f64) -> f64 {
    if value.is_nan() { 0.0 } else { (value / unit).clamp(-1.0, 1.0) }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A basis that is 1/2 at a distance of 1, and so 1/16 at 2 and 1/512 at 3.
    fn model(centres: &[f64]) -> GaussianRbf {
        let mut model =
            GaussianRbf::new(&[0.5], Gaussian { gamma: std::f64::consts::LN_2, ridge: RIDGE });
        centres.iter().for_each(|&x| model.add_centre(&[x]));
        model
    }

    fn assert_predicts(model: &GaussianRbf, cases: &[(f64, f64)], tolerance: f64) {
        let predicted = model.predict(&Matrix::from_rows(1, cases.iter().map(|case| [case.0])));
        for (value, (x, expected)) in predicted.into_iter().zip(cases) {
            assert!((value - expected).abs() < tolerance, "{value} at {x}, not {expected}");
        }
    }

    #[test]
    fn two_points_worked_by_hand() {
        // The weights are 2 and 4.
        let mut model = model(&[0.0, 1.0]);
        model.fit(&[4.0, 5.0]);
        assert_predicts(&model, &[(0.0, 4.0), (1.0, 5.0), (2.0, 2.125), (50.0, 0.0)], 1e-8);
    }

    #[test]
    fn the_constant_takes_the_place_of_one_centre() {
        // A lone centre is most like a constant. The others get the weights 2 and 4.
        let mut model = model(&[0.0, 1.0, 30.0]);
        model.fit_with_constant(&[11.0, 12.0, 7.0]);
        assert_predicts(&model, &[(0.0, 11.0), (2.0, 9.125), (30.0, 7.0), (31.0, 7.0)], 1e-8);
    }

    #[test]
    fn a_singular_system_is_fitted_by_least_squares() {
        let mut model = model(&[0.0, 0.0, 1.0, 1.0 + 1e-15]);
        model.fit(&[3.0, 5.0, 5.0, 5.0]);
        assert_predicts(&model, &[(0.0, 4.0), (1.0, 5.0), (2.0, 2.125)], 1e-4);
    }

    #[test]
    fn huge_values_do_not_overflow_the_weights() {
        let mut model = model(&[0.0, 1e-2]);
        model.fit(&[1e306, -1e306]);
        assert_predicts(&model, &[(0.0, 1e306), (1e-2, -1e306)], 1e302);
    }
}
