//! The suite `noisy`: bbob functions with Gaussian noise.
//!
//! Each function is scaled to a standard deviation of 10 over the box. The noise has a standard
//! deviation of 1, so errors are in units of the noise.

use crate::problems::bbob::Function;
use crate::problems::problem::{Domain, Goal, Problem, random_point};
use crate::problems::random::Stream;
use crate::stats;

const BUDGET: u32 = 200;
const DEVIATION: f64 = 10.0;
/// How many points are used to estimate the standard deviation.
const SAMPLES: usize = 10_000;

/// Name, bbob function and dimension.
const PROBLEMS: [(&str, usize, usize); 6] = [
    ("sphere", 1, 8),
    ("steps", 7, 3),
    ("rosenbrock", 8, 4),
    ("ridge", 13, 4),
    ("powers", 14, 6),
    ("peaks", 22, 2),
];

pub(super) fn names() -> Vec<String> {
    PROBLEMS.iter().map(|problem| problem.0.into()).collect()
}

pub(super) fn problem(index: usize, seed: u64) -> Problem {
    let (_, number, dim) = PROBLEMS[index];
    let function = Function::new(number, dim, seed as usize);
    let (variables, mut rng) =
        (vec![Domain::Real(-5.0, 5.0); dim], Stream::Instance(index).rng(seed));
    let values: Vec<f64> =
        (0..SAMPLES).map(|_| function.value(&random_point(&variables, &mut rng))).collect();
    let scale = DEVIATION / stats::deviation(&values);
    let (goal, optimum) = (Goal::Minimize(scale * function.least()), function.optimum());
    let simulator = move |x: &[f64]| Some(vec![scale * function.value(x)]);
    Problem { noisy: true, ..Problem::new(variables, BUDGET, goal, simulator) }
        .with_optimum(optimum)
}
