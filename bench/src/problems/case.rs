//! A case: the name of a problem in any suite, with its dimension and budget.

use std::fmt;

use anyhow::{Result, ensure};
use rand_chacha::ChaCha8Rng;
use saea_core::study::MAX_VARIABLES;
use serde::{Deserialize, Serialize};

use super::problem::{Goal, Problem, index_of, reals};
use super::random::Stream;
use super::{bbob, engineering, shifted};

/// The suite of the built-in simulators and test functions, which the papers use.
const PAPERS: &str = "papers";

/// What an algorithm is run on. The seed of a run then selects the instance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Case {
    /// `papers`, `bbob`, `shifted`, or the name of an engineering suite.
    #[serde(default = "papers", skip_serializing_if = "is_papers")]
    pub suite: String,
    /// The name of the problem within its suite.
    pub function: String,
    /// The number of variables.
    pub dim: usize,
    /// The number of evaluations that a run may use.
    pub budget: u32,
    /// In `papers`, the range of every variable, in place of the function's usual one.
    pub bounds: Option<(f64, f64)>,
    /// In `papers`, whether each seed moves the optimum to a different place.
    pub shifted: bool,
}

fn papers() -> String {
    PAPERS.to_owned()
}

fn is_papers(suite: &str) -> bool {
    suite == PAPERS
}

impl Case {
    /// A case of any suite.
    pub fn new(suite: &str, function: &str, dim: usize, budget: u32) -> Self {
        let (suite, function) = (suite.to_owned(), function.to_owned());
        Self { suite, function, dim, budget, bounds: None, shifted: false }
    }

    /// A built-in simulator or test function in its usual box.
    pub(crate) fn builtin(function: &str, dim: usize, budget: u32) -> Self {
        Self::new(PAPERS, function, dim, budget)
    }

    /// A problem of an engineering suite, which has its own dimension and budget.
    pub(crate) fn engineering(suite: &engineering::Suite, name: &str) -> Result<Self> {
        let problem = suite.problem(name, 1)?;
        Ok(Self::new(suite.name, name, problem.variables.len(), problem.budget))
    }

    pub(crate) fn is_builtin(&self) -> bool {
        is_papers(&self.suite)
    }

    /// Builds the instance that the run with `seed` solves.
    pub fn problem(&self, seed: u64) -> Result<Problem> {
        ensure!(self.dim <= MAX_VARIABLES, "a study has at most {MAX_VARIABLES} variables");
        let problem = if self.is_builtin() {
            let builtin = self.builtin_problem(seed)?;
            let variables = reals(builtin.bounds());
            // The papers report raw objective values, so zero stands in for the best known one.
            let simulator = move |x: &[f64]| Some(vec![builtin.cost(x)]);
            Problem::new(variables, self.budget, Goal::Minimize(0.0), simulator)
        } else if let Some(suite) = ScalableSuite::named(&self.suite) {
            suite.problem(&self.function, self.dim, seed)?
        } else {
            engineering::Suite::named(&self.suite)?.problem(&self.function, seed)?
        };
        Ok(Problem { budget: self.budget, ..problem })
    }

    pub(crate) fn builtin_problem(&self, seed: u64) -> Result<saea_simulators::Problem> {
        let mut problem = saea_simulators::Problem::new(&self.function, self.dim)?;
        if let Some((lower, upper)) = self.bounds {
            problem = problem.within(lower, upper);
        }
        Ok(if self.shifted { problem.shifted(seed)? } else { problem })
    }

    /// The generator of simulation times on the virtual clock.
    pub(crate) fn durations(&self, seed: u64) -> ChaCha8Rng {
        // The scalable suites have no noise, and their reported speed-ups rest on that stream.
        let is_scalable = ScalableSuite::named(&self.suite).is_some();
        if is_scalable { Stream::Noise } else { Stream::Durations }.rng(seed)
    }

    /// The function's name, preceded by its suite unless that is `papers`.
    pub(crate) fn qualified_name(&self) -> String {
        let Self { suite, function, .. } = self;
        if self.is_builtin() { function.clone() } else { format!("{suite}_{function}") }
    }
}

/// One word that identifies the case, and can be used in a file name.
impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}_{}d_{}", self.qualified_name(), self.dim, self.budget)?;
        if let Some((lower, upper)) = self.bounds {
            write!(f, "_{lower:?}to{upper:?}")?;
        }
        f.write_str(if self.shifted { "_shifted" } else { "" })
    }
}

/// A suite of unconstrained functions that exist in any dimension from 2.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum ScalableSuite {
    /// COCO's 24 noiseless functions, f1 to f24, with 20 evaluations per variable
    Bbob,
    /// Five classic functions with the optimum moved off centre, with 1000 evaluations
    Shifted,
}

impl ScalableSuite {
    fn named(name: &str) -> Option<Self> {
        [Self::Bbob, Self::Shifted].into_iter().find(|suite| suite.name() == name)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Bbob => "bbob",
            Self::Shifted => "shifted",
        }
    }

    pub(crate) fn functions(self) -> Vec<String> {
        match self {
            Self::Bbob => bbob::names(),
            Self::Shifted => shifted::names(),
        }
    }

    /// The case with `budget_share` times the suite's usual budget.
    pub(crate) fn case(self, function: &str, dim: usize, budget_share: f64) -> Case {
        let budget = match self {
            Self::Bbob => 20.0 * dim as f64,
            Self::Shifted => 1000.0,
        };
        Case::new(self.name(), function, dim, (budget * budget_share).round() as u32)
    }

    fn problem(self, function: &str, dim: usize, instance: u64) -> Result<Problem> {
        let index = index_of(function, self.name(), &self.functions())?;
        ensure!(dim >= 2, "the functions need at least 2 dimensions");
        let budget = self.case(function, dim, 1.0).budget;
        Ok(match self {
            Self::Bbob => {
                let function = bbob::Function::new(index + 1, dim, instance as usize);
                let goal = Goal::Minimize(function.least());
                let simulator = move |x: &[f64]| Some(vec![function.value(x)]);
                Problem::new(reals(&vec![(-5.0, 5.0); dim]), budget, goal, simulator)
            }
            Self::Shifted => shifted::problem(index, dim, budget, instance),
        })
    }
}
