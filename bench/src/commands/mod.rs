//! The command line of `saea-bench`, with a module for each suite.

mod ablation;
mod bbob;
mod engineering;
mod kernels;
mod options;
mod papers;
mod serve;
mod stored;

use std::ffi::OsString;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use crate::console::note;

/// Compares saea's algorithms with each other, with their papers and with public optimisers.
#[derive(Parser)]
#[command(name = "saea-bench", bin_name = "saea-bench", version)]
enum Command {
    /// Compare algorithms on the built-in functions, and with the tables of their papers
    ///
    /// Every finished run is kept, so a command that is interrupted or repeated makes only the runs
    /// that are missing. The CEC 2005 functions read their data from the folder in SAEA_CEC_DATA.
    Papers(papers::Args),
    /// Compare an algorithm with public optimisers on unconstrained test functions
    #[command(subcommand)]
    Bbob(bbob::Command),
    /// Compare it on constraints, mixed variables, several objectives, failures and noise
    #[command(subcommand)]
    Engineering(engineering::Command),
    /// Time the linear algebra and the steps of the algorithms, and print JSON
    #[command(subcommand)]
    Kernels(kernels::Command),
    /// Measure what each part of `auto` contributes, by switching it off
    Ablation(ablation::Args),
    /// Print the stored runs as CSV
    Export(stored::ExportArgs),
    /// Repeat some stored runs, to check that this build still gives the same results
    Verify(stored::VerifyArgs),
    /// Delete an algorithm's stored runs, after its code has changed
    Forget(stored::ForgetArgs),
}

/// Runs the program on the arguments of this process. An executable that stands for one suite, as
/// `saea-field` does for `engineering`, passes the name of that `suite`.
pub fn main(suite: Option<&str>) -> ExitCode {
    let arguments = normalize(std::env::args_os().skip(1).collect(), suite);
    let command = Command::parse_from(["saea-bench".into()].into_iter().chain(arguments));
    let Err(error) = execute(command) else { return ExitCode::SUCCESS };
    // A reader that stops early, as `head` does, is not a failure.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    note(&format!("error: {error:#}"));
    ExitCode::FAILURE
}

/// Each command returns the text that it has not printed yet.
fn execute(command: Command) -> Result<()> {
    let text = match command {
        Command::Papers(args) => papers::execute(&args),
        Command::Bbob(command) => bbob::execute(command),
        Command::Engineering(command) => engineering::execute(command),
        Command::Kernels(command) => kernels::execute(command),
        Command::Ablation(args) => ablation::execute(&args),
        Command::Export(args) => stored::export(&args),
        Command::Verify(args) => stored::verify(&args),
        Command::Forget(args) => stored::forget(&args),
    }?;
    Ok(io::stdout().write_all(text.as_bytes())?)
}

/// Expands the short forms of a command line: a `suite` that the executable's name implies, the
/// commands of `papers` without that word, and shared options in front of the command.
fn normalize(mut arguments: Vec<OsString>, suite: Option<&str>) -> Vec<OsString> {
    if let Some(suite) = suite {
        if arguments.first().is_none_or(|first| first != suite) {
            arguments.insert(0, suite.into());
        }
        return arguments;
    }
    let mut position = 0;
    while let Some(word) = arguments.get(position).and_then(|word| word.to_str()) {
        match word {
            "--results" | "--threads" | "--seeds" => position += 2,
            _ if word.starts_with('-') => position += 1,
            "run" | "paper" | "report" => {
                arguments.insert(0, "papers".into());
                break;
            }
            "papers" | "ablation" | "export" | "verify" | "forget" => {
                arguments[..=position].rotate_right(1);
                break;
            }
            _ => break,
        }
    }
    arguments
}
