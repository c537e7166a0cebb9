//! Local search in the unit ball under constraints, by sequential quadratic programming.

use std::cell::RefCell;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintJacobian, ConstraintSet, ConstraintSolveError,
    Constraints, CostFunction, DenseMatrix, Executor, Gradient, NoLinearConstraints,
    NoNonlinearBlock, NonlinearBlock, NonlinearBlocks, NonlinearInequalityValues,
    SelectedFirstOrderState, Slsqp,
};

use super::StopRule;
use crate::linalg::{Matrix, dot};

/// What exceeding the worst limit by 1 costs.
const PRICE: f64 = 100.0;
/// The search nears the ball from outside, so a point with this squared length still counts.
const LARGEST_SQUARE: f64 = 1.3;

/// Gives its value at a point, and writes its gradient.
pub(crate) type Function<'a> = Box<dyn FnMut(&[f64], &mut [f64]) -> f64 + 'a>;

/// What the search does with a function. All should have slopes of about 1.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// The highest of these is minimised.
    Objective,
    /// At most zero, or else the highest of them as low as it can be.
    SoftConstraint,
    /// At most zero, as it is at the start.
    HardConstraint,
}

/// The best point found from `start`. If a function is not finite, the search ends.
pub(crate) fn minimax(
    functions: Vec<(Role, Function<'_>)>,
    start: &[f64],
    limits: StopRule,
) -> Vec<f64> {
    let (dim, rows) = (start.len(), functions.len() + 1);
    let mut calls = Calls {
        functions,
        left: limits.evaluations,
        at: Vec::new(),
        values: vec![0.0; rows],
        slopes: Matrix::zeros(rows, dim + 2),
        best: (f64::INFINITY, start.to_vec()),
    };
    if calls.visit(start).is_ok() {
        // Two more variables bound the aims and the limits from above.
        let tops = [calls.highest(Role::Objective), calls.highest(Role::SoftConstraint).max(0.0)];
        let problem = Problem {
            calls: &RefCell::new(&mut calls),
            lower: [&vec![-1.0; dim][..], &[f64::NEG_INFINITY, 0.0]].concat(),
            upper: [vec![1.0; dim], vec![f64::INFINITY; 2]].concat(),
            rows,
        };
        let solver = Slsqp::new().with_absolute_accuracy_tolerance(limits.tolerance);
        let first = SelectedFirstOrderState::new([start, &tops].concat());
        // However the solver ends, the best point that it tried is the answer.
        let _ = Executor::new(problem, solver, first).max_iter(limits.evaluations as u64).run();
    }
    calls.best.1
}

/// The functions, and after them the ball, at the last point visited.
struct Calls<'a> {
    functions: Vec<(Role, Function<'a>)>,
    left: usize,
    at: Vec<f64>,
    values: Vec<f64>,
    slopes: Matrix,
    best: (f64, Vec<f64>),
}

/// No calls are left, or a function is not finite.
struct Stop;

impl Calls<'_> {
    fn visit(&mut self, v: &[f64]) -> Result<(), Stop> {
        if self.at == v {
            return Ok(());
        }
        self.left = self.left.checked_sub(1).ok_or(Stop)?;
        self.at = v.to_vec();
        let (dim, ball) = (v.len(), self.functions.len());
        for (k, (role, function)) in self.functions.iter_mut().enumerate() {
            let (slopes, by_tops) = self.slopes.row_mut(k).split_at_mut(dim);
            self.values[k] = function(v, slopes);
            by_tops.copy_from_slice(
                &[Role::Objective, Role::SoftConstraint].map(|top| -f64::from(*role == top)),
            );
        }
        self.values[ball] = 0.5 * (dot(v, v) - 1.0);
        self.slopes.row_mut(ball)[..dim].copy_from_slice(v);
        if !self.values.iter().chain(self.slopes.as_slice()).all(|x| x.is_finite()) {
            return Err(Stop);
        }
        let excess = self.highest(Role::SoftConstraint).max(0.0)
            + self.highest(Role::HardConstraint).max(0.0);
        let merit = self.highest(Role::Objective) + PRICE * excess;
        if merit < self.best.0 && dot(v, v) <= LARGEST_SQUARE {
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
    calls: &'b RefCell<&'b mut Calls<'a>>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    rows: usize,
}

impl CostFunction for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Stop;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Stop> {
        Ok(x[x.len() - 2] + PRICE * x[x.len() - 1])
    }
}

impl Gradient for Problem<'_, '_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Stop> {
        Ok([&vec![0.0; x.len() - 2][..], &[1.0, PRICE]].concat())
    }
}

impl NonlinearInequalityValues for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Stop;

    fn nonlinear_inequalities(&self, x: &Vec<f64>) -> Result<Vec<f64>, ConstraintSolveError<Stop>> {
        let (calls, (v, tops)) = (&mut *self.calls.borrow_mut(), x.split_at(x.len() - 2));
        calls.visit(v).map_err(ConstraintSolveError::Evaluation)?;
        let rows = calls.values.iter().zip(calls.slopes.iter());
        Ok(rows.map(|(value, slopes)| value + dot(&slopes[v.len()..], tops)).collect())
    }
}

impl ConstraintJacobian for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Jacobian = DenseMatrix;
    type Error = Stop;

    fn constraint_jacobian(&self, x: &Vec<f64>) -> Result<DenseMatrix, ConstraintSolveError<Stop>> {
        let calls = &mut *self.calls.borrow_mut();
        calls.visit(&x[..x.len() - 2]).map_err(ConstraintSolveError::Evaluation)?;
        Ok(DenseMatrix::from_row_slice(self.rows, x.len(), calls.slopes.as_slice()))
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
    use crate::linalg::testing::assert_close;

    fn plane(role: Role, slope: [f64; 2], level: f64) -> (Role, Function<'static>) {
        let function = move |v: &[f64], gradient: &mut [f64]| {
            gradient.copy_from_slice(&slope);
            dot(&slope, v) + level
        };
        (role, Box::new(function))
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
    fn it_balances_the_aims_against_a_limit() {
        let aims =
            [plane(Role::Objective, [1.0, 0.0], 0.2), plane(Role::Objective, [0.0, 1.0], 0.0)];
        let limit = plane(Role::SoftConstraint, [-1.0, -1.0], 0.4);
        ends_at([0.1, 0.3], aims.into_iter().chain([limit]).collect());
    }

    #[test]
    fn limits_that_cannot_be_met_are_exceeded_alike_and_a_wall_is_not() {
        let limits = [
            plane(Role::SoftConstraint, [1.0, 0.0], 0.5),
            plane(Role::SoftConstraint, [-1.0, 0.0], 0.1),
        ];
        let others = [
            plane(Role::Objective, [0.0, 1.0], 0.0),
            plane(Role::HardConstraint, [0.0, -1.0], -0.3),
        ];
        ends_at([-0.2, -0.3], limits.into_iter().chain(others).collect());
    }
}
