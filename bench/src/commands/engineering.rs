//! `saea-bench engineering` measures an algorithm and public optimisers on the engineering suites.

use std::io::stdout;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::Result;
use clap::builder::{PossibleValue, PossibleValuesParser};

use super::options::{RunnerOptions, TuningOptions, seed_range};
use super::serve::serve;
use crate::algorithm::Algorithm;
use crate::problems::Case;
use crate::problems::engineering::{SUITES, Suite};
use crate::run::{Job, Run};
use crate::score::engineering::report;
use crate::score::rows::EngineeringRow;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Run studies, and print a CSV row for each
    Run(RunArgs),
    /// Compare rows with those of the public optimisers, and print a table for each suite
    Score {
        /// Files of rows from `run`
        #[arg(required = true)]
        rows: Vec<PathBuf>,
        /// The file with the rows of the public optimisers
        #[arg(long, default_value = "bench/data/field-peers.csv")]
        peers: PathBuf,
    },
    /// Print the names of a suite's problems
    List {
        /// The set of problems
        #[arg(value_parser = suite_names())]
        suite: String,
    },
    /// Evaluate one problem for an outside optimiser, through lines of JSON
    Serve {
        /// The set of problems
        #[arg(value_parser = suite_names())]
        suite: String,
        /// The name of the problem
        problem: String,
        /// Selects the instance of the problem, and its noise
        seed: u32,
    },
}

#[derive(clap::Args)]
pub(super) struct RunArgs {
    /// The set of problems
    #[arg(value_parser = suite_names())]
    suite: String,
    /// One seed, or a range. The seed also selects the instance of the problem
    #[arg(long, value_parser = seed_range, default_value = "1-10")]
    seeds: RangeInclusive<u64>,
    /// Only these problems [default: all of the suite]
    #[arg(long, value_delimiter = ',')]
    problems: Vec<String>,
    /// How many simulations run at once, on a virtual clock
    #[arg(long, default_value = "1")]
    workers: NonZeroUsize,
    /// The algorithm, as `NAME[:OPTION=VALUE]…`
    #[arg(long, default_value = "auto")]
    algorithm: Algorithm,
    #[command(flatten)]
    tuning: TuningOptions,
    #[command(flatten)]
    runner: RunnerOptions,
}

fn suite_names() -> PossibleValuesParser {
    PossibleValuesParser::new(SUITES.iter().map(|it| PossibleValue::new(it.name).help(it.about)))
}

pub(super) fn execute(command: Command) -> Result<String> {
    match command {
        Command::Run(args) => run(args).map(|()| String::new()),
        Command::Score { rows, peers } => {
            report(&EngineeringRow::read(&rows)?, &EngineeringRow::read(&[peers])?)
        }
        Command::List { suite } => Ok(Suite::named(&suite)?.names().join("\n") + "\n"),
        Command::Serve { suite, problem, seed } => {
            serve(Suite::named(&suite)?, &problem, seed.into()).map(|()| String::new())
        }
    }
}

fn run(args: RunArgs) -> Result<()> {
    let (suite, algorithm) = (Suite::named(&args.suite)?, args.tuning.apply(args.algorithm)?);
    let names = if args.problems.is_empty() { suite.names() } else { args.problems };
    let cases =
        names.iter().map(|name| Case::engineering(suite, name)).collect::<Result<Vec<_>>>()?;
    let (workers, mut jobs) = (args.workers.get(), Vec::new());
    for seed in args.seeds {
        jobs.extend(cases.iter().map(|case| Job { workers, ..Job::new(&algorithm, case, seed) }));
    }

    let name =
        if workers == 1 { algorithm.to_string() } else { format!("{algorithm} × {workers}") };
    let mut csv = csv::Writer::from_writer(stdout());
    args.runner.for_rows().stream(&jobs, &mut |Run { job, trace, quality, timing, .. }| {
        let (count, seconds) = (trace.evaluations, timing.optimizer_seconds);
        csv.serialize(EngineeringRow::new(
            name.clone(),
            &job.case,
            job.seed,
            count,
            &quality,
            seconds,
        ))?;
        Ok(csv.flush()?)
    })
}
