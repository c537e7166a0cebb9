//! Measures an algorithm on the problems on which the public optimisers were measured.

mod problem;
mod score;
mod study;

use std::error::Error;
use std::io::{Write, stdout};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser};
use saea_bench::cli;

use problem::{Problem, Suite};
use study::Plan;

/// An error at or below this counts as solved.
const SOLVED: f64 = 1e-8;

#[derive(Parser)]
#[command(name = "saea-yardstick", about = "Compares saea's algorithms with public optimisers")]
enum Command {
    /// Runs studies, and prints a CSV row for each.
    Run {
        #[command(flatten)]
        cases: Cases,
        /// Multiplies the suite's budget.
        #[arg(long, default_value_t = 1.0)]
        budget_share: f64,
        /// Ends a study at an error of 1e-8, which changes its time but not its score.
        #[arg(long)]
        stop_when_solved: bool,
    },
    /// Measures how much sooner several workers reach the error of one, on a virtual clock.
    Parallel {
        #[command(flatten)]
        cases: Cases,
        #[arg(long, value_delimiter = ',', default_value = "8,32")]
        workers: Vec<usize>,
    },
    /// Counts the cells won against each rival, and against the best of them.
    Score {
        /// Rows from `run` or from bench/peers/compare.py.
        rows: PathBuf,
        #[arg(long, num_args = 1.., default_value = "bench/data/peers.csv")]
        rivals: Vec<PathBuf>,
        /// Also lists each cell.
        #[arg(long)]
        cells: bool,
    },
}

#[derive(Args)]
struct Cases {
    algorithm: String,
    suite: Suite,
    #[arg(long, value_delimiter = ',', required = true)]
    dims: Vec<usize>,
    /// One number, or a range such as 1-5. Each is also the study's seed.
    #[arg(long, value_parser = cli::range::<usize>)]
    instances: RangeInclusive<usize>,
    /// All of the suite's, if absent.
    #[arg(long, value_delimiter = ',')]
    functions: Vec<String>,
}

struct Case {
    function: String,
    instance: usize,
    problem: Problem,
}

impl Cases {
    fn list(&self) -> Result<Vec<Case>, String> {
        let all = self.suite.functions();
        let mut cases = Vec::new();
        for instance in self.instances.clone() {
            for &dim in &self.dims {
                for function in if self.functions.is_empty() { &all } else { &self.functions } {
                    let problem = self.suite.problem(function, dim, instance)?;
                    cases.push(Case { function: function.clone(), instance, problem });
                }
            }
        }
        Ok(cases)
    }

    fn plan(&self, case: &Case, budget_share: f64, workers: usize) -> Plan<'_> {
        let budget = (case.problem.budget as f64 * budget_share).round() as usize;
        Plan { algorithm: &self.algorithm, budget, workers, seed: case.instance as u64 }
    }
}

fn run(cases: &Cases, budget_share: f64, target: f64) -> Result<(), Box<dyn Error>> {
    let (list, mut slowest) = (cases.list()?, 0f64);
    writeln!(stdout(), "peer,suite,function,dim,instance,budget,error,seconds")?;
    for case in list {
        let plan = cases.plan(&case, budget_share, 1);
        let trace = study::run(&case.problem, &plan, target)?;
        let Case { function, instance, problem } = &case;
        let cell = format!("{},{function},{}", cases.suite.name(), problem.dim);
        let (error, seconds) = (trace.error(), trace.seconds);
        writeln!(
            stdout(),
            "{},{cell},{instance},{},{error:.5e},{seconds:.2}",
            plan.algorithm,
            plan.budget
        )?;
        slowest = slowest.max(trace.slowest_ask);
    }
    cli::note(format!("slowest proposal: {slowest:.3} s"));
    Ok(())
}

/// A study that misses the error on three times the budget has a speed-up of zero.
fn parallel(cases: &Cases, workers: &[usize]) -> Result<(), Box<dyn Error>> {
    let list = cases.list()?;
    let mut speedups = vec![Vec::new(); workers.len()];
    let mut busy = vec![1f64; workers.len()];
    for case in &list {
        let alone = study::run(&case.problem, &cases.plan(case, 1.0, 1), SOLVED)?;
        let target = alone.error().max(SOLVED);
        let time = |trace: &study::Trace| {
            let reached = trace.progress.iter().find(|&&(_, error)| error <= target);
            reached.map_or(f64::INFINITY, |&(time, _)| time)
        };
        for (at, &count) in workers.iter().enumerate() {
            let together = study::run(&case.problem, &cases.plan(case, 3.0, count), target)?;
            let speedup = time(&alone) / time(&together);
            cli::note(format!(
                "{} instance {}, {count} workers: {speedup:.1}",
                case.function, case.instance
            ));
            speedups[at].push(((case.function.as_str(), case.problem.dim), speedup));
            busy[at] = busy[at].min(together.busy);
        }
    }
    for ((count, mut runs), busy) in workers.iter().zip(speedups).zip(busy) {
        runs.sort_by_key(|run| run.0);
        let cells = runs.chunk_by(|a, b| a.0 == b.0);
        let speedup = median(cells.map(|cell| median(cell.iter().map(|run| run.1))));
        writeln!(
            stdout(),
            "{count} workers: {speedup:.1} times sooner, busy {:.1}% or more",
            100.0 * busy
        )?;
    }
    Ok(())
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

fn main() -> ExitCode {
    let done = match Command::parse() {
        Command::Run { cases, budget_share, stop_when_solved } => {
            run(&cases, budget_share, if stop_when_solved { SOLVED } else { f64::NEG_INFINITY })
        }
        Command::Parallel { cases, workers } => parallel(&cases, &workers),
        Command::Score { rows, rivals, cells } => score::print(&rows, &rivals, cells),
    };
    done.map_or_else(|error| cli::report(&*error), |()| ExitCode::SUCCESS)
}
