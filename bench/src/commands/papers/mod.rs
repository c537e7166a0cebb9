//! `saea-bench papers` compares algorithms on the built-in functions, and with published tables.

mod experiment;
mod report;
mod reproduce;
mod run;

use anyhow::Result;

use super::options::RunnerOptions;
use experiment::Experiment;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    runner: RunnerOptions,
    /// Run the seeds from 1 to this
    #[arg(long, global = true, value_name = "N", default_value_t = 10, help_heading = "Running")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=10_000))]
    seeds: u64,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Compare algorithms, with Wilcoxon's and Friedman's tests
    Run(run::Args),
    /// Repeat a paper's experiments, and show our results beside the published ones
    #[command(alias = "paper")]
    Reproduce(reproduce::Args),
    /// Make the runs for the tables of a page, and write the tables into it
    Report(report::Args),
}

pub(super) fn execute(args: &Args) -> Result<String> {
    let experiment = Experiment { runner: &args.runner.for_tables(), seeds: args.seeds };
    match &args.command {
        Command::Run(args) => run::execute(args, experiment),
        Command::Reproduce(args) => reproduce::execute(args, experiment),
        Command::Report(args) => report::execute(args, experiment),
    }
}
