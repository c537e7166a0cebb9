//! The commands that work on the stored runs of all suites: `export`, `verify` and `forget`.

use std::num::NonZeroUsize;

use anyhow::{Context, Result, ensure};

use super::options::RunnerOptions;
use crate::algorithm::Algorithm;
use crate::problems::Case;
use crate::run::{Job, Run};
use crate::runner::run_job;

#[derive(clap::Args)]
struct Options {
    #[command(flatten)]
    runner: RunnerOptions,
    /// Has no effect. It is accepted so that a script can pass the options of `papers` here too.
    #[arg(long, hide = true)]
    seeds: Option<u64>,
}

#[derive(clap::Args)]
pub(super) struct ExportArgs {
    /// Only these algorithms, each as `NAME[:OPTION=VALUE]…`, with any further options
    #[arg(value_delimiter = ',')]
    algorithms: Vec<Algorithm>,
    /// Add a row for each improvement before the last row of a run
    #[arg(long)]
    curves: bool,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
pub(super) struct VerifyArgs {
    /// Only these algorithms, each as `NAME[:OPTION=VALUE]…`, with any further options
    #[arg(value_delimiter = ',')]
    algorithms: Vec<Algorithm>,
    /// How many runs of each algorithm to repeat, spread evenly over its cases
    #[arg(long, value_name = "N", default_value = "3")]
    runs: NonZeroUsize,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
pub(super) struct ForgetArgs {
    /// The algorithms, each as `NAME[:OPTION=VALUE]…`. Runs with further options are deleted too
    #[arg(required = true, value_delimiter = ',')]
    algorithms: Vec<Algorithm>,
    #[command(flatten)]
    options: Options,
}

pub(super) fn export(args: &ExportArgs) -> Result<String> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    let header = "algorithm,function,dim,lower,upper,shifted,budget,seed,evaluations,best,seconds";
    csv.write_record(header.split(','))?;
    for Run { job, trace, seconds, .. } in args.options.runner.store().runs(&args.algorithms)? {
        let function = job.case.qualified_name() + &job.conditions();
        let Case { dim, budget, bounds, shifted, .. } = job.case;
        let (lower, upper) = bounds.unzip();
        let run = (job.algorithm, function, dim, lower, upper, shifted, budget, job.seed);
        for &(evaluations, best) in trace.improvements() {
            if args.curves && evaluations < trace.evaluations {
                csv.serialize((&run, evaluations, best, None::<f64>))?;
            }
        }
        csv.serialize((&run, trace.evaluations, trace.best(), Some(seconds)))?;
    }
    Ok(String::from_utf8(csv.into_inner()?)?)
}

pub(super) fn verify(args: &VerifyArgs) -> Result<String> {
    let (store, runner) = (args.options.runner.store(), args.options.runner.for_tables());
    let runs = store.runs(&args.algorithms)?;
    ensure!(!runs.is_empty(), "there is no stored run to verify");
    let mut jobs: Vec<&Job> = Vec::new();
    for group in runs.chunk_by(|a, b| a.job.algorithm == b.job.algorithm) {
        let count = args.runs.get().min(group.len());
        jobs.extend((0..count).map(|i| &group[i * group.len() / count].job));
    }
    let repeat = |job: &Job| {
        let stored = store.get(job)?.context("the stored run was deleted in the meantime")?.trace;
        let run = run_job(job)?;
        ensure!(
            run.trace == stored,
            "this build ends at {:?} and the stored run at {:?}; run `saea-bench forget {}`",
            run.trace.best(),
            stored.best(),
            job.algorithm
        );
        Ok(run)
    };
    runner.in_parallel(&jobs, &repeat, &mut |_, _| Ok(()))?;
    Ok(format!("Repeated {} of {} runs, each bit for bit.\n", jobs.len(), runs.len()))
}

pub(super) fn forget(args: &ForgetArgs) -> Result<String> {
    let store = args.options.runner.store();
    let runs = store.runs(&args.algorithms)?;
    runs.iter().try_for_each(|run| store.remove(&run.job))?;
    Ok(format!("Forgot {} runs.\n", runs.len()))
}
