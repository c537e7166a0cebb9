//! Ordinary Kriging with the correlation `exp(-θ r²)`. Its one hyperparameter, `θ`, is an inverse
//! squared length scale and is fitted by maximum likelihood.

use super::rbf::RbfModel;
use crate::linalg::{Basis, Cholesky, Matrix, axpy, dot, exp_in_place};

/// The smallest nugget that is added to the diagonal of the correlation matrix `R = L Lᵀ`.
const NUGGET: f64 = 1e-11;
/// The fit tries these powers of ten for `θ` times the dimension. It then refines the best exponent
/// by the steps in [`REFINEMENTS`].
const DECADES: std::ops::RangeInclusive<i32> = -2..=3;
const REFINEMENTS: [f64; 2] = [0.5, 0.25];

#[derive(Default)]
pub(super) struct Kriging {
    theta: f64,
    factor: Cholesky,
    /// `L⁻¹ 1`.
    ones: Vec<f64>,
    mean: f64,
    /// `L⁻¹ (y - mean)`.
    residual: Vec<f64>,
}

impl Kriging {
    /// Sets the model's coefficients from a value for each centre.
    pub(super) fn fit(&mut self, values: &[f64], model: &mut RbfModel) {
        let (mut distances, mut correlations) = (Matrix::default(), Matrix::default());
        model.centres.squared_distances(&model.points, &mut distances);
        let mut lowest_deviance = None;
        // This keeps the model with this power of ten if its likelihood is the highest so far.
        let mut attempt = |kept: f64, power: f64| {
            let theta = 10f64.powf(power) / model.points.cols() as f64;
            correlations.clone_from(&distances);
            correlate(&mut correlations, theta);
            match Self::at(theta, &correlations, values) {
                Some(fit)
                    if lowest_deviance
                        .is_none_or(|lowest_deviance| fit.deviance() < lowest_deviance) =>
                {
                    lowest_deviance = Some(fit.deviance());
                    *self = fit;
                    power
                }
                _ => kept,
            }
        };
        let coarse = DECADES.map(f64::from).fold(0.0, &mut attempt);
        REFINEMENTS
            .iter()
            .fold(coarse, |at, step| [at - step, at + step].into_iter().fold(at, &mut attempt));

        model.weights.clone_from(&self.residual);
        self.factor.solve_upper(&mut model.weights);
        model.basis = Basis::Gaussian { gamma: self.theta };
        model.constant = self.mean;
        model.slope.clear();
    }

    fn at(theta: f64, correlations: &Matrix, values: &[f64]) -> Option<Self> {
        let (factor, _) = Cholesky::with_ridge(correlations, NUGGET)?;
        let (mut ones, mut residual) = (vec![1.0; values.len()], values.to_vec());
        factor.solve_lower(&mut ones);
        factor.solve_lower(&mut residual);
        let mean = dot(&ones, &residual) / dot(&ones, &ones);
        axpy(-mean, &ones, &mut residual);
        Some(Self { theta, factor, ones, mean, residual })
    }

    /// -2 times the concentrated log-likelihood, up to a constant.
    fn deviance(&self) -> f64 {
        let squares = dot(&self.residual, &self.residual).max(f64::MIN_POSITIVE);
        self.residual.len() as f64 * squares.ln() + self.factor.log_determinant()
    }

    /// The mean squared error at each point, as a share of the process variance.
    pub(super) fn mean_squared_error(&self, model: &RbfModel, points: &Matrix) -> Vec<f64> {
        if model.centres.len() == 0 {
            return vec![1.0; points.rows()];
        }
        let mut correlations = Matrix::default();
        model.centres.squared_distances(points, &mut correlations);
        correlate(&mut correlations, self.theta);
        self.factor.solve_lower_rows(&mut correlations);
        let of_mean = |r: &[f64]| (1.0 - dot(&self.ones, r)).powi(2) / dot(&self.ones, &self.ones);
        correlations.iter().map(|r| (1.0 - dot(r, r) + of_mean(r)).max(0.0)).collect()
    }
}

fn correlate(squared_distances: &mut Matrix, theta: f64) {
    let entries = squared_distances.as_mut_slice();
    entries.iter_mut().for_each(|r2| *r2 *= -theta);
    exp_in_place(entries);
}
