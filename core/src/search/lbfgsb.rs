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
    stop: StopRule,
) -> f64 {
    bounds.clamp(x);
    let evaluator = Evaluator {
        function: &mut function,
        remaining: stop.evaluations,
        best: x,
        lowest: f64::INFINITY,
    };
    run(evaluator, bounds, stop.tolerance)
}

fn run(evaluator: Evaluator<'_>, bounds: &Bounds, tolerance: f64) -> f64 {
    let (start, most) = (FirstOrderState::new(evaluator.best.to_vec()), evaluator.remaining as u64);
    let evaluator = RefCell::new(evaluator);
    let solver = Lbfgsb::new().with_absolute_projected_gradient_tolerance(tolerance);
    // Whatever stops the solver, the result is the best point that it evaluated.
    let _ = Executor::new(Problem { evaluator: &evaluator, bounds }, solver, start)
        .max_iter(most)
        .run();
    let evaluator = evaluator.into_inner();
    bounds.clamp(evaluator.best);
    evaluator.lowest
}

type Function<'a> = dyn FnMut(&[f64], &mut [f64]) -> f64 + 'a;

/// Counts the calls of the function, and remembers the best point.
struct Evaluator<'a> {
    function: &'a mut Function<'a>,
    remaining: usize,
    best: &'a mut [f64],
    lowest: f64,
}

struct Problem<'a, 'b> {
    evaluator: &'b RefCell<Evaluator<'a>>,
    bounds: &'b Bounds,
}

/// Ends the search, because no evaluations remain or a function is not finite.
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
        let evaluator = &mut *self.evaluator.borrow_mut();
        evaluator.remaining = evaluator.remaining.checked_sub(1).ok_or(Stop)?;
        gradient.resize(x.len(), 0.0);
        let value = (evaluator.function)(x, gradient);
        if value.is_finite() && value < evaluator.lowest {
            evaluator.lowest = value;
            evaluator.best.copy_from_slice(x);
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

    const STOP: StopRule = StopRule { evaluations: 200, tolerance: 1e-10 };

    fn rosenbrock(x: &[f64], gradient: &mut [f64]) -> f64 {
        let valley = x[1] - x[0] * x[0];
        gradient.copy_from_slice(&[2.0 * (x[0] - 1.0) - 400.0 * x[0] * valley, 200.0 * valley]);
        (1.0 - x[0]).powi(2) + 100.0 * valley * valley
    }

    #[test]
    fn it_finds_a_minimum_in_the_interior_on_a_bound_and_with_equal_bounds() {
        for (low, high, expected) in [(-2.0, 2.0, 1.0), (-2.0, 0.5, 0.5), (0.3, 0.3, 0.3)] {
            let bounds = Bounds { lower: vec![low, -2.0], upper: vec![high, 2.0] };
            let mut x = [-1.2, 1.0];
            let value = minimize(rosenbrock, &mut x, &bounds, STOP);
            assert_close(x[0], expected, 1e-6);
            assert_close(value, (1.0 - expected).powi(2), 1e-10);
        }
    }

    #[test]
    fn it_stops_at_the_evaluation_limit_or_at_nan() {
        for (evaluations, good, expected) in [(5, 99, 5), (99, 3, 4)] {
            let (mut x, mut calls) = ([0.0, 1.0], 0);
            let function = |x: &[f64], gradient: &mut [f64]| {
                calls += 1;
                if calls > good { f64::NAN } else { rosenbrock(x, gradient) }
            };
            let value =
                minimize(function, &mut x, &Bounds::unit(2), StopRule { evaluations, ..STOP });
            assert_eq!((calls, value), (expected, rosenbrock(&x, &mut [0.0; 2])));
            assert!(value < 101.0);
        }
    }
}
