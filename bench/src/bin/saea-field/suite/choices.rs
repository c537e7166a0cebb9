//! Choices among other kinds of variable. The seed deals out what each choice does, so their order
//! says nothing.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use saea_bench::bbob::Function;

use super::mixint::Ladder;
use super::{Planted, Stream, squared_distance};
use crate::problem::{Axis, Goal, Problem, draw};

const BUDGET: u32 = 150;
/// The variables that follow the choices in every problem.
const NUMBERS: [Axis; 4] =
    [Axis::Integer(0, 10), Axis::Log(1e-5, 1.0), Axis::Real(-5.0, 5.0), Axis::Real(-5.0, 5.0)];
const INNER: [Axis; 4] =
    [Axis::Integer(1, 9), Axis::Log(3e-5, 0.3), Axis::Real(-4.0, 4.0), Axis::Real(-4.0, 4.0)];

pub(super) fn names() -> Vec<String> {
    ["materials", "branches", "switches", "rosenbrock", "powers"].map(String::from).into()
}

pub(super) fn planted(place: usize, seed: u32) -> Planted {
    let mut rng = Stream::Instance(place).of(seed);
    match place {
        0 => bowls(&[8], 0.3, &mut rng),
        1 => bowls(&[3, 3], 1.0, &mut rng),
        2 => switches(&mut rng),
        3 => shuffled(Function::new(8, 7, seed as usize), &mut rng),
        _ => shuffled(Function::new(14, 7, seed as usize), &mut rng),
    }
}

fn axes(counts: &[i32]) -> Vec<Axis> {
    counts.iter().map(|count| Axis::Choice(0, count - 1)).chain(NUMBERS).collect()
}

/// The [`NUMBERS`], each on [-5, 5].
fn level(x: &[f64]) -> Vec<f64> {
    vec![x[0] - 5.0, 2.0 * x[1].log10() + 5.0, x[2], x[3]]
}

/// Each combination of choices has a bowl of its own, with floors 1 apart. `apart` is how far their
/// centres differ: 0 for not at all, and 1 for wholly.
fn bowls(counts: &'static [i32], apart: f64, rng: &mut ChaCha8Rng) -> Planted {
    let best: Vec<f64> = draw(&axes(counts)[..counts.len()], rng);
    let combination = |x: &[f64]| {
        counts.iter().zip(x).fold(0, |index, (&count, &x)| index * count as usize + x as usize)
    };
    let mut floors: Vec<f64> = (1..counts.iter().product()).map(f64::from).collect();
    floors.shuffle(rng);
    floors.insert(combination(&best), 0.0);
    let numbers = draw(&INNER, rng);
    let shared = level(&numbers);
    let bowl = |floor: f64| {
        let (own, share) = (level(&draw(&INNER, rng)), if floor == 0.0 { 0.0 } else { apart });
        let centre: Vec<f64> = shared.iter().zip(own).map(|(a, b)| a + share * (b - a)).collect();
        (floor, centre, rng.random_range(0.5..2.0))
    };
    let bowls: Vec<_> = floors.into_iter().map(bowl).collect();
    let simulator = move |x: &[f64]| {
        let (floor, centre, steepness) = &bowls[combination(x)];
        let distance = squared_distance(&level(&x[counts.len()..]), centre);
        Some(vec![1.0 + floor + steepness * distance])
    };
    (Problem::new(axes(counts), BUDGET, Goal::Least(1.0), simulator), [best, numbers].concat())
}

/// Six choices of four in a row, where each pair of neighbours has a price, beside one bowl.
fn switches(rng: &mut ChaCha8Rng) -> Planted {
    const COUNTS: [i32; 6] = [4; 6];
    let (best, numbers) = (draw(&axes(&COUNTS)[..COUNTS.len()], rng), draw(&INNER, rng));
    let table = |best: &[f64]| {
        let mut prices: [[f64; 4]; 4] = rng.random();
        prices[best[0] as usize][best[1] as usize] = 0.0;
        prices
    };
    let tables: Vec<_> = best.windows(2).map(table).collect();
    let centre = level(&numbers);
    let simulator = move |x: &[f64]| {
        let pairs = tables.iter().zip(x.windows(2));
        let price: f64 = pairs.map(|(prices, x)| prices[x[0] as usize][x[1] as usize]).sum();
        Some(vec![1.0 + price + 0.05 * squared_distance(&level(&x[COUNTS.len()..]), &centre)])
    };
    (Problem::new(axes(&COUNTS), BUDGET, Goal::Least(1.0), simulator), [best, numbers].concat())
}

/// A bbob function whose first three variables take five values each, in a shuffled order.
fn shuffled(function: Function, rng: &mut ChaCha8Rng) -> Planted {
    let at = function.optimum();
    let (mut menus, mut optimum) = (Vec::new(), Vec::new());
    for &best in &at[..3] {
        let (ladder, mut rungs) = (Ladder::new(5, best), [0.0, 1.0, 2.0, 3.0, 4.0]);
        rungs.shuffle(rng);
        optimum.push(rungs.iter().take_while(|&&rung| rung != ladder.best).count() as f64);
        menus.push(rungs.map(|rung| ladder.value(rung)));
    }
    let whole = Ladder::new(11, at[3]);
    optimum.extend([whole.best, 10f64.powf((at[4] - 5.0) / 2.0), at[5], at[6]]);
    let goal = Goal::Least(function.least());
    let simulator = move |x: &[f64]| {
        let mut z: Vec<f64> = menus.iter().zip(x).map(|(menu, &x)| menu[x as usize]).collect();
        z.push(whole.value(x[3]));
        z.extend(&level(&x[3..])[1..]);
        Some(vec![function.value(&z)])
    };
    (Problem::new(axes(&[5; 3]), BUDGET, goal, simulator), optimum)
}
