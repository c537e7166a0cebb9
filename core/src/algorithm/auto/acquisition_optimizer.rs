//! Optimises the acquisition function within a trust region.
//!
//! Without constraints the solver is L-BFGS-B (Byrd, Lu, Nocedal and Zhu, 1995), and with them it is
//! SLSQP (Kraft, 1988). Bayesian optimisation usually runs such a solver from many starts. Here it
//! runs once, from near the centre, because the region is small.
//!
//! The trust region is an ellipsoid with the shape of the learnt metric. The solvers work in *ball
//! coordinates*, in which it is the unit ball. So they are well conditioned even where the objective
//! is not.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::acquisition_context::AcquisitionContext;
use crate::linalg::{Matrix, axpy, dot, matvec, product};
use crate::rng::Generator;
use crate::search::{Bounds, Function, Role, StopRule, minimax, minimize};
use crate::surrogate::gp::Resolution;
use crate::tuning::numerics::MIN_DIVISOR;

/// An ellipsoid around a point, in some of its variables.
pub(super) struct TrustRegion<'a> {
    context: &'a AcquisitionContext<'a>,
    centre: &'a [f64],
    encoded_centre: Vec<f64>,
    /// The variables that may move.
    free: &'a [usize],
    /// Their indices in an encoded point.
    encoded_free: Vec<usize>,
    /// Their values at the centre.
    origin: Vec<f64>,
    /// It maps ball coordinates to offsets of the free variables.
    shape: Matrix,
}

impl<'a> TrustRegion<'a> {
    /// The region whose points are at most 1 from `centre` in the metric.
    pub(super) fn new(
        context: &'a AcquisitionContext<'a>,
        centre: &'a [f64],
        free: &'a [usize],
    ) -> Self {
        let encoded_free: Vec<usize> = free.iter().map(|&k| context.encoding.offset(k)).collect();
        Self {
            encoded_centre: context.encoding.encode(centre),
            origin: free.iter().map(|&k| centre[k]).collect(),
            shape: context.metric.inverse_within(&encoded_free),
            context,
            centre,
            free,
            encoded_free,
        }
    }

    /// Scales a new region to `radius`, which is a root mean square over all variables.
    pub(super) fn with_radius(mut self, radius: f64) -> Self {
        let length = radius * (self.centre.len() as f64).sqrt();
        self.shape.as_mut_slice().iter_mut().for_each(|a| *a *= length);
        self
    }

    /// The points with these ball coordinates, clamped to the unit cube.
    pub(super) fn points(&self, ball_coordinates: &Matrix) -> Matrix {
        let mut moved = Matrix::new(0);
        product(ball_coordinates.view(), self.shape.view().transpose(), &mut moved);
        moved.iter_mut().for_each(|x| axpy(1.0, &self.origin, x));
        Matrix::from_rows(self.centre.len(), moved.iter().map(|free| self.point(free)))
    }

    /// The ball coordinates at which a search starts: the centre, or a random point near it.
    pub(super) fn start(&self, off_centre: bool, rng: &mut Generator) -> Vec<f64> {
        let offset = self.context.cx.tuning.acquisition_optimizer.start_offset;
        let deviation = if off_centre { offset / (self.free.len() as f64).sqrt() } else { 0.0 };
        self.free.iter().map(|_| deviation * rng.sample::<f64, _>(StandardNormal)).collect()
    }

    /// The point at which the highest of `acquisitions` is lowest. They are functions of an encoded
    /// point. The result satisfies the constraint models by a `margin` of standard deviations, or
    /// comes as near to that as it can.
    pub(super) fn minimize_acquisition(
        &self,
        mut acquisitions: Vec<Function<'_>>,
        resolution: Resolution,
        margin: f64,
        start: Vec<f64>,
    ) -> Vec<f64> {
        let mut problem = self.linear_and_failure_constraints();
        problem.extend(self.model_constraints(resolution, margin));
        if problem.is_empty()
            && let [acquisition] = &mut acquisitions[..]
        {
            return self.minimize_unconstrained(self.of_free(Box::new(acquisition)), start);
        }
        // The solver wants objectives that start at about 0, with slopes of about 1.
        let mut objectives: Vec<_> =
            acquisitions.into_iter().map(|function| self.of_ball(self.of_free(function))).collect();
        let (mut highest, mut steepest) = (f64::MIN, 0f64);
        for objective in &mut objectives {
            let (value, slope) = value_and_slope(objective, &start);
            (highest, steepest) = (highest.max(value), steepest.max(slope));
        }
        let scaled = |objective| (Role::Objective, rescaled(objective, highest, steepest));
        problem.extend(objectives.into_iter().map(scaled));
        problem.extend(self.bound_constraints());
        let tuning = &self.context.cx.tuning.acquisition_optimizer;
        let evaluations = tuning
            .max_evaluations
            .min(tuning.max_constrained_work / start.len())
            .max(tuning.min_constrained_evaluations);
        let v = minimax(problem, &start, StopRule { evaluations, tolerance: tuning.tolerance });
        self.points(&Matrix::from_rows(v.len(), [v])).row(0).to_vec()
    }

    /// Minimises a function of the free variables. The search runs over all `v`, which
    /// [`Self::squash`] maps into the region.
    fn minimize_unconstrained(&self, acquisition: Function<'_>, mut v: Vec<f64>) -> Vec<f64> {
        let (tuning, dim) = (&self.context.cx.tuning.acquisition_optimizer, v.len());
        let bounds = Bounds {
            lower: vec![-tuning.coordinate_bound; dim],
            upper: vec![tuning.coordinate_bound; dim],
        };
        let stop = StopRule { evaluations: tuning.max_evaluations, tolerance: tuning.tolerance };
        minimize(self.penalised(acquisition), &mut v, &bounds, stop);
        let mut free = vec![0.0; dim];
        self.squash(&v, &mut free);
        self.point(&free)
    }

    /// Writes the free variables at the ball coordinates v / (1 + |v|⁴)^¼, and returns the factor on `v`.
    fn squash(&self, v: &[f64], free: &mut [f64]) -> f64 {
        let factor = (1.0 + dot(v, v).powi(2)).powf(-0.25);
        matvec(self.shape.view(), v, free);
        free.iter_mut().zip(&self.origin).for_each(|(x, origin)| *x = origin + factor * *x);
        factor
    }

    /// `acquisition` as a function of `v`, scaled by its slope at the first call, plus a quadratic
    /// penalty for leaving the unit cube.
    fn penalised<'f>(&'f self, mut acquisition: Function<'f>) -> Function<'f> {
        let (tuning, shape) = (&self.context.cx.tuning.acquisition_optimizer, &self.shape);
        let penalty_weights: Vec<f64> =
            shape.iter().map(|row| tuning.bound_penalty / dot(row, row).min(1.0)).collect();
        let (mut x, mut d_x, mut first_unit) = (self.origin.clone(), self.origin.clone(), None);
        Box::new(move |v, gradient| {
            let factor = self.squash(v, &mut x);
            let mut value = acquisition(&x, &mut d_x);
            let unit = *first_unit.get_or_insert_with(|| {
                matvec(shape.view().transpose(), &d_x, gradient);
                tuning.slope_divisor * dot(gradient, gradient).sqrt().max(MIN_DIVISOR)
            });
            value /= unit;
            for ((x, d_x), weight) in x.iter().zip(&mut d_x).zip(&penalty_weights) {
                let outside = x - x.clamp(0.0, 1.0);
                value += 0.5 * weight * outside * outside;
                *d_x = *d_x / unit + weight * outside;
            }
            matvec(shape.view().transpose(), &d_x, gradient);
            let radial = dot(gradient, v) * dot(v, v) * factor.powi(4);
            gradient.iter_mut().zip(v).for_each(|(g, v)| *g = factor * (*g - radial * v));
            value
        })
    }

    /// The centre with these values of the free variables, clamped to the unit cube.
    fn point(&self, free: &[f64]) -> Vec<f64> {
        let mut x = self.centre.to_vec();
        self.free.iter().zip(free).for_each(|(&k, u)| x[k] = u.clamp(0.0, 1.0));
        x
    }

    /// Turns a function of an encoded point into one of the free variables.
    fn of_free<'f>(&'f self, function: Function<'f>) -> Function<'f> {
        restrict(function, self.encoded_centre.clone(), &self.encoded_free)
    }

    /// Turns a function of the free variables into one of the ball coordinates.
    fn of_ball<'f>(&'f self, mut function: Function<'f>) -> Function<'f> {
        let (mut x, mut d_x) = (self.origin.clone(), self.origin.clone());
        Box::new(move |v, gradient| {
            matvec(self.shape.view(), v, &mut x);
            axpy(1.0, &self.origin, &mut x);
            let value = function(&x, &mut d_x);
            matvec(self.shape.view().transpose(), &d_x, gradient);
            value
        })
    }

    /// The linear constraints and the failure boundary, where they cut the region.
    fn linear_and_failure_constraints(&self) -> Vec<(Role, Function<'_>)> {
        let AcquisitionContext { cx, failures, failure_score, .. } = self.context;
        let linear = (0..cx.space.linear_inequality_count()).map(|k| {
            let violation = move |x: &[f64], d_x: &mut [f64]| cx.space.linear_violation(k, x, d_x);
            restrict(Box::new(violation), self.centre.to_vec(), self.free)
        });
        let boundary = failures.boundary(&self.encoded_centre);
        let boundary = boundary.map(|found| self.of_free(found.violation_function(*failure_score)));
        linear.chain(boundary).filter_map(|violation| self.hard_constraint(violation)).collect()
    }

    /// The faces of the unit cube that cut the region.
    fn bound_constraints(&self) -> impl Iterator<Item = (Role, Function<'_>)> {
        let faces = (0..self.free.len()).flat_map(|k| [(k, -1.0, 0.0), (k, 1.0, 1.0)]);
        faces.filter_map(|(k, outward, bound)| {
            self.hard_constraint(Box::new(move |x, d_x| {
                d_x.fill(0.0);
                d_x[k] = outward;
                outward * (x[k] - bound)
            }))
        })
    }

    /// A `violation` of the free variables as a constraint that the centre always satisfies. `None`
    /// if its boundary is out of reach.
    fn hard_constraint<'f>(&'f self, violation: Function<'f>) -> Option<(Role, Function<'f>)> {
        let tuning = &self.context.cx.tuning.acquisition_optimizer;
        let mut violation = self.of_ball(violation);
        let (value, slope) = value_and_slope(&mut violation, &vec![0.0; self.free.len()]);
        let limit = value.max(0.0) + tuning.hard_constraint_tolerance * slope;
        (value + tuning.hard_constraint_reach * slope > 0.0 && slope > 0.0)
            .then(|| (Role::HardConstraint, rescaled(violation, limit, slope)))
    }

    /// The constraint models whose boundaries are within reach. While no result is feasible, they
    /// are weighted as the merit function weights them. The most violated one gets a slope of 1.
    fn model_constraints(&self, resolution: Resolution, margin: f64) -> Vec<(Role, Function<'_>)> {
        let tuning = &self.context.cx.tuning.acquisition_optimizer;
        let (centre, mut within_reach) = (vec![0.0; self.free.len()], Vec::new());
        let (mut worst_value, mut worst_slope) = (f64::MIN, 1.0);
        for constraint in &self.context.constraints {
            let violation = constraint.violation_function(resolution, margin);
            let mut violation = self.of_ball(self.of_free(violation));
            let (value, slope) = value_and_slope(&mut violation, &centre);
            let unit = constraint.violation_unit.unwrap_or(slope);
            if value + tuning.model_constraint_reach * slope > 0.0 && slope > 0.0 {
                if value / unit > worst_value {
                    (worst_value, worst_slope) = (value / unit, slope / unit);
                }
                within_reach.push((violation, slope, unit));
            }
        }
        let scaled = |(violation, slope, unit): (_, f64, f64)| {
            let limit = -tuning.model_constraint_clearance * slope;
            (Role::SoftConstraint, rescaled(violation, limit, unit * worst_slope))
        };
        within_reach.into_iter().map(scaled).collect()
    }
}

/// `function` as one of the coordinates at `places`, with the others fixed as in `x`.
fn restrict<'f>(mut function: Function<'f>, mut x: Vec<f64>, places: &'f [usize]) -> Function<'f> {
    let mut d_x = x.clone();
    Box::new(move |free, gradient| {
        places.iter().zip(free).for_each(|(&place, &u)| x[place] = u);
        let value = function(&x, &mut d_x);
        places.iter().zip(gradient).for_each(|(&place, slope)| *slope = d_x[place]);
        value
    })
}

/// The value at `v`, and the length of the gradient there.
fn value_and_slope(function: &mut Function<'_>, v: &[f64]) -> (f64, f64) {
    let mut gradient = v.to_vec();
    (function(v, &mut gradient), dot(&gradient, &gradient).sqrt())
}

/// (`function` − `offset`) / `unit`.
pub(super) fn rescaled(mut function: Function<'_>, offset: f64, unit: f64) -> Function<'_> {
    let unit = unit.max(MIN_DIVISOR);
    Box::new(move |v, gradient| {
        let value = function(v, gradient);
        gradient.iter_mut().for_each(|slope| *slope /= unit);
        (value - offset) / unit
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algorithm::auto::testing::{POINT, with_context};
    use crate::linalg::testing::assert_gradient;

    /// A region in two of the three variables, which is slanted and reaches out of the unit cube.
    fn slanted_region<'a>(context: &'a AcquisitionContext<'a>) -> TrustRegion<'a> {
        let shape = Matrix::from_rows(2, [[0.7, 0.1], [-0.3, 0.6]]);
        TrustRegion { shape, ..TrustRegion::new(context, &POINT, &[0, 2]) }
    }

    #[test]
    fn the_unconstrained_objective_has_the_right_gradient_inside_and_outside_the_cube() {
        with_context(&|context| {
            let (region, mut free) = (slanted_region(context), [0.0; 2]);
            for (v, is_inside) in [([0.3, 0.4], true), ([0.9, -1.4], false)] {
                region.squash(&v, &mut free);
                assert_eq!(free.iter().all(|u| (0.0..=1.0).contains(u)), is_inside);
                let bound = Box::new(context.model().confidence_bound(Resolution::Full, 1.0));
                assert_gradient(&mut region.penalised(region.of_free(bound)), &v, 1e-5, 1e-5);
            }
        });
    }

    #[test]
    fn every_kind_of_constraint_has_the_right_gradient_in_ball_coordinates() {
        with_context(&|context| {
            let region = slanted_region(context);
            let hard = region.linear_and_failure_constraints();
            let (models, bounds) =
                (region.model_constraints(Resolution::Full, 1.0), region.bound_constraints());
            assert_eq!((hard.len(), models.len()), (2, 1));
            for (_, mut function) in hard.into_iter().chain(models).chain(bounds) {
                assert_gradient(&mut function, &[0.2, -0.1], 1e-5, 1e-5);
            }
        });
    }
}
