//! The suite `choices`: categorical variables together with other kinds of variable.
//!
//! The seed assigns the effect of each choice at random, so the order of the choices has no meaning.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::formulas::squared_distance;
use super::mixint::Grid;
use crate::problems::bbob::Function;
use crate::problems::problem::{Domain, Goal, Problem, random_point};
use crate::problems::random::Stream;

const BUDGET: u32 = 150;
/// The variables that follow the choices in every problem.
const NUMBERS: [Domain; 4] = [
    Domain::Integer(0, 10),
    Domain::Log(1e-5, 1.0),
    Domain::Real(-5.0, 5.0),
    Domain::Real(-5.0, 5.0),
];
/// The part of [`NUMBERS`] from which optima are drawn.
const INNER: [Domain; 4] = [
    Domain::Integer(1, 9),
    Domain::Log(3e-5, 0.3),
    Domain::Real(-4.0, 4.0),
    Domain::Real(-4.0, 4.0),
];

pub(super) fn names() -> Vec<String> {
    ["materials", "branches", "switches", "rosenbrock", "powers"].map(String::from).into()
}

pub(super) fn problem(index: usize, seed: u64) -> Problem {
    let mut rng = Stream::Instance(index).rng(seed);
    match index {
        0 => quadratics(&[8], 0.3, &mut rng),
        1 => quadratics(&[3, 3], 1.0, &mut rng),
        2 => switches(&mut rng),
        3 => shuffled(Function::new(8, 7, seed as usize), &mut rng),
        _ => shuffled(Function::new(14, 7, seed as usize), &mut rng),
    }
}

fn variables(counts: &[i32]) -> Vec<Domain> {
    counts.iter().map(|count| Domain::Choice(0, count - 1)).chain(NUMBERS).collect()
}

/// Maps each of the [`NUMBERS`] to [-5, 5].
fn rescale(x: &[f64]) -> Vec<f64> {
    vec![x[0] - 5.0, 2.0 * x[1].log10() + 5.0, x[2], x[3]]
}

/// Each combination of choices has its own quadratic, and their minimum values are 1 apart. With a
/// `separation` of 0 they share one centre, and with 1 their centres are independent.
fn quadratics(counts: &'static [i32], separation: f64, rng: &mut ChaCha8Rng) -> Problem {
    let best: Vec<f64> = random_point(&variables(counts)[..counts.len()], rng);
    let combination = |x: &[f64]| {
        counts.iter().zip(x).fold(0, |index, (&count, &x)| index * count as usize + x as usize)
    };
    let mut offsets: Vec<f64> = (1..counts.iter().product()).map(f64::from).collect();
    offsets.shuffle(rng);
    offsets.insert(combination(&best), 0.0);
    let numbers = random_point(&INNER, rng);
    let shared = rescale(&numbers);
    let quadratic = |offset: f64| {
        let (own, share) =
            (rescale(&random_point(&INNER, rng)), if offset == 0.0 { 0.0 } else { separation });
        let centre: Vec<f64> = shared.iter().zip(own).map(|(a, b)| a + share * (b - a)).collect();
        (offset, centre, rng.random_range(0.5..2.0))
    };
    let quadratics: Vec<_> = offsets.into_iter().map(quadratic).collect();
    let simulator = move |x: &[f64]| {
        let (offset, centre, curvature) = &quadratics[combination(x)];
        let distance = squared_distance(&rescale(&x[counts.len()..]), centre);
        Some(vec![1.0 + offset + curvature * distance])
    };
    Problem::new(variables(counts), BUDGET, Goal::Minimize(1.0), simulator)
        .with_optimum([best, numbers].concat())
}

/// A quadratic, plus a penalty for each neighbouring pair in a chain of six choices of four values.
fn switches(rng: &mut ChaCha8Rng) -> Problem {
    const COUNTS: [i32; 6] = [4; 6];
    let (best, numbers) =
        (random_point(&variables(&COUNTS)[..COUNTS.len()], rng), random_point(&INNER, rng));
    let table = |best: &[f64]| {
        let mut penalties: [[f64; 4]; 4] = rng.random();
        penalties[best[0] as usize][best[1] as usize] = 0.0;
        penalties
    };
    let tables: Vec<_> = best.windows(2).map(table).collect();
    let centre = rescale(&numbers);
    let simulator = move |x: &[f64]| {
        let pairs = tables.iter().zip(x.windows(2));
        let penalty: f64 =
            pairs.map(|(penalties, x)| penalties[x[0] as usize][x[1] as usize]).sum();
        Some(vec![1.0 + penalty + 0.05 * squared_distance(&rescale(&x[COUNTS.len()..]), &centre)])
    };
    Problem::new(variables(&COUNTS), BUDGET, Goal::Minimize(1.0), simulator)
        .with_optimum([best, numbers].concat())
}

/// A bbob function whose first three variables take five values each, in a shuffled order.
fn shuffled(function: Function, rng: &mut ChaCha8Rng) -> Problem {
    let at = function.optimum();
    let (mut tables, mut optimum) = (Vec::new(), Vec::new());
    for &best in &at[..3] {
        let (grid, mut levels) = (Grid::new(5, best), [0.0, 1.0, 2.0, 3.0, 4.0]);
        levels.shuffle(rng);
        optimum.push(levels.iter().take_while(|&&level| level != grid.best).count() as f64);
        tables.push(levels.map(|level| grid.value(level)));
    }
    let integer = Grid::new(11, at[3]);
    optimum.extend([integer.best, 10f64.powf((at[4] - 5.0) / 2.0), at[5], at[6]]);
    let goal = Goal::Minimize(function.least());
    let simulator = move |x: &[f64]| {
        let mut z: Vec<f64> = tables.iter().zip(x).map(|(table, &x)| table[x as usize]).collect();
        z.push(integer.value(x[3]));
        z.extend(&rescale(&x[3..])[1..]);
        Some(vec![function.value(&z)])
    };
    Problem::new(variables(&[5; 3]), BUDGET, goal, simulator).with_optimum(optimum)
}
