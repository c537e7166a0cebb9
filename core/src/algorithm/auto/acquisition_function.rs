//! The acquisition functions, which say how promising a point is.
//!
//! With one objective it is the lower confidence bound (Srinivas and others, 2010). Their β grows
//! with time, to guarantee convergence. Here each phase draws its own β, which does not grow.
//!
//! With several objectives it is the hypervolume improvement of the objectives' lower confidence
//! bounds, as in SMS-EGO (Ponweiser and others, 2008). Here the hypervolume is not exact, but is
//! estimated along random directions (Deng and Zhang, 2019).

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::linalg::{Matrix, dot};
use crate::rng::Generator;
use crate::search::Function;
use crate::surrogate::gp::{GaussianProcess, Resolution};
use crate::tuning::numerics::MIN_DIRECTION_COMPONENT;

/// The posterior mean minus `beta` standard deviations, in warped values. Lower is better.
#[derive(Clone, Copy)]
pub(super) struct LowerConfidenceBound<'a> {
    pub(super) model: &'a GaussianProcess,
    pub(super) resolution: Resolution,
    /// The higher it is, the more the search explores.
    pub(super) beta: f64,
}

impl<'a> LowerConfidenceBound<'a> {
    /// Its value at each encoded point.
    pub(super) fn values(self, points: &Matrix) -> Vec<f64> {
        let predictions = self.model.predict(points, self.resolution);
        predictions.iter().map(|(mean, deviation)| mean - self.beta * deviation).collect()
    }

    /// The bound as a function of an encoded point, with its gradient.
    pub(super) fn function(self) -> Function<'a> {
        Box::new(self.model.confidence_bound(self.resolution, self.beta))
    }
}

/// How much a point would add to the hypervolume of a Pareto front. Higher is better.
///
/// A point is given by its *gains*: how much better than the reference point each objective is.
/// The hypervolume is proportional to the mean of rᵐ over all directions from the reference point,
/// where r is the length of the ray within the dominated region and m is the number of objectives.
pub(super) struct HypervolumeImprovement {
    /// A row for each direction, with the inverses of its components.
    inverse_directions: Matrix,
    /// The length r for each direction.
    lengths: Vec<f64>,
}

impl HypervolumeImprovement {
    /// `front` has a row of gains for each point.
    pub(super) fn new(front: &Matrix, directions: usize, rng: &mut Generator) -> Self {
        let mut inverse_directions = Matrix::zeros(directions, front.cols());
        for row in inverse_directions.iter_mut() {
            row.fill_with(|| {
                rng.sample::<f64, _>(StandardNormal).abs().max(MIN_DIRECTION_COMPONENT)
            });
            let norm = dot(row, row).sqrt();
            row.iter_mut().for_each(|component| *component = norm / *component);
        }
        let longest =
            |row| front.iter().map(|gains| ray_length(row, gains)).fold(f64::MIN, f64::max);
        Self { lengths: inverse_directions.iter().map(longest).collect(), inverse_directions }
    }

    /// A number in proportion to the hypervolume that a point with these `gains` adds. If it adds
    /// none, this is minus its distance from the front, so that dominated points are ranked too.
    pub(super) fn value(&self, gains: &[f64]) -> f64 {
        let power = |length: f64| length.max(0.0).powi(gains.len() as i32);
        let (mut added, mut nearest) = (0.0, f64::MIN);
        for (row, &current) in self.inverse_directions.iter().zip(&self.lengths) {
            let own = ray_length(row, gains);
            added += (power(own) - power(current)).max(0.0);
            nearest = nearest.max(own - current);
        }
        if added > 0.0 { added } else { nearest.min(0.0) }
    }
}

/// The length of a ray within the box between the reference point and a point with these `gains`.
fn ray_length(inverse_direction: &[f64], gains: &[f64]) -> f64 {
    inverse_direction
        .iter()
        .zip(gains)
        .map(|(inverse, gain)| inverse * gain)
        .fold(f64::MAX, f64::min)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::algorithm::auto::testing::{POINT, with_context};
    use crate::linalg::testing::{assert_close, assert_gradient};

    #[test]
    fn the_lower_confidence_bound_has_the_right_gradient_with_fantasized_points() {
        with_context(&|context| {
            for (resolution, beta) in [(Resolution::Coarse, 0.0), (Resolution::Full, 2.0)] {
                let bound = LowerConfidenceBound { model: context.model(), resolution, beta };
                let expected = bound.values(&Matrix::from_rows(3, [POINT]))[0];
                assert_close(bound.function()(&POINT, &mut [0.0; 3]), expected, 1e-7);
                assert_gradient(&mut bound.function(), &POINT, 1e-5, 1e-5);
            }
        });
    }

    #[test]
    fn hypervolume_improvements_are_in_proportion_to_the_added_areas() {
        let front = Matrix::from_rows(2, [[1.0, 0.2], [0.2, 1.0]]);
        let improvement =
            HypervolumeImprovement::new(&front, 300, &mut Generator::seed_from_u64(1));
        let ratio = improvement.value(&[1.0, 1.0]) / improvement.value(&[0.6, 0.6]);
        assert!((ratio - 4.0).abs() < 0.5, "{ratio}");
        assert!(improvement.value(&[0.1, 0.1]) < improvement.value(&[0.9, 0.15]));
        assert!(improvement.value(&[0.9, 0.15]) < 0.0);
    }
}
