//! The engineering suites: constraints, mixed variables, several objectives, failures and noise.
//!
//! To add a suite, write a module with the functions `names` and `problem`, and add it to
//! [`SUITES`]. The commands, the store and the scorer need no change unless it needs a new [`Rule`].

mod antenna;
mod choices;
mod constrained;
mod failing;
mod formulas;
mod mixint;
mod noisy;
pub mod pareto;

use anyhow::{Context, Result};

use super::problem::{Problem, index_of};

/// A set of problems that are scored together.
pub struct Suite {
    /// The name on the command line and in result files.
    pub name: &'static str,
    /// One line for `--help`.
    pub(crate) about: &'static str,
    pub(crate) rule: Rule,
    names: fn() -> Vec<String>,
    /// Builds a problem from its index in `names` and a seed.
    problem: fn(usize, u64) -> Problem,
}

/// How a suite is scored. `docs/field-benchmarks.md` states each rule.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rule {
    Gain,
    RelativeError,
    MedianError,
    Hypervolume,
    FailureRate,
    Recommendation,
}

/// All suites, in the order in which their scores are printed.
pub static SUITES: [Suite; 7] = [
    Suite {
        name: "antenna",
        about: "Maximise the gain of a Yagi antenna under two constraints",
        rule: Rule::Gain,
        names: antenna::names,
        problem: antenna::problem,
    },
    Suite {
        name: "constrained",
        about: "Standard problems with constraints",
        rule: Rule::RelativeError,
        names: constrained::names,
        problem: constrained::problem,
    },
    Suite {
        name: "mixint",
        about: "COCO's bbob-mixint with 10 variables",
        rule: Rule::MedianError,
        names: mixint::names,
        problem: mixint::problem,
    },
    Suite {
        name: "pareto",
        about: "Problems with two to four objectives",
        rule: Rule::Hypervolume,
        names: pareto::names,
        problem: pareto::problem,
    },
    Suite {
        name: "failing",
        about: "The simulator fails in 30% of the box",
        rule: Rule::FailureRate,
        names: failing::names,
        problem: failing::problem,
    },
    Suite {
        name: "noisy",
        about: "The noise is 10% of the objective's standard deviation",
        rule: Rule::Recommendation,
        names: noisy::names,
        problem: noisy::problem,
    },
    Suite {
        name: "choices",
        about: "Choices together with integer, logarithmic and real variables",
        rule: Rule::MedianError,
        names: choices::names,
        problem: choices::problem,
    },
];

impl Suite {
    /// Finds a suite in [`SUITES`].
    pub fn named(name: &str) -> Result<&'static Self> {
        let found = SUITES.iter().find(|suite| suite.name == name);
        found.with_context(|| format!("there is no suite `{name}`"))
    }

    /// The names of the suite's problems.
    pub fn names(&self) -> Vec<String> {
        (self.names)()
    }

    pub(crate) fn index_of(&self, name: &str) -> Result<usize> {
        index_of(name, self.name, &self.names())
    }

    /// Builds the instance of the problem `name` that `seed` selects.
    pub fn problem(&self, name: &str, seed: u64) -> Result<Problem> {
        Ok((self.problem)(self.index_of(name)?, seed))
    }
}
