//! `saea-bench`: algorithms × functions × seeds in process, and the papers' tables beside ours.

mod commands;
mod contest;
mod lab;
mod plot;
mod published;
mod sample;
mod store;
mod table;

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use saea_bench::cli;

use commands::{export, forget, paper, report, run, verify};

/// Compares saea's algorithms with each other and with their papers.
///
/// Every finished run is kept, so a command that is interrupted or repeated makes only the runs
/// that are missing. The CEC 2005 functions read their data from the folder in SAEA_CEC_DATA.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    lab: lab::Lab,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Compare algorithms, with Wilcoxon's and Friedman's tests
    Run(run::Args),
    /// Run a paper's own cells, and show ours beside its results
    Paper(paper::Args),
    /// Make the runs behind the tables of a page, and write the tables into it
    Report(report::Args),
    /// Print the stored runs as CSV
    Export(export::Args),
    /// Repeat some stored runs, to see whether this build still gives them
    Verify(verify::Args),
    /// Delete an algorithm's stored runs, after its code has changed
    Forget(forget::Args),
}

fn execute(Cli { command, lab }: &Cli) -> Result<()> {
    let text = match command {
        Command::Run(args) => run::execute(args, lab),
        Command::Paper(args) => paper::execute(args, lab),
        Command::Report(args) => report::execute(args, lab),
        Command::Export(args) => export::execute(args, lab),
        Command::Verify(args) => verify::execute(args, lab),
        Command::Forget(args) => forget::execute(args, lab),
    }?;
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}

fn main() -> ExitCode {
    execute(&Cli::parse()).map_or_else(|error| cli::report(&*error), |()| ExitCode::SUCCESS)
}
