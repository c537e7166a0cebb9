//! The description of a study: plain data, which [`Spec::validate`] checks.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Record, Value};

/// Everything that a study file says.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spec {
    /// Identifies the study within its database.
    pub name: String,
    /// The most points that may be simulated.
    pub budget: u32,
    /// Seeds the algorithm. A coordinator draws one when it is absent; an `Optimizer` takes 0.
    pub seed: Option<u64>,
    /// The algorithm and its options.
    pub algorithm: AlgorithmSpec,
    /// The design variables, in the order of the file.
    pub variables: Vec<Variable>,
    /// The outputs to improve.
    pub objectives: Vec<Objective>,
    /// Limits on outputs.
    pub constraints: Vec<Constraint>,
    /// Reasons to end before the budget is spent.
    pub stop: Stop,
    /// Which workers get the points.
    pub simulator: Simulator,
}

impl Spec {
    /// The outputs without which a simulation has failed: objectives, then constraints.
    pub fn required_outputs(&self) -> Vec<String> {
        let objectives = self.objectives.iter().map(|objective| &objective.output);
        let constraints = self.constraints.iter().map(|limit| &limit.output);
        let names: indexmap::IndexSet<_> = objectives.chain(constraints).cloned().collect();
        names.into_iter().collect()
    }

    /// Whether the algorithm waits for each batch of results, so that further workers stay idle.
    pub fn is_sequential(&self) -> bool {
        crate::algorithm::build(self).is_ok_and(|engine| engine.is_sequential())
    }

    /// The first objective as a number to minimise, if `outputs` holds it and it is finite.
    pub fn cost(&self, outputs: &Record) -> Option<f64> {
        let objective = self.objectives.first()?;
        let value = outputs.get(&objective.output)?.as_f64()?;
        value.is_finite().then(|| objective.direction.cost(value))
    }
}

/// An algorithm by name, with the options that differ from its defaults.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AlgorithmSpec {
    /// Such as `auto` or `fsapso`.
    pub name: String,
    /// Such as `swarm = 20`.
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

/// The values that a variable may take. Bounds are included; equal bounds fix the variable.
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
    /// A list with no order.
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
    /// The simulator's name for it.
    pub output: String,
    /// Which way is better.
    pub direction: Direction,
}

impl Objective {
    /// The objective of moving `output` in `direction`.
    pub fn new(output: impl Into<String>, direction: Direction) -> Self {
        Self { output: output.into(), direction }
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
    /// `value` as a number to minimise. Applied twice, it gives `value` back.
    pub fn cost(self, value: f64) -> f64 {
        match self {
            Self::Minimize => value,
            Self::Maximize => -value,
        }
    }
}

/// Limits on one output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Constraint {
    /// The simulator's name for it.
    pub output: String,
    /// The least value allowed.
    pub min: Option<f64>,
    /// The greatest value allowed.
    pub max: Option<f64>,
}

impl Constraint {
    /// The constraint `min <= output <= max`.
    pub fn new(output: impl Into<String>, min: Option<f64>, max: Option<f64>) -> Self {
        Self { output: output.into(), min, max }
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

/// Which workers get a study's points, and on what terms.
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
