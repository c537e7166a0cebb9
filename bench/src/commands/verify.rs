//! `saea-bench verify`

use anyhow::{Context, Result, ensure};
use saea_bench::Algorithm;

use crate::lab::Lab;
use crate::store::{Job, Run};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Only these, each as `NAME[:OPTION=VALUE]…`, and with any further options
    #[arg(value_delimiter = ',')]
    algorithms: Vec<Algorithm>,
    /// How many runs of each algorithm to repeat, spread evenly over its cases
    #[arg(long, value_name = "N", default_value = "3")]
    runs: std::num::NonZeroUsize,
}

pub(crate) fn execute(args: &Args, lab: &Lab) -> Result<String> {
    let store = lab.store();
    let runs = store.runs(&args.algorithms)?;
    ensure!(!runs.is_empty(), "there is no stored run to verify");
    let groups = runs.chunk_by(|a, b| a.job.algorithm == b.job.algorithm);
    let spread = |group: &[Run]| -> Vec<Job> {
        let count = args.runs.get().min(group.len());
        (0..count).map(|i| group[i * group.len() / count].job.clone()).collect()
    };
    let jobs: Vec<Job> = groups.flat_map(spread).collect();
    lab.for_each(&jobs, |job| {
        let stored = store.get(job)?.context("it has been forgotten meanwhile")?.trace;
        let now = job.case.run(&job.algorithm, job.seed)?;
        ensure!(
            now == stored,
            "this build ends at {:?} and the stored run at {:?}; run `saea-bench forget {}`",
            now.best(),
            stored.best(),
            job.algorithm
        );
        Ok(())
    })?;
    Ok(format!("Repeated {} of {} runs, each bit for bit.\n", jobs.len(), runs.len()))
}
