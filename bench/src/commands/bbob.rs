//! `saea-bench bbob` measures an algorithm on the suites `bbob` and `shifted`.

use std::collections::BTreeMap;
use std::io::{Write, stdout};
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::options::{RunnerOptions, TuningOptions, seed_range};
use crate::algorithm::Algorithm;
use crate::console::note;
use crate::problems::ScalableSuite;
use crate::run::{Job, Run};
use crate::score::ratio::{self, SOLVED};
use crate::score::rows::BbobRow;
use crate::stats::median;

/// Several workers may use this multiple of the budget to reach the error of one worker.
const PARALLEL_BUDGET_SHARE: f64 = 3.0;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Run studies, and print a CSV row for each
    Run {
        #[command(flatten)]
        studies: Studies,
        /// Multiply the suite's budget by this
        #[arg(long, default_value_t = 1.0)]
        budget_share: f64,
        /// End a study at an error of 1e-8, which changes its time but not its score
        #[arg(long)]
        stop_when_solved: bool,
    },
    /// Measure how much sooner several workers reach the error of one, on a virtual clock
    Parallel {
        #[command(flatten)]
        studies: Studies,
        /// The numbers of workers to try
        #[arg(long, value_delimiter = ',', default_value = "8,32")]
        workers: Vec<NonZeroUsize>,
    },
    /// Count the wins against each rival, and against the best rival on each function
    Score {
        /// A file of rows from `run` or from bench/scripts/peers/bbob.py
        rows: PathBuf,
        /// Files with the rows to compare with
        #[arg(long, num_args = 1.., default_value = "bench/data/peers.csv")]
        rivals: Vec<PathBuf>,
        /// Also list the ratio for each function and dimension
        #[arg(long)]
        cells: bool,
    },
}

#[derive(clap::Args)]
pub(super) struct Studies {
    /// The algorithm, as `NAME[:OPTION=VALUE]…`
    algorithm: Algorithm,
    /// The set of functions
    suite: ScalableSuite,
    /// The numbers of variables, such as 10,20
    #[arg(long, value_delimiter = ',', required = true)]
    dims: Vec<usize>,
    /// One instance, or a range such as 1-5. The instance is also the study's seed
    #[arg(long, value_parser = seed_range)]
    instances: RangeInclusive<u64>,
    /// Only these functions [default: all of the suite]
    #[arg(long, value_delimiter = ',')]
    functions: Vec<String>,
    #[command(flatten)]
    tuning: TuningOptions,
    #[command(flatten)]
    runner: RunnerOptions,
}

impl Studies {
    fn jobs(&self, budget_share: f64, target: Option<f64>) -> Result<Vec<Job>> {
        let algorithm = self.tuning.apply(self.algorithm.clone())?;
        let (all, mut jobs) = (self.suite.functions(), Vec::new());
        for instance in self.instances.clone() {
            for &dim in &self.dims {
                for function in if self.functions.is_empty() { &all } else { &self.functions } {
                    let case = self.suite.case(function, dim, budget_share);
                    jobs.push(Job { target, ..Job::new(&algorithm, &case, instance) });
                }
            }
        }
        Ok(jobs)
    }
}

pub(super) fn execute(command: Command) -> Result<String> {
    match command {
        Command::Run { studies, budget_share, stop_when_solved } => {
            run(&studies, budget_share, stop_when_solved.then_some(SOLVED))
        }
        Command::Parallel { studies, workers } => parallel(&studies, &workers),
        Command::Score { rows, rivals, cells } => {
            let rivals = BbobRow::read(&rivals)?;
            ratio::report(BbobRow::read(&[rows])?, rivals, cells)
        }
    }
}

fn run(studies: &Studies, budget_share: f64, target: Option<f64>) -> Result<String> {
    // The header waits for the first row, so that a refused command prints nothing.
    let (mut header, mut slowest) = (format!("{}\n", BbobRow::HEADER), 0f64);
    studies.runner.for_rows().stream(&studies.jobs(budget_share, target)?, &mut |run| {
        slowest = slowest.max(run.timing.slowest_proposal_seconds);
        Ok(writeln!(stdout(), "{}{}", std::mem::take(&mut header), BbobRow::new(&run).to_csv())?)
    })?;
    note(&format!("slowest proposal: {slowest:.3} s"));
    Ok(header)
}

/// The speed-up is the median over the functions of the median over their instances. A study that
/// does not reach the error of one worker has a speed-up of zero.
fn parallel(studies: &Studies, worker_counts: &[NonZeroUsize]) -> Result<String> {
    let runner = studies.runner.for_rows();
    let all_runs = |jobs: &[Job]| {
        let runs = runner.collect(jobs)?;
        ensure!(runs.len() == jobs.len(), "some runs are not stored; leave out --stored");
        Ok(runs)
    };
    let serial_runs = all_runs(&studies.jobs(1.0, Some(SOLVED))?)?;
    let mut text = String::new();
    for workers in worker_counts.iter().map(|count| count.get()) {
        let mut jobs = studies.jobs(PARALLEL_BUDGET_SHARE, None)?;
        for (job, serial) in jobs.iter_mut().zip(&serial_runs) {
            job.workers = workers;
            job.target = serial.quality.error.map(|error| error.max(SOLVED));
        }
        let mut speedups: BTreeMap<(String, usize), Vec<f64>> = BTreeMap::new();
        let mut utilisation = 1f64;
        for (Run { job, timing, .. }, serial) in all_runs(&jobs)?.into_iter().zip(&serial_runs) {
            let time = if timing.reached_target { timing.last_improvement } else { f64::INFINITY };
            let (function, speedup) = (job.case.function, serial.timing.last_improvement / time);
            note(&format!("{function} instance {}, {workers} workers: {speedup:.1}", job.seed));
            speedups.entry((function, job.case.dim)).or_default().push(speedup);
            utilisation = utilisation.min(timing.utilisation);
        }
        let speedup = median(&speedups.values().map(|runs| median(runs)).collect::<Vec<_>>());
        let busy = 100.0 * utilisation;
        text += &format!("{workers} workers: {speedup:.1} times sooner, busy {busy:.1}% or more\n");
    }
    Ok(text)
}
