//! `saea-bench run`

use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use saea_bench::{Algorithm, Case};

use crate::contest::Contest;
use crate::lab::Lab;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Each as `NAME[:OPTION=VALUE]…`; the first is tested against the others
    #[arg(required = true, value_delimiter = ',')]
    algorithms: Vec<Algorithm>,
    /// Test functions, `shaft`, `yagi` or `yagi-band`
    #[arg(short, long, value_delimiter = ',')]
    #[arg(default_value = "ellipsoid,rosenbrock,ackley,griewank,rastrigin")]
    functions: Vec<String>,
    /// Numbers of variables
    #[arg(short, long, value_delimiter = ',', default_value = "10")]
    dims: Vec<usize>,
    /// Evaluations in a run, such as 1000, or 11D for 11 for each variable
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

pub(crate) fn execute(args: &Args, lab: &Lab) -> Result<String> {
    let mut cases = Vec::new();
    for &dim in &args.dims {
        for budget in &args.budgets {
            cases.extend(args.functions.iter().map(|function| Case {
                function: function.clone(),
                dim,
                budget: budget.of(dim),
                bounds: args.bounds,
                shifted: args.shift,
            }));
        }
    }
    let contest = Contest::hold(lab, &args.algorithms, &cases)?;
    if let Some(folder) = &args.plots {
        contest.plot(folder)?;
    }
    Ok(format!("{}\n{}", contest.table(), contest.tests()))
}
