//! `saea-bench forget`

use anyhow::Result;
use saea_bench::Algorithm;

use crate::lab::Lab;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Each as `NAME[:OPTION=VALUE]…`; runs with further options go too
    #[arg(required = true, value_delimiter = ',')]
    algorithms: Vec<Algorithm>,
}

pub(crate) fn execute(args: &Args, lab: &Lab) -> Result<String> {
    let store = lab.store();
    let runs = store.runs(&args.algorithms)?;
    runs.iter().try_for_each(|run| store.remove(&run.job))?;
    Ok(format!("Forgot {} runs.\n", runs.len()))
}
