//! `saea-bench kernels` times the linear algebra and the steps of the algorithms.
//!
//! It prints JSON, which `bench/scripts/performance.py` reads.

use std::io::{Read, stdin};
use std::time::Instant;

use anyhow::{Result, ensure};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use saea_core::benchmark;
use serde::Deserialize;
use serde_json::json;

use super::options::TuningOptions;
use crate::algorithm::Algorithm;
use crate::problems::{Case, random_point};
use crate::run::Job;
use crate::runner::Study;

/// A kernel's time is the shortest of this many repetitions.
const REPEATS: usize = 15;
/// A step's time is the mean over this many evaluations, which span one full refit of a model.
const STEPS: u32 = 64;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Time one product of two square matrices
    Product {
        /// The number of rows and of columns
        size: usize,
    },
    /// Time one batch of predictions of the cubic RBF model. Reads {"points", "values", "queries"}
    /// from standard input
    Predict,
    /// Time the optimiser's work for one evaluation, at a given length of the history
    Step {
        /// The algorithm, as `NAME[:OPTION=VALUE]…`
        algorithm: Algorithm,
        /// The number of variables
        dim: usize,
        /// How many evaluations the algorithm proposes first; enough for its initial design
        own: usize,
        /// Random points then bring the history up to this length
        points: usize,
        #[command(flatten)]
        tuning: TuningOptions,
    },
}

#[derive(Deserialize)]
struct Batch {
    points: Vec<Vec<f64>>,
    values: Vec<f64>,
    queries: Vec<Vec<f64>>,
}

pub(super) fn execute(command: Command) -> Result<String> {
    let result = match command {
        Command::Product { size } => {
            json!({ "seconds": shortest_time(&mut benchmark::matrix_product(size)) })
        }
        Command::Predict => {
            let mut input = Vec::new();
            stdin().read_to_end(&mut input)?;
            let Batch { points, values, queries } = serde_json::from_slice(&input)?;
            let mut predict = benchmark::cubic_prediction(&points, &values, &queries);
            let mut predictions = vec![0.0; queries.len()];
            let seconds = shortest_time(&mut || predict(&mut predictions));
            json!({ "seconds": seconds, "predictions": predictions })
        }
        Command::Step { algorithm, dim, own, points, tuning } => {
            json!({ "seconds": step_time(&tuning.apply(algorithm)?, dim, own, points)? })
        }
    };
    Ok(format!("{result}\n"))
}

fn shortest_time(work: &mut dyn FnMut()) -> f64 {
    let seconds = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..REPEATS).map(seconds).fold(f64::INFINITY, f64::min)
}

fn step_time(algorithm: &Algorithm, dim: usize, own: usize, points: usize) -> Result<f64> {
    // The budget is twice what is needed, so that no schedule of the algorithm is near its end.
    let budget = 2 * (u32::try_from(points.max(own))? + STEPS).max(1000);
    let job =
        Job::new(algorithm, &Case { shifted: true, ..Case::builtin("rosenbrock", dim, budget) }, 1);
    let problem = job.case.problem(job.seed)?;
    let step = |study: &mut Study<'_>| {
        ensure!(study.step()?, "the algorithm has ended");
        Ok(())
    };

    let mut study = Study::new(&job, &problem)?;
    (0..own).try_for_each(|_| step(&mut study))?;
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in own..points {
        study.evaluator.evaluate(&random_point(&problem.variables, &mut rng))?;
    }
    study.resume()?;
    // The first step after resuming rebuilds the caches, so it is not timed.
    let revision = study.optimizer.revision();
    while study.optimizer.revision() == revision {
        step(&mut study)?;
    }
    let start = Instant::now();
    (0..STEPS).try_for_each(|_| step(&mut study))?;
    Ok(start.elapsed().as_secs_f64() / f64::from(STEPS))
}
