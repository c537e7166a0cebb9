//! Measures an algorithm and public optimisers on problems with constraints, mixed variables,
//! several objectives, failures and noise.

mod hypervolume;
mod problem;
mod score;
mod serve;
mod study;
mod suite;
mod trial;

use std::io::{Write, stdin, stdout};
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use saea_bench::cli;

use suite::{Case, Suite};

#[derive(Parser)]
#[command(
    name = "saea-field",
    about = "Compares saea with public optimisers on engineering problems"
)]
enum Command {
    /// Runs studies on one thread, and prints a CSV row for each.
    Run {
        suite: Suite,
        /// One number, or a range. A seed also picks the problem's instance.
        #[arg(long, value_parser = cli::range::<u32>, default_value = "1-10")]
        seeds: RangeInclusive<u32>,
        /// All of the suite's, if absent.
        #[arg(long, value_delimiter = ',')]
        problems: Vec<String>,
        /// How many simulations run at once, on a virtual clock.
        #[arg(long, default_value = "1")]
        workers: NonZeroUsize,
        #[arg(long, default_value = "auto")]
        algorithm: String,
    },
    /// Compares rows with the peers', and prints a table for each suite.
    Score {
        /// Files from `run`.
        #[arg(required = true)]
        rows: Vec<PathBuf>,
        #[arg(long, default_value = "bench/data/field-peers.csv")]
        peers: PathBuf,
    },
    /// Prints the names of a suite's problems.
    List { suite: Suite },
    /// Evaluates one problem for an outside optimiser, a line in and a line out.
    Serve { suite: Suite, problem: String, seed: u32 },
}

fn main() -> ExitCode {
    execute(Command::parse()).map_or_else(|error| cli::report(&*error), |()| ExitCode::SUCCESS)
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run { suite, seeds, problems, workers, algorithm } => {
            rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
            let names = if problems.is_empty() { suite.problems() } else { problems };
            let cases = seeds.flat_map(|seed| names.iter().map(move |name| (name, seed)));
            let cases = cases.map(|(name, seed)| Case::new(suite, name, seed));
            let mut rows = csv::Writer::from_writer(stdout());
            for case in cases.collect::<Result<Vec<_>>>()? {
                rows.serialize(study::run(&case, &algorithm, workers.get())?)?;
                rows.flush()?;
            }
        }
        Command::Score { rows, peers } => {
            write!(stdout(), "{}", score::report(&score::read(&rows)?, &score::read(&[peers])?)?)?;
        }
        Command::List { suite } => writeln!(stdout(), "{}", suite.problems().join("\n"))?,
        Command::Serve { suite, problem, seed } => {
            serve::serve(&Case::new(suite, &problem, seed)?, stdin().lock(), stdout())?;
        }
    }
    Ok(())
}
