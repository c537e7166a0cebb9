//! The description of a study: plain data, which [`Spec::validate`] checks.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Constraint, LinearConstraint, Record, Value};

/// Everything that a study file says.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spec {
    /// Identifies the study within its database.
    pub name: String,
    /// The maximum number of evaluations.
    pub budget: u32,
    /// Seeds the algorithm. A coordinator draws one when it is absent; an `Optimizer` takes 0.
    pub seed: Option<u64>,
    /// The algorithm and its options.
    pub algorithm: AlgorithmSpec,
    /// The design variables, in the order of the file.
    pub variables: Vec<Variable>,
    /// The outputs to improve.
    pub objectives: Vec<Objective>,
    /// Constraints on outputs.
    pub constraints: Vec<Constraint>,
    /// Constraints on weighted sums of variables.
    pub linear: Vec<LinearConstraint>,
    /// Whether the simulator gives different outputs each time for the same design.
    pub noisy: bool,
    /// Reasons to end before the budget is spent.
    pub stop: Stop,
    /// Which workers get the points.
    pub simulator: Simulator,
}

impl Spec {
    /// The outputs without which a simulation has failed: objectives, then constraints.
    pub fn required_outputs(&self) -> Vec<String> {
        let objectives = self.objectives.iter().map(|objective| &objective.output);
        let constraints = self.constraints.iter().map(|constraint| &constraint.output);
        let names: indexmap::IndexSet<_> = objectives.chain(constraints).cloned().collect();
        names.into_iter().collect()
    }

    /// The objective values, negated where they are maximised. Returns `None` unless `outputs`
    /// holds them all and they are finite.
    #[doc(hidden)]
    pub fn minimized_values(&self, outputs: &Record) -> Option<Vec<f64>> {
        let minimized = |objective: &Objective| {
            Some(objective.direction.to_minimized(finite(outputs, &objective.output)?))
        };
        self.objectives.iter().map(minimized).collect()
    }

    /// The total constraint violation of `outputs`. It is 0 if they meet all constraints within the
    /// tolerances. Each violation is divided by the size of its limit, unless that limit is 0.
    pub fn violation(&self, outputs: &Record) -> f64 {
        let share = |constraint: &Constraint| {
            finite(outputs, &constraint.output)
                .map_or(f64::MAX, |value| constraint.violation(value))
        };
        self.constraints.iter().map(share).sum::<f64>().min(f64::MAX)
    }

    /// The objective values to minimise, and then the constrained outputs. Returns `None` unless
    /// all are finite numbers.
    pub(crate) fn output_values(&self, outputs: &Record) -> Option<Vec<f64>> {
        let objectives = self.minimized_values(outputs)?.into_iter().map(Some);
        objectives
            .chain(self.constraints.iter().map(|constraint| finite(outputs, &constraint.output)))
            .collect()
    }
}

fn finite(outputs: &Record, name: &str) -> Option<f64> {
    outputs.get(name)?.as_f64().filter(|value| value.is_finite())
}

/// An algorithm by name, with the options that differ from its defaults.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AlgorithmSpec {
    /// The name, such as `auto` or `fsapso`.
    pub name: String,
    /// The options, such as `swarm = 20`.
    pub options: Record,
}

impl AlgorithmSpec {
    /// The algorithm `name` with its default options.
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), options: Record::new() }
    }
}

impl Default for AlgorithmSpec {
    fn default() -> Self {
        Self::named("auto")
    }
}

/// One design variable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Variable {
    /// The key under which the simulator gets it.
    pub name: String,
    /// The values it may take.
    pub domain: Domain,
    /// Its value in the design that is evaluated first.
    pub start: Option<Value>,
}

impl Variable {
    /// A variable with no start value.
    pub fn new(name: impl Into<String>, domain: Domain) -> Self {
        Self { name: name.into(), domain, start: None }
    }

    /// A real variable on a linear scale.
    pub fn continuous(name: impl Into<String>, min: f64, max: f64) -> Self {
        Self::new(name, Domain::Continuous { min, max, scale: Scale::Linear })
    }
}

/// The values that a variable may take. The bounds are included, and equal bounds fix the variable.
// To add a kind of variable, follow the list in `space/mod.rs`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Domain {
    /// Real numbers.
    Continuous {
        /// The lower bound.
        min: f64,
        /// The upper bound.
        max: f64,
        /// How the search spreads between them.
        scale: Scale,
    },
    /// Whole numbers.
    Integer {
        /// The lower bound.
        min: i64,
        /// The upper bound.
        max: i64,
        /// How the search spreads between them.
        scale: Scale,
    },
    /// `min`, `min + step` and so on, up to `max`. They are integers if `min` and `step` are whole.
    Stepped {
        /// The first value.
        min: f64,
        /// The upper bound.
        max: f64,
        /// The distance between neighbours.
        step: f64,
        /// How the search spreads between the bounds.
        scale: Scale,
    },
    /// A categorical variable: a list of values that have no order.
    Choices(Vec<Value>),
}

/// How the search spreads over a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    /// Equal differences weigh the same.
    Linear,
    /// Equal ratios weigh the same.
    Log,
}

/// An output to improve.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Objective {
    /// The name of the simulator's output.
    pub output: String,
    /// Which way is better.
    pub direction: Direction,
    /// With several objectives, this is the worst value of interest. The hypervolume is measured
    /// from it.
    pub reference: Option<f64>,
}

impl Objective {
    /// The objective of moving `output` in `direction`.
    pub fn new(output: impl Into<String>, direction: Direction) -> Self {
        Self { output: output.into(), direction, reference: None }
    }
}

/// Which way an objective is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// Lower is better.
    Minimize,
    /// Higher is better.
    Maximize,
}

impl Direction {
    /// Negates `value` if it is to be maximised. Applied twice, this returns `value`.
    #[doc(hidden)]
    pub fn to_minimized(self, value: f64) -> f64 {
        match self {
            Self::Minimize => value,
            Self::Maximize => -value,
        }
    }
}

/// Reasons to end before the budget is spent. Running simulations still finish.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stop {
    /// An objective value that is good enough.
    pub target: Option<f64>,
    /// How long the study may be in the state `running`.
    pub after: Option<Duration>,
}

/// Which workers get a study's points, and the limits on its simulations.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Simulator {
    /// The name that workers register.
    pub name: String,
    /// How long one simulation may take.
    pub timeout: Option<Duration>,
    /// How many simulations may run at once.
    pub max_parallel: Option<u32>,
    /// The version that workers must have registered.
    pub version: Option<String>,
}
