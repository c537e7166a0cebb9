//! `saea-bench papers run` compares algorithms on the built-in functions by rank tests.

use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Result, ensure};

use super::experiment::Experiment;
use crate::algorithm::Algorithm;
use crate::commands::options::TuningOptions;
use crate::problems::Case;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The algorithms, each as `NAME[:OPTION=VALUE]…`. The first is tested against the others
    #[arg(required = true, value_delimiter = ',')]
    algorithms: Vec<Algorithm>,
    /// Test functions, `shaft`, `yagi` or `yagi-band`
    #[arg(short, long, value_delimiter = ',')]
    #[arg(default_value = "ellipsoid,rosenbrock,ackley,griewank,rastrigin")]
    functions: Vec<String>,
    /// The numbers of variables
    #[arg(short, long, value_delimiter = ',', default_value = "10")]
    dims: Vec<usize>,
    /// The evaluations of a run, such as 1000, or 11D for 11 per variable
    #[arg(short, long, value_delimiter = ',', default_value = "11D")]
    budgets: Vec<Budget>,
    /// The range of every variable [default: the function's usual one]
    #[arg(long, value_name = "LOWER,UPPER", allow_hyphen_values = true, value_parser = range)]
    bounds: Option<(f64, f64)>,
    /// Move each run's optimum to a random place in the box
    #[arg(long)]
    shift: bool,
    /// Write a convergence plot of each case into this folder, as SVG
    #[arg(long, value_name = "FOLDER")]
    plots: Option<PathBuf>,
    #[command(flatten)]
    tuning: TuningOptions,
}

#[derive(Clone, Copy)]
struct Budget {
    count: u32,
    per_variable: bool,
}

impl FromStr for Budget {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let digits = text.strip_suffix(['D', 'd']);
        let count = digits.unwrap_or(text).parse().ok().context("write it as 1000 or as 11D")?;
        Ok(Self { count, per_variable: digits.is_some() })
    }
}

impl Budget {
    fn of(self, dim: usize) -> u32 {
        let factor = if self.per_variable { dim.try_into().unwrap_or(u32::MAX) } else { 1 };
        self.count.saturating_mul(factor)
    }
}

fn range(text: &str) -> Result<(f64, f64)> {
    let numbers = text.split_once(',').and_then(|(a, b)| a.parse().ok().zip(b.parse().ok()));
    let (lower, upper): (f64, f64) = numbers.context("write two numbers, such as -5,10")?;
    ensure!(lower < upper && (upper - lower).is_finite(), "the range must be finite and rising");
    Ok((lower, upper))
}

pub(super) fn execute(args: &Args, experiment: Experiment<'_>) -> Result<String> {
    let mut cases = Vec::new();
    for &dim in &args.dims {
        for budget in &args.budgets {
            cases.extend(args.functions.iter().map(|function| Case {
                bounds: args.bounds,
                shifted: args.shift,
                ..Case::builtin(function, dim, budget.of(dim))
            }));
        }
    }
    let algorithms = args.tuning.apply_to_all(&args.algorithms)?;
    let comparison = experiment.compare(&algorithms, &cases)?;
    if let Some(folder) = &args.plots {
        comparison.plot(folder)?;
    }
    Ok(format!("{}\n{}", comparison.table(), comparison.tests()))
}
