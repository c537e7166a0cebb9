//! The suite `shifted`: five classic functions with the optimum moved off centre.
//!
//! Only the ellipsoid is evaluated by `saea_simulators::classic`. The other four add up their terms
//! in another order there, and that rounding difference would change every reported run. A test
//! checks that the two forms agree.

use std::f64::consts::{E, TAU};

use saea_simulators::classic;

use super::bbob;
use super::problem::{Goal, Problem, reals};

/// A name, half the width of the box, and a function whose minimum is 0 at the origin.
type Function = (&'static str, f64, fn(&[f64]) -> f64);

const FUNCTIONS: [Function; 5] = [
    ("ellipsoid", 5.12, classic::ellipsoid),
    ("rosenbrock", 2.048, |z| {
        z.windows(2).map(|z| 100.0 * (z[1] - z[0] * (z[0] + 2.0)).powi(2) + z[0] * z[0]).sum()
    }),
    ("ackley", 32.768, |z| {
        let mean = |f: fn(&f64) -> f64| z.iter().map(f).sum::<f64>() / z.len() as f64;
        20.0 + E - 20.0 * (-0.2 * mean(|z| z * z).sqrt()).exp() - mean(|z| (TAU * z).cos()).exp()
    }),
    ("griewank", 600.0, |z| {
        let waves: f64 = z.iter().zip(1..).map(|(z, i)| (z / f64::from(i).sqrt()).cos()).product();
        1.0 + classic::sphere(z) / 4000.0 - waves
    }),
    ("rastrigin", 5.12, bbob::rastrigin),
];

pub(super) fn names() -> Vec<String> {
    FUNCTIONS.iter().map(|function| function.0.to_owned()).collect()
}

pub(super) fn problem(index: usize, dim: usize, budget: u32, instance: u64) -> Problem {
    let (_, half_width, function) = FUNCTIONS[index];
    let optimum = optimum(dim, instance, half_width);
    let shift = optimum.clone();
    let simulator = move |x: &[f64]| {
        Some(vec![function(&x.iter().zip(&shift).map(|(x, by)| x - by).collect::<Vec<_>>())])
    };
    let variables = reals(&vec![(-half_width, half_width); dim]);
    Problem::new(variables, budget, Goal::Minimize(0.0), simulator).with_optimum(optimum)
}

/// A point in the middle 60% of the box. It equals what NumPy's `RandomState(instance).uniform`
/// gives, so that the public optimisers solve the same problems.
fn optimum(dim: usize, instance: u64, half_width: f64) -> Vec<f64> {
    let mut twister = rand_mt::Mt::new(instance as u32);
    let coordinate = |_| {
        let (high, low) = (twister.next_u32() >> 5, twister.next_u32() >> 6);
        let u = (f64::from(high) * 2f64.powi(26) + f64::from(low)) / 2f64.powi(53);
        (1.2 * u - 0.6) * half_width
    };
    (0..dim).map(coordinate).collect()
}
