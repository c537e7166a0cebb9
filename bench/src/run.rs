//! A job, and the record of its run. These types are the format of the stored result files.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::algorithm::Algorithm;
use crate::problems::Case;

/// Everything that determines a run, except the code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Job {
    pub(crate) algorithm: Algorithm,
    pub(crate) case: Case,
    /// Seeds the optimiser, and selects the instance of the problem.
    pub(crate) seed: u64,
    /// How many evaluations run at once, on a virtual clock.
    #[serde(default = "one", skip_serializing_if = "is_one")]
    pub(crate) workers: usize,
    /// The run stops early once its error is at most this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) target: Option<f64>,
}

fn one() -> usize {
    1
}

fn is_one(workers: &usize) -> bool {
    *workers == 1
}

impl Job {
    /// A job for one worker that uses the whole budget.
    pub(crate) fn new(algorithm: &Algorithm, case: &Case, seed: u64) -> Self {
        Self { algorithm: algorithm.clone(), case: case.clone(), seed, workers: 1, target: None }
    }

    /// A suffix for names, such as `_8workers_until1e-8`. It is empty for the defaults.
    pub(crate) fn conditions(&self) -> String {
        let workers = (self.workers > 1).then(|| format!("_{}workers", self.workers));
        let target = self.target.map(|target| format!("_until{target:e}"));
        workers.unwrap_or_default() + &target.unwrap_or_default()
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} on {}{} with seed {}",
            self.algorithm,
            self.case,
            self.conditions(),
            self.seed
        )
    }
}

/// A finished job.
#[derive(Serialize, Deserialize)]
pub(crate) struct Run {
    pub(crate) job: Job,
    pub(crate) trace: Trace,
    /// The wall-clock time of the whole run.
    pub(crate) seconds: f64,
    /// Runs of the `papers` suite are scored from their trace, and leave this and `timing` empty.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) quality: Quality,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) timing: Timing,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// How the best feasible objective value fell during a run.
///
/// An objective that is maximised is negated. With several objectives there is only one entry:
/// 1 minus the final hypervolume.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    /// How many evaluations the study made.
    pub evaluations: u32,
    pub(crate) improvements: Vec<(u32, f64)>,
}

impl Trace {
    /// The best value of the run. It is infinite if no evaluation was feasible.
    pub fn best(&self) -> f64 {
        self.best_after(self.evaluations)
    }

    /// The best value among the first `evaluations`, for scores at a part of the budget.
    pub fn best_after(&self, evaluations: u32) -> f64 {
        let reached = self.improvements.iter().rfind(|&&(number, _)| number <= evaluations);
        reached.map_or(f64::INFINITY, |&(_, value)| value)
    }

    /// The number, from 1, and the value of each evaluation that improved on all before it.
    pub fn improvements(&self) -> &[(u32, f64)] {
        &self.improvements
    }
}

/// How good the final result of a run is.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Quality {
    /// The objective value of the result without noise, or the hypervolume of the Pareto front.
    /// It is `None` if no evaluation was feasible.
    pub value: Option<f64>,
    /// How far `value` is from the best known value, or from a hypervolume of 1.
    pub error: Option<f64>,
    /// On a noisy problem, the true error of the design with the best observed value.
    pub best_observed_error: Option<f64>,
    /// The share of the first half of the evaluations that failed.
    pub early_failures: f64,
    /// The share of the second half of the evaluations that failed.
    pub late_failures: f64,
}

/// Where the time of a run went.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timing {
    /// The CPU time of the optimiser, without that of the simulator.
    pub(crate) optimizer_seconds: f64,
    /// The longest wall-clock time of one proposal.
    pub(crate) slowest_proposal_seconds: f64,
    /// The virtual time at which the lowest error was reported.
    pub(crate) last_improvement: f64,
    /// Whether the run stopped because it reached the job's target.
    pub(crate) reached_target: bool,
    /// The share of the workers' virtual time that was spent simulating, up to the last proposal.
    pub(crate) utilisation: f64,
}
