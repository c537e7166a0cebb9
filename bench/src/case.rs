//! One problem with one budget, and a whole study of it through the service's own optimiser.

use std::fmt;

use anyhow::{Result, ensure};
use saea_core::Optimizer;
use saea_core::study::{Direction, MAX_VARIABLES, Objective, Outcome, Spec, Value, Variable};
use saea_simulators::Problem;
use serde::{Deserialize, Serialize};

use crate::Algorithm;

const OUTPUT: &str = "cost";

/// What an algorithm is tried on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Case {
    /// The name of a built-in.
    pub function: String,
    /// The number of variables.
    pub dim: usize,
    /// The most evaluations.
    pub budget: u32,
    /// The range of every variable, in place of the function's usual one.
    pub bounds: Option<(f64, f64)>,
    /// Whether each seed moves the optimum to a place of its own.
    pub shifted: bool,
}

/// Each evaluation that improved on those before it: its number, from 1, and its cost.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    /// How many evaluations the study made.
    pub evaluations: u32,
    improvements: Vec<(u32, f64)>,
}

impl Trace {
    /// The least cost; infinite if every evaluation failed.
    pub fn best(&self) -> f64 {
        self.best_after(self.evaluations)
    }

    /// The least cost among the first `evaluations`.
    pub fn best_after(&self, evaluations: u32) -> f64 {
        let reached = self.improvements.iter().rfind(|&&(number, _)| number <= evaluations);
        reached.map_or(f64::INFINITY, |&(_, cost)| cost)
    }

    /// The evaluations that improved on those before them, in order.
    pub fn improvements(&self) -> &[(u32, f64)] {
        &self.improvements
    }
}

impl Case {
    /// The function as the run with `seed` meets it.
    pub fn problem(&self, seed: u64) -> Result<Problem> {
        ensure!(self.dim <= MAX_VARIABLES, "a study has at most {MAX_VARIABLES} variables");
        let mut problem = Problem::new(&self.function, self.dim)?;
        if let Some((lower, upper)) = self.bounds {
            problem = problem.within(lower, upper);
        }
        Ok(if self.shifted { problem.shifted(seed)? } else { problem })
    }

    /// Whatever would stop `algorithm` from starting on this case.
    pub fn check(&self, algorithm: &Algorithm) -> Result<()> {
        Ok(self.spec(&self.problem(0)?, algorithm, 0).validate()?)
    }

    /// A whole study, one evaluation at a time.
    pub fn run(&self, algorithm: &Algorithm, seed: u64) -> Result<Trace> {
        let problem = self.problem(seed)?;
        let mut optimizer = Optimizer::new(&self.spec(&problem, algorithm, seed))?;
        let mut trace = Trace::default();
        while let Some(proposal) = optimizer.ask() {
            let x: Vec<f64> = proposal.point.values().filter_map(Value::as_f64).collect();
            let cost = problem.cost(&x);
            trace.evaluations += 1;
            if cost.is_finite() && cost < trace.best() {
                trace.improvements.push((trace.evaluations, cost));
            }
            let outputs = [(OUTPUT.to_owned(), Value::Double(cost))].into();
            optimizer.tell(proposal.index, &Outcome::Succeeded(outputs));
        }
        ensure!(optimizer.end().is_some(), "the algorithm waits, though no result is pending");
        ensure!(trace.best().is_finite(), "every evaluation failed");
        Ok(trace)
    }

    /// The study tells the algorithm the box, and nothing else about the function.
    pub fn spec(&self, problem: &Problem, algorithm: &Algorithm, seed: u64) -> Spec {
        let mut spec = Spec::default();
        spec.name = "benchmark".into();
        spec.simulator.name = "in-process".into();
        spec.budget = self.budget;
        spec.seed = Some(seed);
        spec.algorithm = algorithm.spec();
        spec.objectives.push(Objective::new(OUTPUT, Direction::Minimize));
        for (i, &(lower, upper)) in problem.bounds().iter().enumerate() {
            spec.variables.push(Variable::continuous(format!("x{}", i + 1), lower, upper));
        }
        spec
    }
}

/// One word that tells cases apart, fit for the name of a file.
impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}_{}d_{}", self.function, self.dim, self.budget)?;
        if let Some((lower, upper)) = self.bounds {
            write!(f, "_{lower:?}to{upper:?}")?;
        }
        f.write_str(if self.shifted { "_shifted" } else { "" })
    }
}
