//! A real-coded genetic algorithm on the unit cube: binary tournament, simulated binary crossover,
//! polynomial mutation, and survival of the best among parents and offspring.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::Bounds;
use crate::linalg::{Matrix, sort_by_number};
use crate::rng::Generator;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Operators {
    /// The probability that a pair of parents is crossed.
    pub(crate) crossover: f64,
    /// The probability that a coordinate mutates.
    pub(crate) mutation: f64,
    /// The distribution indices. A larger index keeps a child closer to its parent.
    pub(crate) crossover_index: f64,
    pub(crate) mutation_index: f64,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Population {
    /// The members are sorted with the best first. A tournament needs only this order.
    members: Matrix,
}

impl Population {
    /// Draws `size` uniform random members, and ranks them by `score`.
    pub(crate) fn random(
        size: usize,
        dim: usize,
        score: impl FnOnce(&Matrix) -> Vec<f64>,
        rng: &mut Generator,
    ) -> Self {
        let mut this = Self { members: Bounds::unit(dim).sample(size, rng) };
        this.keep_best(size, score);
        this
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.members.rows() == 0
    }

    /// The members, from the lowest score up.
    pub(crate) fn ranked(&self) -> impl Iterator<Item = &[f64]> {
        self.members.iter()
    }

    /// Runs one generation. The parents are scored again, because the surrogate changes between
    /// calls.
    pub(crate) fn evolve(
        &mut self,
        operators: Operators,
        score: impl FnOnce(&Matrix) -> Vec<f64>,
        rng: &mut Generator,
    ) {
        let (size, dim) = (self.members.rows(), self.members.cols());
        let mut pair = [vec![0.0; dim], vec![0.0; dim]];
        while self.members.rows() < 2 * size {
            for child in &mut pair {
                let winner = rng.random_range(0..size).min(rng.random_range(0..size));
                child.copy_from_slice(self.members.row(winner));
            }
            if rng.random::<f64>() < operators.crossover {
                cross(&mut pair, operators.crossover_index, rng);
            }
            for child in pair.iter_mut().take(2 * size - self.members.rows()) {
                for x in child.iter_mut() {
                    if rng.random::<f64>() < operators.mutation {
                        *x = mutated(*x, rng.random(), operators.mutation_index);
                    }
                }
                self.members.push(child);
            }
        }
        self.keep_best(size, score);
    }

    fn keep_best(&mut self, size: usize, score: impl FnOnce(&Matrix) -> Vec<f64>) {
        let scores = score(&self.members);
        let mut order: Vec<usize> = (0..scores.len()).collect();
        sort_by_number(&mut order, &|&i| scores[i]);
        let survivors = order[..size].iter().map(|&i| self.members.row(i));
        self.members = Matrix::from_rows(self.members.cols(), survivors);
    }
}

/// Simulated binary crossover (SBX). Each coordinate is crossed with probability 1/2, and each of
/// its two new values may go to either child.
fn cross([first, second]: &mut [Vec<f64>; 2], index: f64, rng: &mut Generator) {
    for (a, b) in first.iter_mut().zip(second) {
        let side = match rng.random::<u32>() % 4 {
            0 => 1.0,
            1 => -1.0,
            _ => continue,
        };
        let mean = 0.5 * (*a + *b);
        let half = 0.5 * (*a - *b) * side * spread(rng.random(), index);
        (*a, *b) = ((mean + half).clamp(0.0, 1.0), (mean - half).clamp(0.0, 1.0));
    }
}

/// The spread factor of SBX: the distance between the children divided by that between the parents.
/// `u` is uniform in [0, 1).
fn spread(u: f64, index: f64) -> f64 {
    let base = if u <= 0.5 { 2.0 * u } else { 0.5 / (1.0 - u) };
    base.powf(1.0 / (index + 1.0))
}

/// Polynomial mutation in its bounded form: `u` from 0 to 1 takes `x` from one bound to the other.
fn mutated(x: f64, u: f64, index: f64) -> f64 {
    let power = index + 1.0;
    let step = |u: f64, room: f64| {
        1.0 - (2.0 * u + (1.0 - 2.0 * u) * (1.0 - room).powf(power)).powf(1.0 / power)
    };
    if u <= 0.5 { x - step(u, x) } else { x + step(1.0 - u, 1.0 - x) }.clamp(0.0, 1.0)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn the_spread_inverts_its_distribution() {
        // With index 1, P(spread <= s) is s²/2 up to 1, and 1 − 1/(2s²) beyond.
        assert_eq!([0.125, 0.5, 0.875].map(|u| spread(u, 1.0)), [0.5, 1.0, 2.0]);
    }

    #[test]
    fn mutation_spans_the_range_and_no_more() {
        // With index 0 the distribution is uniform on either side.
        for (u, expected) in [(0.0, 0.0), (0.25, 0.1), (0.5, 0.2), (0.75, 0.6), (1.0, 1.0)] {
            assert!((mutated(0.2, u, 0.0) - expected).abs() < 1e-15, "u = {u}");
        }
    }

    #[test]
    fn the_best_member_never_worsens_and_reaches_the_minimum() {
        let bowl = |x: &[f64]| x.iter().map(|u| (u - 0.8).powi(2)).sum::<f64>();
        let score = |points: &Matrix| points.iter().map(bowl).collect();
        let operators = Operators {
            crossover: 1.0,
            mutation: 0.2,
            crossover_index: 20.0,
            mutation_index: 20.0,
        };
        let rng = &mut Generator::seed_from_u64(1);
        let mut population = Population::random(31, 5, score, rng);
        let mut best = f64::INFINITY;
        for _ in 0..60 {
            population.evolve(operators, score, rng);
            let values: Vec<f64> = population.ranked().map(bowl).collect();
            assert!(values.len() == 31 && values.is_sorted() && values[0] <= best);
            best = values[0];
        }
        assert!(best < 1e-4, "{best}");
    }
}
