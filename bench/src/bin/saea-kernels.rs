//! Times the kernels and the algorithms' steps, for `bench/performance.py`. It prints JSON.

use std::io::Write;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, Result};
use clap::Parser;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use saea_bench::{Algorithm, Case, cli};
use saea_core::study::{Outcome, Record, Spec, Value};
use saea_core::{Optimizer, benchmark};
use saea_simulators::Problem;
use serde::Deserialize;
use serde_json::json;

/// A kernel's time is the least of this many runs.
const REPEATS: usize = 15;
/// Evaluations over which a step's time is averaged. They span one full refit of a growing model.
const STEPS: u32 = 64;

/// Times saea's kernels and the steps of its algorithms.
#[derive(Parser)]
enum Command {
    /// One product of two square matrices.
    Product { size: usize },
    /// One batch of the cubic model. Reads {"points", "values", "queries"} from standard input.
    Predict,
    /// The optimiser's time for each evaluation, once the history holds so many points.
    Step {
        algorithm: Algorithm,
        dim: usize,
        /// Evaluations that the algorithm makes itself, enough for its initial design.
        own: usize,
        /// Random points bring the history up to this size.
        points: usize,
    },
}

#[derive(Deserialize)]
struct Batch {
    points: Vec<Vec<f64>>,
    values: Vec<f64>,
    queries: Vec<Vec<f64>>,
}

fn main() -> ExitCode {
    execute(Command::parse()).map_or_else(|error| cli::report(&*error), |()| ExitCode::SUCCESS)
}

fn execute(command: Command) -> Result<()> {
    let answer = match command {
        Command::Product { size } => json!({ "seconds": fastest(benchmark::matrix_product(size)) }),
        Command::Predict => {
            let Batch { points, values, queries } =
                serde_json::from_reader(std::io::stdin().lock())?;
            let mut predict = benchmark::cubic_prediction(&points, &values, &queries);
            let mut costs = vec![0.0; queries.len()];
            json!({ "seconds": fastest(|| predict(&mut costs)), "predictions": costs })
        }
        Command::Step { algorithm, dim, own, points } => {
            json!({ "seconds": step(&algorithm, dim, own, points)? })
        }
    };
    Ok(writeln!(std::io::stdout(), "{answer}")?)
}

fn seconds(job: impl FnOnce()) -> f64 {
    let start = Instant::now();
    job();
    start.elapsed().as_secs_f64()
}

fn fastest(mut job: impl FnMut()) -> f64 {
    (0..REPEATS).map(|_| seconds(&mut job)).fold(f64::INFINITY, f64::min)
}

fn step(algorithm: &Algorithm, dim: usize, own: usize, points: usize) -> Result<f64> {
    // Twice what is needed, so that no schedule is near its end.
    let budget = 2 * (u32::try_from(points.max(own))? + STEPS).max(1000);
    let case = Case { function: "rosenbrock".into(), dim, budget, bounds: None, shifted: true };
    let problem = case.problem(1)?;
    let spec = case.spec(&problem, algorithm, 1);
    let advance = |optimizer: &mut Optimizer| -> Result<(Record, Outcome)> {
        let proposal = optimizer.ask().context("the algorithm has ended")?;
        let evaluation = evaluate(&spec, &problem, proposal.point);
        optimizer.tell(proposal.index, &evaluation.1);
        Ok(evaluation)
    };

    let mut optimizer = Optimizer::new(&spec)?;
    let mut history = (0..own).map(|_| advance(&mut optimizer)).collect::<Result<Vec<_>>>()?;
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    while history.len() < points {
        let x =
            problem.bounds().iter().map(|&(low, high)| Value::Double(rng.random_range(low..high)));
        let point = spec.variables.iter().map(|variable| variable.name.clone()).zip(x).collect();
        history.push(evaluate(&spec, &problem, point));
    }
    let (mut optimizer, _) = Optimizer::resume(&spec, history, Some(&optimizer.snapshot()))?;
    // The first step after a resume rebuilds the caches.
    let revision = optimizer.revision();
    while optimizer.revision() == revision {
        advance(&mut optimizer)?;
    }
    let start = Instant::now();
    (0..STEPS).try_for_each(|_| advance(&mut optimizer).map(drop))?;
    Ok(start.elapsed().as_secs_f64() / f64::from(STEPS))
}

fn evaluate(spec: &Spec, problem: &Problem, point: Record) -> (Record, Outcome) {
    let x: Vec<f64> = point.values().filter_map(Value::as_f64).collect();
    let cost = Value::Double(problem.cost(&x));
    let outputs = spec.required_outputs().into_iter().map(|name| (name, cost.clone()));
    (point, Outcome::Succeeded(outputs.collect()))
}
