//! The suite `pareto`: ZDT (Zitzler, Deb and Thiele, 2000), DTLZ (Deb, Thiele, Laumanns and
//! Zitzler, 2005) and two design problems.
//!
//! As published, the variables that set the distance from the Pareto front are best at a bound or
//! at the centre. Here the seed moves the best value of each away from both.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

use rand::RngExt;

use super::formulas::{unpack, weld_shear};
use crate::problems::problem::{Goal, Problem, reals};
use crate::problems::random::Stream;

const BUDGET: u32 = 200;

/// A function on the unit cube, whose last variables set the distance from the front.
pub struct Scalable {
    /// The name of the problem.
    pub name: &'static str,
    dim: usize,
    /// The best value of the distance variables as published: 0 or 0.5.
    pub best: f64,
    /// The range of each objective in which the hypervolume is measured.
    pub ranges: &'static [(f64, f64)],
    /// The published function of the position variables and the distance variables. There is one
    /// position variable fewer than there are objectives.
    pub objectives: fn(&[f64], &[f64]) -> Vec<f64>,
}

/// The ZDT and DTLZ problems.
#[rustfmt::skip]
pub const SCALABLE: [Scalable; 9] = [
    Scalable { name: "zdt1", dim: 8, best: 0.0, objectives: zdt1,
        ranges: &[(0.0, 1.1), (0.0, 4.0)] },
    Scalable { name: "zdt2", dim: 8, best: 0.0, objectives: zdt2,
        ranges: &[(0.0, 1.1), (0.0, 4.0)] },
    Scalable { name: "zdt3", dim: 8, best: 0.0, objectives: zdt3,
        ranges: &[(0.0, 1.1), (-0.8, 4.0)] },
    Scalable { name: "zdt6", dim: 6, best: 0.0, objectives: zdt6,
        ranges: &[(0.28, 1.1), (0.0, 9.0)] },
    Scalable { name: "dtlz1", dim: 6, best: 0.5, objectives: dtlz1, ranges: &[(0.0, 100.0); 3] },
    Scalable { name: "dtlz2", dim: 8, best: 0.5, objectives: dtlz2, ranges: &[(0.0, 1.5); 3] },
    Scalable { name: "dtlz5", dim: 8, best: 0.5, objectives: dtlz5, ranges: &[(0.0, 1.5); 3] },
    Scalable { name: "dtlz7", dim: 8, best: 0.0, objectives: dtlz7,
        ranges: &[(0.0, 1.1), (0.0, 1.1), (2.6, 15.0)] },
    Scalable { name: "dtlz2-four", dim: 8, best: 0.5, objectives: dtlz2, ranges: &[(0.0, 1.5); 4] },
];

pub(super) fn names() -> Vec<String> {
    let scalable = SCALABLE.iter().map(|problem| problem.name);
    scalable.chain(["welded-beam", "crash"]).map(String::from).collect()
}

pub(super) fn problem(index: usize, seed: u64) -> Problem {
    match index.checked_sub(SCALABLE.len()) {
        None => shifted(&SCALABLE[index], shift(index, seed)),
        Some(0) => welded_beam(),
        Some(_) => crash(),
    }
}

/// The best value of each distance variable of a [`SCALABLE`] problem, 0.15 to 0.35 from a bound.
pub fn shift(index: usize, seed: u64) -> Vec<f64> {
    let (problem, mut rng) = (&SCALABLE[index], Stream::Instance(index).rng(seed));
    let best = |_| rng.random_range(0.15..0.35) + if rng.random() { 0.5 } else { 0.0 };
    (problem.ranges.len() - 1..problem.dim).map(best).collect()
}

fn shifted(problem: &Scalable, shift: Vec<f64>) -> Problem {
    let Scalable { dim, best, ranges, objectives, .. } = *problem;
    let published = move |(x, shift): (&f64, &f64)| match best {
        0.0 => (x - shift).abs() / shift.max(1.0 - shift),
        _ => x - shift + best,
    };
    let simulator = move |x: &[f64]| {
        let (position, distance) = x.split_at(ranges.len() - 1);
        Some(objectives(position, &distance.iter().zip(&shift).map(published).collect::<Vec<_>>()))
    };
    Problem::new(reals(&vec![(0.0, 1.0); dim]), BUDGET, Goal::Pareto(ranges.to_vec()), simulator)
}

/// The distance function g of ZDT and of DTLZ7.
fn zdt_g(distance: &[f64], power: f64) -> f64 {
    1.0 + 9.0 * crate::stats::mean(distance).powf(power)
}

fn zdt1(position: &[f64], distance: &[f64]) -> Vec<f64> {
    let (first, g) = (position[0], zdt_g(distance, 1.0));
    vec![first, g - (first * g).sqrt()]
}

fn zdt2(position: &[f64], distance: &[f64]) -> Vec<f64> {
    let (first, g) = (position[0], zdt_g(distance, 1.0));
    vec![first, g - first * first / g]
}

fn zdt3(position: &[f64], distance: &[f64]) -> Vec<f64> {
    let (first, g) = (position[0], zdt_g(distance, 1.0));
    vec![first, g - (first * g).sqrt() - first * (10.0 * PI * first).sin()]
}

fn zdt6(position: &[f64], distance: &[f64]) -> Vec<f64> {
    let first = 1.0 - (-4.0 * position[0]).exp() * (6.0 * PI * position[0]).sin().powi(6);
    let g = zdt_g(distance, 0.25);
    vec![first, g - first * first / g]
}

/// Shares `size` among the objectives, from the last to the first. Each split gives the factors of
/// one objective and of all those before it.
fn share(mut size: f64, splits: impl Iterator<Item = (f64, f64)>) -> Vec<f64> {
    let mut objectives = Vec::new();
    for (taken, left) in splits {
        objectives.insert(0, size * taken);
        size *= left;
    }
    objectives.insert(0, size);
    objectives
}

fn dtlz1(position: &[f64], distance: &[f64]) -> Vec<f64> {
    let ripple = |x: &f64| 1.0 + (x - 0.5).powi(2) - (20.0 * PI * (x - 0.5)).cos();
    let g = 100.0 * distance.iter().map(ripple).sum::<f64>();
    share((1.0 + g) / 2.0, position.iter().map(|&x| (1.0 - x, x)))
}

fn radius(distance: &[f64]) -> f64 {
    1.0 + distance.iter().map(|x| (x - 0.5).powi(2)).sum::<f64>()
}

fn dtlz2(position: &[f64], distance: &[f64]) -> Vec<f64> {
    share(radius(distance), position.iter().map(|x| (FRAC_PI_2 * x).sin_cos()))
}

fn dtlz5(position: &[f64], distance: &[f64]) -> Vec<f64> {
    let (radius, mut angles) = (radius(distance), position.to_vec());
    angles[1..].iter_mut().for_each(|x| *x = (0.5 + (radius - 1.0) * *x) / radius);
    dtlz2(&angles, distance)
}

fn dtlz7(position: &[f64], distance: &[f64]) -> Vec<f64> {
    let waves: f64 = position.iter().map(|x| x * (1.0 + (3.0 * PI * x).sin())).sum();
    let last = (1.0 + zdt_g(distance, 1.0)) * (position.len() + 1) as f64 - waves;
    [position, &[last]].concat()
}

/// Cost against deflection, in the form of Deb, Pratap and Moitra (2000).
fn welded_beam() -> Problem {
    let simulator = |x: &[f64]| {
        let [h, l, t, b] = unpack(x);
        Some(vec![
            1.10471 * h * h * l + 0.04811 * t * b * (14.0 + l),
            2.1952 / (b * t.powi(3)),
            weld_shear(h, l, t, SQRT_2) / 13_600.0 - 1.0,
            16.8 / (b * t * t) - 1.0,
            (h - b) / 4.875,
            1.0 - 64_746.022 / 6000.0 * (1.0 - 0.028_234_6 * t) * t * b.powi(3),
        ])
    };
    let variables = reals(&[(0.125, 5.0), (0.1, 10.0), (0.1, 10.0), (0.125, 5.0)]);
    Problem::new(variables, BUDGET, Goal::Pareto(vec![(0.0, 40.0), (0.0, 0.02)]), simulator)
        .with_constraints(4)
}

/// A car's mass, deceleration and intrusion in a crash, from the gauges of five members (Liao, Li,
/// Yang, Zhang and Li, 2008).
fn crash() -> Problem {
    let simulator = |x: &[f64]| {
        let [a, b, c, d, e] = unpack(x);
        let mass = 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e;
        let deceleration = a * (1.15 - 0.1106 * a - 0.3695 * d + 0.0861 * e)
            + b * (0.3628 * d - 1.0427)
            + c * (0.9738 - 0.3437 * c)
            + d * (0.8364 + 0.1764 * d);
        let intrusion = a * (0.0181 - 0.0073 * b)
            + b * (0.1024 - 0.0241 * b + 0.024 * c - 0.0118 * d)
            + c * (0.0421 - 0.0204 * d - 0.008 * e)
            + 0.0109 * d * d;
        Some(vec![1640.2823 + mass, 6.5856 + deceleration, intrusion - 0.0551])
    };
    let ranges = vec![(1660.0, 1700.0), (6.0, 12.0), (0.0, 0.3)];
    Problem::new(reals(&[(1.0, 3.0); 5]), BUDGET, Goal::Pareto(ranges), simulator)
}
