//! The form that the problems of all suites have: variables, objectives, constraints, a simulator.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

/// The values of one variable, from its lower to its upper bound.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(tag = "kind", content = "bounds", rename_all = "lowercase")]
pub enum Domain {
    /// Real numbers.
    Real(f64, f64),
    /// Real numbers on a logarithmic scale.
    Log(f64, f64),
    /// Integers.
    Integer(i32, i32),
    /// Unordered choices. The numbers are only their names.
    Choice(i32, i32),
}

impl Domain {
    /// Whether the variable can have the value `x`.
    pub fn contains(self, x: f64) -> bool {
        match self {
            Self::Real(min, max) | Self::Log(min, max) => (min..=max).contains(&x),
            Self::Integer(min, max) | Self::Choice(min, max) => {
                x.fract() == 0.0 && (min.into()..=max.into()).contains(&x)
            }
        }
    }

    fn sample(self, rng: &mut ChaCha8Rng) -> f64 {
        match self {
            Self::Real(min, max) => rng.random_range(min..max),
            Self::Log(min, max) => rng.random_range(min.ln()..max.ln()).exp(),
            Self::Integer(min, max) | Self::Choice(min, max) => rng.random_range(min..=max).into(),
        }
    }
}

pub(super) fn reals(bounds: &[(f64, f64)]) -> Vec<Domain> {
    bounds.iter().map(|&(min, max)| Domain::Real(min, max)).collect()
}

/// A point that is uniformly distributed on the scale of each variable.
pub fn random_point(variables: &[Domain], rng: &mut ChaCha8Rng) -> Vec<f64> {
    variables.iter().map(|domain| domain.sample(rng)).collect()
}

/// A constraint on one output.
#[derive(Clone, Copy)]
pub enum Constraint {
    /// A lower bound.
    AtLeast(f64),
    /// An upper bound.
    AtMost(f64),
}

impl Constraint {
    /// The violation is zero or negative where the constraint is met.
    fn violation(self, output: f64) -> f64 {
        match self {
            Self::AtLeast(min) => min - output,
            Self::AtMost(max) => output - max,
        }
    }
}

/// What is optimised, and the values against which the error is measured.
pub enum Goal {
    /// One objective to minimise, with its best known value.
    Minimize(f64),
    /// One objective to maximise, with its best known value.
    Maximize(f64),
    /// Several objectives to minimise. Each has the range in which the hypervolume is measured:
    /// from a value that no design goes below, to the reference point.
    Pareto(Vec<(f64, f64)>),
}

impl Goal {
    pub(crate) fn objectives(&self) -> usize {
        match self {
            Self::Minimize(_) | Self::Maximize(_) => 1,
            Self::Pareto(ranges) => ranges.len(),
        }
    }

    /// Negates the value of an objective that is maximised.
    pub(crate) fn for_minimizing(&self, value: f64) -> f64 {
        if matches!(self, Self::Maximize(_)) { -value } else { value }
    }

    /// How much worse `value` is than the best known one. With several objectives, `value` is the
    /// hypervolume.
    pub(crate) fn error(&self, value: f64) -> f64 {
        match *self {
            Self::Minimize(best) | Self::Maximize(best) => self.for_minimizing(value - best),
            Self::Pareto(_) => 1.0 - value,
        }
    }
}

/// Gives the objectives and then one output for each constraint, or `None` if it fails.
type Simulator = Box<dyn Fn(&[f64]) -> Option<Vec<f64>>>;

/// One instance of one problem.
pub struct Problem {
    /// The domain of each variable.
    pub variables: Vec<Domain>,
    /// The number of evaluations that a run may use.
    pub budget: u32,
    /// What is optimised.
    pub goal: Goal,
    /// The constraints, in the order of the simulator's outputs.
    pub constraints: Vec<Constraint>,
    /// Whether standard normal noise is added to each observation of the objective.
    pub noisy: bool,
    /// The best design, if the problem was built around it.
    pub optimum: Option<Vec<f64>>,
    /// The outputs at a point, without noise.
    pub simulator: Simulator,
}

impl Problem {
    /// A problem without constraints or noise.
    pub fn new(
        variables: Vec<Domain>,
        budget: u32,
        goal: Goal,
        simulator: impl Fn(&[f64]) -> Option<Vec<f64>> + 'static,
    ) -> Self {
        let (constraints, simulator) = (Vec::new(), Box::new(simulator));
        Self { variables, budget, goal, constraints, noisy: false, optimum: None, simulator }
    }

    /// Requires each of the `count` outputs after the objectives to be at most zero.
    pub(super) fn with_constraints(self, count: usize) -> Self {
        Self { constraints: vec![Constraint::AtMost(0.0); count], ..self }
    }

    pub(super) fn with_optimum(self, optimum: Vec<f64>) -> Self {
        Self { optimum: Some(optimum), ..self }
    }

    /// Splits outputs into objective values to minimise, and the violation of each constraint.
    pub fn split(&self, outputs: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (objectives, constrained) = outputs.split_at(self.goal.objectives());
        let constraints = self.constraints.iter().zip(constrained);
        (
            objectives.iter().map(|&value| self.goal.for_minimizing(value)).collect(),
            constraints.map(|(constraint, &output)| constraint.violation(output)).collect(),
        )
    }

    /// Whether no constraint is violated by more than `tolerance`.
    pub(crate) fn is_feasible(&self, outputs: &[f64], tolerance: f64) -> bool {
        let mut constraints = self.constraints.iter().zip(&outputs[self.goal.objectives()..]);
        constraints.all(|(constraint, &output)| constraint.violation(output) <= tolerance)
    }
}

/// The position of `name` among the problems of `suite`.
pub(super) fn index_of(name: &str, suite: &str, names: &[String]) -> anyhow::Result<usize> {
    let index = names.iter().position(|known| known == name);
    index.ok_or_else(|| anyhow::anyhow!("no problem `{name}`: {suite} has {}", names.join(", ")))
}
