//! The failure model: predicts where the simulator fails. Such a region is also called a hidden
//! constraint.
//!
//! A failure has a place but no value, so the model is a classifier. Candidates are ranked by a
//! nearest-neighbour rule (Cover and Hart, 1967) that is biased towards failure. A step is bounded by
//! a local linear support vector machine with a hard margin (Cortes and Vapnik, 1995), whose plane
//! is moved towards the successes. Neither forbids a point near a failure, so an optimum on the edge
//! of the failures is still reached.

use crate::algorithm::Context;
use crate::linalg::{Matrix, axpy, dot, sort_by_number, squared_distance};
use crate::search::{Function, HalfSpace, minimum_norm_point};
use crate::surrogate::Encoding;
use crate::tuning::Tuning;
use crate::tuning::numerics::{MIN_DIVISOR, MIN_LENGTH};

pub(super) struct FailureModel<'a> {
    /// The encoded points of the evaluations that have ended. It is empty if none has failed.
    points: Matrix,
    failed: Vec<bool>,
    tuning: &'a Tuning,
}

/// The half-space `normal · (x - centre) <= offset`, in which the simulator is expected to work.
pub(super) struct FailureBoundary {
    normal: Vec<f64>,
    centre: Vec<f64>,
    offset: f64,
}

impl FailureBoundary {
    /// How far beyond the boundary an encoded point is, with the gradient.
    ///
    /// The plane may be tilted wrongly, so a `failure_score` above 0 bends it back into a cone. A
    /// score of 1 moves it by half the margin, at the median distance of the points that it separates.
    pub(super) fn violation_function(self, failure_score: f64) -> Function<'static> {
        Box::new(move |x, gradient| {
            gradient.copy_from_slice(x);
            axpy(-1.0, &self.centre, gradient);
            let (along, distance) = (dot(&self.normal, gradient), dot(gradient, gradient).sqrt());
            let outward = failure_score / distance.max(MIN_DIVISOR);
            gradient.iter_mut().for_each(|slope| *slope *= outward);
            axpy(1.0, &self.normal, gradient);
            along + failure_score * distance - self.offset
        })
    }
}

impl<'a> FailureModel<'a> {
    pub(super) fn new(cx: Context<'a>, encoding: &Encoding<'_>) -> Self {
        let remembered = cx.spent().saturating_sub(cx.tuning.failures.memory)..cx.spent();
        let mut ended: Vec<usize> = remembered.filter(|&i| !cx.history.is_pending(i)).collect();
        let has_failed = |&i: &usize| cx.history.fitness(i).is_none();
        if !ended.iter().any(has_failed) {
            ended.clear();
        }
        Self {
            points: encoding.encode_all(ended.iter().map(|&i| cx.history.point(i))),
            failed: ended.iter().map(has_failed).collect(),
            tuning: cx.tuning,
        }
    }

    /// Whether a failure is about as near to the encoded point `x` as the nearest success, or nearer.
    pub(super) fn predicts_failure(&self, x: &[f64]) -> bool {
        let (mut to_failure, mut to_success) = (f64::INFINITY, f64::INFINITY);
        for (point, &failed) in self.points.iter().zip(&self.failed) {
            let nearest = if failed { &mut to_failure } else { &mut to_success };
            *nearest = nearest.min(squared_distance(point, x));
        }
        to_failure < self.tuning.failures.squared_distance_ratio * to_success
    }

    /// The boundary between the failures and the successes near `centre`, from as many of them as a
    /// plane can separate. `None` if they are mixed, as random failures are.
    pub(super) fn boundary(&self, centre: &[f64]) -> Option<FailureBoundary> {
        let tuning = &self.tuning.failures;
        let distances = self.points.iter().map(|point| squared_distance(point, centre).sqrt());
        let mut nearest: Vec<(f64, usize)> = distances.zip(0..).collect();
        sort_by_number(&mut nearest, &|&(distance, _)| distance);
        nearest.truncate(tuning.neighbours.at(centre.len()));
        while nearest.iter().any(|&(_, i)| self.failed[i]) {
            if let Some(boundary) = self.separate(&nearest, centre) {
                return Some(boundary);
            }
            nearest.truncate(nearest.len() - nearest.len().div_ceil(tuning.drop_divisor));
            if nearest.len() < tuning.min_neighbours.at(centre.len()) {
                break;
            }
        }
        None
    }

    /// Finds the shortest (w, b) with w·u + b at least 1 at each failure, and at most -1 at each
    /// success, where u is the offset from `centre` in units of the median distance.
    fn separate(&self, nearest: &[(f64, usize)], centre: &[f64]) -> Option<FailureBoundary> {
        let tuning = &self.tuning.failures;
        let unit = nearest[nearest.len() / 2].0.max(MIN_LENGTH);
        let condition = |&(distance, i): &(f64, usize)| {
            let length = (distance / unit).hypot(1.0);
            let factor = if self.failed[i] { -1.0 } else { 1.0 } / length;
            let offsets = self.points.row(i).iter().zip(centre).map(|(x, c)| (x - c) / unit);
            let normal = offsets.chain([1.0]).map(|u| factor * u).enumerate().collect();
            HalfSpace {
                normal,
                limit: -1.0 / length,
                tolerance: tuning.separation_tolerance / length,
            }
        };
        let conditions: Vec<_> = nearest.iter().map(condition).collect();
        let mut normal = minimum_norm_point(&conditions, centre.len() + 1)?;
        let bias = normal.pop()?;
        let offset = unit * (-tuning.clearance - bias).max(0.0);
        Some(FailureBoundary { normal, centre: centre.to_vec(), offset })
    }
}

#[cfg(test)]
mod tests {
    use crate::algorithm::auto::testing::{POINT, with_context};
    use crate::linalg::testing::assert_gradient;

    #[test]
    fn the_boundary_separates_the_failures_and_has_the_right_gradient() {
        with_context(&|context| {
            let (failures, centre) = (&context.failures, [0.6, 0.5, 0.5]);
            let mut plane = failures.boundary(&centre).unwrap().violation_function(0.0);
            for (point, &failed) in failures.points.iter().zip(&failures.failed) {
                assert_eq!(plane(point, &mut [0.0; 3]) > 0.0, failed);
                assert_eq!(failures.predicts_failure(point), failed);
            }
            assert_gradient(&mut plane, &POINT, 1e-6, 1e-7);
            let mut cone = failures.boundary(&centre).unwrap().violation_function(3.0);
            assert_gradient(&mut cone, &POINT, 1e-6, 1e-7);
        });
    }
}
