//! Constrained minimax optimisation in the unit ball, by sequential quadratic programming (SLSQP).

use std::cell::RefCell;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintJacobian, ConstraintSet, ConstraintSolveError,
    Constraints, CostFunction, DenseMatrix, Executor, Gradient, NoLinearConstraints,
    NoNonlinearBlock, NonlinearBlock, NonlinearBlocks, NonlinearInequalityValues,
    SelectedFirstOrderState, Slsqp,
};

use super::StopRule;
use crate::linalg::{Matrix, dot};

/// The weight of the largest constraint violation in the exact penalty function.
const PENALTY_WEIGHT: f64 = 100.0;
/// The search approaches the ball from outside, so it accepts points up to this squared norm.
const MAX_SQUARED_NORM: f64 = 1.3;

/// A function that returns its value at a point and writes its gradient.
pub(crate) type Function<'a> = Box<dyn FnMut(&[f64], &mut [f64]) -> f64 + 'a>;

/// What the search does with a function. All gradients should have a norm of about 1.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// The highest of these is minimised.
    Objective,
    /// This should be at most zero. If that is impossible, the highest of these is minimised.
    SoftConstraint,
    /// This must be at most zero, and is so at the starting point.
    HardConstraint,
}

/// Returns the best point that it finds from `start`. The search ends if a function is not finite.
pub(crate) fn minimax(
    functions: Vec<(Role, Function<'_>)>,
    start: &[f64],
    stop: StopRule,
) -> Vec<f64> {
    let (dim, rows) = (start.len(), functions.len() + 1);
    let mut evaluator = Evaluator {
        functions,
        remaining: stop.evaluations,
        at: Vec::new(),
        values: vec![0.0; rows],
        jacobian: Matrix::zeros(rows, dim + 2),
        best: (f64::INFINITY, start.to_vec()),
    };
    if evaluator.evaluate(start).is_ok() {
        // Two slack variables are upper bounds on the objectives and on the soft constraints.
        let slacks =
            [evaluator.highest(Role::Objective), evaluator.highest(Role::SoftConstraint).max(0.0)];
        let problem = Problem {
            evaluator: &RefCell::new(&mut evaluator),
            lower: [&vec![-1.0; dim][..], &[f64::NEG_INFINITY, 0.0]].concat(),
            upper: [vec![1.0; dim], vec![f64::INFINITY; 2]].concat(),
            rows,
        };
        let solver = Slsqp::new().with_absolute_accuracy_tolerance(stop.tolerance);
        let first = SelectedFirstOrderState::new([start, &slacks].concat());
        // Whatever stops the solver, the result is the best point that it evaluated.
        let _ = Executor::new(problem, solver, first).max_iter(stop.evaluations as u64).run();
    }
    evaluator.best.1
}

/// The values and gradients at the last point that was evaluated. The constraint of the ball comes
/// after the functions.
struct Evaluator<'a> {
    functions: Vec<(Role, Function<'a>)>,
    remaining: usize,
    at: Vec<f64>,
    values: Vec<f64>,
    jacobian: Matrix,
    best: (f64, Vec<f64>),
}

/// Ends the search, because no evaluations remain or a function is not finite.
struct Stop;

impl Evaluator<'_> {
    fn evaluate(&mut self, v: &[f64]) -> Result<(), Stop> {
        if self.at == v {
            return Ok(());
        }
        self.remaining = self.remaining.checked_sub(1).ok_or(Stop)?;
        self.at = v.to_vec();
        let (dim, ball) = (v.len(), self.functions.len());
        for (k, (role, function)) in self.functions.iter_mut().enumerate() {
            let (jacobian, by_slacks) = self.jacobian.row_mut(k).split_at_mut(dim);
            self.values[k] = function(v, jacobian);
            by_slacks.copy_from_slice(
                &[Role::Objective, Role::SoftConstraint].map(|slack| -f64::from(*role == slack)),
            );
        }
        self.values[ball] = 0.5 * (dot(v, v) - 1.0);
        self.jacobian.row_mut(ball)[..dim].copy_from_slice(v);
        if !self.values.iter().chain(self.jacobian.as_slice()).all(|x| x.is_finite()) {
            return Err(Stop);
        }
        let violation = self.highest(Role::SoftConstraint).max(0.0)
            + self.highest(Role::HardConstraint).max(0.0);
        let merit = self.highest(Role::Objective) + PENALTY_WEIGHT * violation;
        if merit < self.best.0 && dot(v, v) <= MAX_SQUARED_NORM {
            self.best = (merit, v.to_vec());
        }
        Ok(())
    }

    fn highest(&self, role: Role) -> f64 {
        let values = self.functions.iter().zip(&self.values).filter(|(row, _)| row.0 == role);
        values.map(|(_, &value)| value).fold(f64::MIN, f64::max)
    }
}

struct Problem<'a, 'b> {
    evaluator: &'b RefCell<&'b mut Evaluator<'a>>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    rows: usize,
}

impl CostFunction for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Stop;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Stop> {
        Ok(x[x.len() - 2] + PENALTY_WEIGHT * x[x.len() - 1])
    }
}

impl Gradient for Problem<'_, '_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Stop> {
        Ok([&vec![0.0; x.len() - 2][..], &[1.0, PENALTY_WEIGHT]].concat())
    }
}

impl NonlinearInequalityValues for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Stop;

    fn nonlinear_inequalities(&self, x: &Vec<f64>) -> Result<Vec<f64>, ConstraintSolveError<Stop>> {
        let (evaluator, (v, slacks)) = (&mut *self.evaluator.borrow_mut(), x.split_at(x.len() - 2));
        evaluator.evaluate(v).map_err(ConstraintSolveError::Evaluation)?;
        let rows = evaluator.values.iter().zip(evaluator.jacobian.iter());
        Ok(rows.map(|(value, jacobian)| value + dot(&jacobian[v.len()..], slacks)).collect())
    }
}

impl ConstraintJacobian for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Jacobian = DenseMatrix;
    type Error = Stop;

    fn constraint_jacobian(&self, x: &Vec<f64>) -> Result<DenseMatrix, ConstraintSolveError<Stop>> {
        let evaluator = &mut *self.evaluator.borrow_mut();
        evaluator.evaluate(&x[..x.len() - 2]).map_err(ConstraintSolveError::Evaluation)?;
        Ok(DenseMatrix::from_row_slice(self.rows, x.len(), evaluator.jacobian.as_slice()))
    }
}

impl Constraints for Problem<'_, '_> {
    type Set = ConstraintSet<
        BoxBounds<Vec<f64>>,
        NoLinearConstraints,
        NonlinearBlocks<NoNonlinearBlock, NonlinearBlock>,
    >;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        let bounds = BoxBounds::new(Some(&self.lower), Some(&self.upper));
        ConstraintSet::new().with_bounds(bounds).with_nonlinear_inequalities(self.rows)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{assert_close, assert_gradient};

    fn plane(role: Role, slope: [f64; 2], level: f64) -> (Role, Function<'static>) {
        let function = move |v: &[f64], gradient: &mut [f64]| {
            gradient.copy_from_slice(&slope);
            dot(&slope, v) + level
        };
        (role, Box::new(function))
    }

    #[test]
    fn the_gradient_and_the_jacobian_match_finite_differences() {
        let roles = [Role::Objective, Role::SoftConstraint, Role::HardConstraint];
        let mut evaluator = Evaluator {
            functions: roles.map(|role| plane(role, [0.3, -0.7], 0.1)).into(),
            remaining: usize::MAX,
            at: Vec::new(),
            values: vec![0.0; 4],
            jacobian: Matrix::zeros(4, 4),
            best: (f64::INFINITY, Vec::new()),
        };
        let evaluator = &RefCell::new(&mut evaluator);
        let problem = Problem { evaluator, lower: Vec::new(), upper: Vec::new(), rows: 4 };
        let x = [0.2, -0.4, 0.5, 0.1];
        let mut objective = |x: &[f64], gradient: &mut [f64]| {
            gradient.copy_from_slice(&problem.gradient(&x.to_vec()).ok().unwrap());
            problem.cost(&x.to_vec()).ok().unwrap()
        };
        assert_gradient(&mut objective, &x, 1e-5, 1e-8);
        for row in 0..4 {
            let mut constraint = |x: &[f64], gradient: &mut [f64]| {
                let values = problem.nonlinear_inequalities(&x.to_vec()).ok().unwrap();
                gradient.copy_from_slice(evaluator.borrow().jacobian.row(row));
                values[row]
            };
            assert_gradient(&mut constraint, &x, 1e-5, 1e-8);
        }
    }

    #[track_caller]
    fn ends_at(expected: [f64; 2], functions: Vec<(Role, Function<'_>)>) {
        let found = minimax(functions, &[0.0; 2], StopRule { evaluations: 40, tolerance: 1e-9 });
        found
            .iter()
            .zip(expected)
            .for_each(|(&found, expected)| assert_close(found, expected, 1e-6));
    }

    #[test]
    fn it_minimises_the_highest_objective_under_a_constraint() {
        let objectives =
            [plane(Role::Objective, [1.0, 0.0], 0.2), plane(Role::Objective, [0.0, 1.0], 0.0)];
        let constraint = plane(Role::SoftConstraint, [-1.0, -1.0], 0.4);
        ends_at([0.1, 0.3], objectives.into_iter().chain([constraint]).collect());
    }

    #[test]
    fn conflicting_soft_constraints_are_violated_equally_and_a_hard_one_holds() {
        let constraints = [
            plane(Role::SoftConstraint, [1.0, 0.0], 0.5),
            plane(Role::SoftConstraint, [-1.0, 0.0], 0.1),
        ];
        let others = [
            plane(Role::Objective, [0.0, 1.0], 0.0),
            plane(Role::HardConstraint, [0.0, -1.0], -0.3),
        ];
        ends_at([-0.2, -0.3], constraints.into_iter().chain(others).collect());
    }
}
