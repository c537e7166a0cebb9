//! Local search in a box by L-BFGS-B.

use std::cell::RefCell;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, Constraints, CostFunction, Executor,
    FirstOrderState, Gradient, Lbfgsb,
};

use super::{Bounds, StopRule};

/// Moves `x` to the lowest point found from it, and returns the value there. `function` gives the
/// value at a point and writes the gradient. If either is not finite, the search ends.
pub(crate) fn minimize(
    mut function: impl FnMut(&[f64], &mut [f64]) -> f64,
    x: &mut [f64],
    bounds: &Bounds,
    limits: StopRule,
) -> f64 {
    bounds.clamp(x);
    let calls =
        Calls { function: &mut function, left: limits.evaluations, best: x, lowest: f64::INFINITY };
    run(calls, bounds, limits.tolerance)
}

fn run(calls: Calls<'_>, bounds: &Bounds, tolerance: f64) -> f64 {
    let (start, most) = (FirstOrderState::new(calls.best.to_vec()), calls.left as u64);
    let calls = RefCell::new(calls);
    let solver = Lbfgsb::new().with_absolute_projected_gradient_tolerance(tolerance);
    // However the solver ends, the best point that it tried is the answer.
    let _ = Executor::new(Problem { calls: &calls, bounds }, solver, start).max_iter(most).run();
    let calls = calls.into_inner();
    bounds.clamp(calls.best);
    calls.lowest
}

type Function<'a> = dyn FnMut(&[f64], &mut [f64]) -> f64 + 'a;

struct Calls<'a> {
    function: &'a mut Function<'a>,
    left: usize,
    best: &'a mut [f64],
    lowest: f64,
}

struct Problem<'a, 'b> {
    calls: &'b RefCell<Calls<'a>>,
    bounds: &'b Bounds,
}

/// No calls are left, or the function is not finite.
struct Stop;

impl CostFunction for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Stop;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Stop> {
        Ok(self.cost_and_gradient(x)?.0)
    }
}

impl Gradient for Problem<'_, '_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Stop> {
        Ok(self.cost_and_gradient(x)?.1)
    }

    fn cost_and_gradient(&self, x: &Vec<f64>) -> Result<(f64, Vec<f64>), Stop> {
        let mut gradient = Vec::new();
        Ok((self.cost_and_gradient_into(x, &mut gradient)?, gradient))
    }

    fn cost_and_gradient_into(&self, x: &Vec<f64>, gradient: &mut Vec<f64>) -> Result<f64, Stop> {
        let calls = &mut *self.calls.borrow_mut();
        calls.left = calls.left.checked_sub(1).ok_or(Stop)?;
        gradient.resize(x.len(), 0.0);
        let value = (calls.function)(x, gradient);
        if value.is_finite() && value < calls.lowest {
            calls.lowest = value;
            calls.best.copy_from_slice(x);
        }
        let finite = value.is_finite() && gradient.iter().all(|g| g.is_finite());
        finite.then_some(value).ok_or(Stop)
    }
}

impl Constraints for Problem<'_, '_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        let Bounds { lower, upper } = self.bounds;
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(lower), Some(upper)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::assert_close;

    const LIMITS: StopRule = StopRule { evaluations: 200, tolerance: 1e-10 };

    fn rosenbrock(x: &[f64], gradient: &mut [f64]) -> f64 {
        let valley = x[1] - x[0] * x[0];
        gradient.copy_from_slice(&[2.0 * (x[0] - 1.0) - 400.0 * x[0] * valley, 200.0 * valley]);
        (1.0 - x[0]).powi(2) + 100.0 * valley * valley
    }

    #[test]
    fn it_finds_a_minimum_inside_on_a_bound_and_in_a_flat_box() {
        for (low, high, expected) in [(-2.0, 2.0, 1.0), (-2.0, 0.5, 0.5), (0.3, 0.3, 0.3)] {
            let bounds = Bounds { lower: vec![low, -2.0], upper: vec![high, 2.0] };
            let mut x = [-1.2, 1.0];
            let value = minimize(rosenbrock, &mut x, &bounds, LIMITS);
            assert_close(x[0], expected, 1e-6);
            assert_close(value, (1.0 - expected).powi(2), 1e-10);
        }
    }

    #[test]
    fn it_keeps_to_its_calls_and_survives_nan() {
        for (evaluations, good, expected) in [(5, 99, 5), (99, 3, 4)] {
            let (mut x, mut calls) = ([0.0, 1.0], 0);
            let function = |x: &[f64], gradient: &mut [f64]| {
                calls += 1;
                if calls > good { f64::NAN } else { rosenbrock(x, gradient) }
            };
            let value =
                minimize(function, &mut x, &Bounds::unit(2), StopRule { evaluations, ..LIMITS });
            assert_eq!((calls, value), (expected, rosenbrock(&x, &mut [0.0; 2])));
            assert!(value < 101.0);
        }
    }
}
