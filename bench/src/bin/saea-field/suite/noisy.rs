//! bbob functions, scaled to a standard deviation of 10 over the box. The noise's is 1, so errors
//! are in units of the noise.

use saea_bench::bbob::Function;
use saea_bench::stats;

use super::{Planted, Stream};
use crate::problem::{Axis, Goal, Problem, draw};

const BUDGET: u32 = 200;
const SPREAD: f64 = 10.0;
/// How many points measure the spread.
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

pub(super) fn planted(place: usize, seed: u32) -> Planted {
    let (_, number, dim) = PROBLEMS[place];
    let function = Function::new(number, dim, seed as usize);
    let (axes, mut rng) = (vec![Axis::Real(-5.0, 5.0); dim], Stream::Instance(place).of(seed));
    let values: Vec<f64> = (0..SAMPLES).map(|_| function.value(&draw(&axes, &mut rng))).collect();
    let scale = SPREAD / stats::deviation(&values);
    let (goal, optimum) = (Goal::Least(scale * function.least()), function.optimum());
    let simulator = move |x: &[f64]| Some(vec![scale * function.value(x)]);
    (Problem { noisy: true, ..Problem::new(axes, BUDGET, goal, simulator) }, optimum)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spread_is_ten_times_the_noise() {
        for (place, name) in names().iter().enumerate() {
            let (problem, mut rng) = (planted(place, 3).0, Stream::Clock.of(1));
            let value = |_| (problem.simulator)(&draw(&problem.axes, &mut rng)).unwrap()[0];
            let spread = stats::deviation(&(0..4000).map(value).collect::<Vec<_>>());
            assert!((spread - 10.0).abs() < 1.0, "{name}: {spread}");
        }
    }
}
