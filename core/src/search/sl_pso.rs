//! Social learning particle swarm optimisation (SL-PSO) after Cheng and Jin. A particle has no
//! personal best. Each of its coordinates learns from a better particle, the demonstrator.

use serde::{Deserialize, Serialize};

use super::bounds::{Bounds, within};
use crate::linalg::{Matrix, argmax, argmin, axpy, sort_keyed_indices, with_simd};
use crate::rng::{Generator, fill_uniform};

/// `step ← r₁ step + r₂ (demonstrator - x) + r₃ influence (mean - x)`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct LearningRule {
    /// The social influence factor ε, which weighs the attraction to the swarm's mean.
    pub(crate) influence: f64,
    /// The particle with `i` worse ones among `n` moves with probability `(1 - i/n)^exponent`.
    pub(crate) exponent: f64,
    /// The maximum speed, as a fraction of each side of the box. It may be infinite.
    pub(crate) speed_limit: f64,
}

impl LearningRule {
    /// The settings that Cheng and Jin recommend.
    pub(crate) fn standard(dim: usize) -> Self {
        let hundreds = dim as f64 / 100.0;
        let exponent = 0.5 * hundreds.ceil().ln();
        Self { influence: 0.01 * hundreds, exponent, speed_limit: f64::INFINITY }
    }
}

/// A swarm. Each matrix has one row for each particle, and the rows are never reordered.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SocialSwarm {
    pub(crate) positions: Matrix,
    pub(crate) steps: Matrix,
    /// The fitness of each position. The caller updates these after each move.
    pub(crate) fitnesses: Vec<f64>,
    #[serde(skip)]
    scratch: Scratch,
}

#[derive(Clone, Debug, Default)]
struct Scratch {
    /// The fitness and the number of each demonstrator, with the best first. The extra
    /// demonstrators are numbered after the particles.
    order: Vec<(f64, usize)>,
    /// Their positions before the move, in that order.
    ranked: Matrix,
    mean: Vec<f64>,
    /// For each particle: whether it learns, then a vector each of demonstrators, r₁, r₂ and r₃.
    draws: Matrix,
}

impl SocialSwarm {
    /// Steps start at zero.
    pub(crate) fn new(positions: Matrix, fitnesses: Vec<f64>) -> Self {
        let steps = Matrix::zeros(positions.rows(), positions.cols());
        Self { positions, steps, fitnesses, scratch: Scratch::default() }
    }

    /// The size that Cheng and Jin recommend.
    pub(crate) fn standard_size(dim: usize) -> usize {
        100 + dim / 10
    }

    pub(crate) fn best(&self) -> usize {
        argmin(&self.fitnesses)
    }

    pub(crate) fn worst(&self) -> usize {
        argmax(&self.fitnesses)
    }

    /// Moves each particle that has a better one to learn from, and clamps it to the box.
    /// `extra_demonstrators` are points outside the swarm, each with its fitness.
    pub(crate) fn advance(
        &mut self,
        learning: &LearningRule,
        extra_demonstrators: &[(&[f64], f64)],
        bounds: &Bounds,
        rng: &mut Generator,
    ) {
        let (count, dim) = (self.positions.rows(), self.positions.cols());
        self.rank(extra_demonstrators);
        let Scratch { order, ranked, mean, draws } = &mut self.scratch;
        let social = learning.influence != 0.0;
        if social {
            mean.clear();
            mean.resize(dim, 0.0);
            self.positions.iter().for_each(|x| axpy(1.0 / count as f64, x, mean));
        }
        draws.resize(count, 1 + (3 + usize::from(social)) * dim);
        fill_uniform(rng, draws.as_mut_slice());

        let mut rank = 0;
        with_simd!(|_| for (better, &(_, i)) in order.iter().enumerate() {
            if i >= count {
                continue;
            }
            rank += 1;
            let relative_rank = f64::from(rank) / count as f64;
            let (learns, draws) = draws.row_mut(i).split_at_mut(1);
            let stays =
                learning.exponent != 0.0 && learns[0] > relative_rank.powf(learning.exponent);
            if better == 0 || stays {
                continue;
            }
            let (demonstrated, r) = draws.split_at_mut(dim);
            demonstrate(demonstrated, &ranked.as_slice()[..better * dim], better);
            let (x, step) = (self.positions.row_mut(i), self.steps.row_mut(i));
            imitate(step, &r[..dim], &r[dim..], demonstrated, x);
            if social {
                add_social_influence(step, learning.influence, &r[2 * dim..], mean, x);
            }
            apply_step(x, step, learning.speed_limit, bounds);
        });
    }

    fn rank(&mut self, extra_demonstrators: &[(&[f64], f64)]) {
        let Scratch { order, ranked, .. } = &mut self.scratch;
        let fitnesses = self
            .fitnesses
            .iter()
            .copied()
            .chain(extra_demonstrators.iter().map(|&(_, fitness)| fitness));
        order.clear();
        order.extend(fitnesses.zip(0..));
        sort_keyed_indices(order);
        ranked.resize(order.len(), self.positions.cols());
        for (row, &(_, i)) in ranked.iter_mut().zip(order.iter()) {
            let extra = i.checked_sub(self.fitnesses.len());
            row.copy_from_slice(
                extra.map_or_else(|| self.positions.row(i), |k| extra_demonstrators[k].0),
            );
        }
    }
}

/// Uses each uniform number to pick one of `count` rows, and replaces the number by that row's
/// coordinate.
#[inline(always)]
fn demonstrate(draws: &mut [f64], rows: &[f64], count: usize) {
    let dim = draws.len();
    for (d, draw) in draws.iter_mut().enumerate() {
        // Scaling the top bits of the fraction is faster than a saturating conversion.
        let fraction = ((*draw + 1.0).to_bits() >> 20) & u64::from(u32::MAX);
        *draw = rows[((fraction * count as u64) >> 32) as usize * dim + d];
    }
}

#[inline(always)]
fn imitate(step: &mut [f64], r1: &[f64], r2: &[f64], demonstrated: &[f64], x: &[f64]) {
    for ((((step, r1), r2), demonstrated), x) in
        step.iter_mut().zip(r1).zip(r2).zip(demonstrated).zip(x)
    {
        *step = r1 * *step + r2 * (demonstrated - x);
    }
}

#[inline(always)]
fn add_social_influence(step: &mut [f64], influence: f64, r3: &[f64], mean: &[f64], x: &[f64]) {
    for (((step, r3), mean), x) in step.iter_mut().zip(r3).zip(mean).zip(x) {
        *step += influence * r3 * (mean - x);
    }
}

#[inline(always)]
fn apply_step(x: &mut [f64], step: &mut [f64], speed_limit: f64, bounds: &Bounds) {
    // The limit is made finite, so that a side of length zero gives zero and not NaN.
    let speed_limit = speed_limit.min(1e100);
    for (((x, step), &low), &high) in x.iter_mut().zip(step).zip(&bounds.lower).zip(&bounds.upper) {
        let limit = speed_limit * (high - low);
        *step = within(*step, -limit, limit);
        *x = within(*x + *step, low, high);
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::linalg::squared_distance;
    use crate::linalg::testing::random_matrix;

    #[test]
    fn it_finds_an_optimum_off_centre() {
        let (bounds, rng) = (Bounds::unit(10), &mut Generator::seed_from_u64(1));
        let mut swarm = SocialSwarm::new(random_matrix(101, 10, 1), vec![0.0; 101]);
        let mut best = f64::INFINITY;
        for _ in 0..150 {
            swarm.fitnesses =
                swarm.positions.iter().map(|x| squared_distance(x, &[0.8; 10])).collect();
            assert!(swarm.fitnesses[swarm.best()] <= best, "the best particle moved");
            best = swarm.fitnesses[swarm.best()];
            swarm.advance(&LearningRule::standard(10), &[], &bounds, rng);
        }
        assert!(best < 1e-12, "{best}");
    }

    #[test]
    fn a_particle_learns_only_from_better_ones_including_extra_demonstrators() {
        let (bounds, rng) = (Bounds::unit(50), &mut Generator::seed_from_u64(1));
        let mut swarm = SocialSwarm::new(Matrix::from_rows(50, [[0.5; 50]]), vec![1.0]);
        let learning = LearningRule { influence: 0.0, ..LearningRule::standard(50) };
        swarm.advance(&learning, &[(&[0.0; 50], 2.0), (&[1.0; 50], 0.0)], &bounds, rng);
        assert!(swarm.positions.row(0).iter().all(|&x| x > 0.5));
    }

    #[test]
    fn in_many_dimensions_good_particles_move_less_often() {
        let (bounds, rng) = (Bounds::unit(2), &mut Generator::seed_from_u64(1));
        let fitnesses = (0..2000).map(f64::from).collect();
        let mut swarm = SocialSwarm::new(random_matrix(2000, 2, 1), fitnesses);
        swarm.advance(
            &LearningRule { exponent: 1.0, ..LearningRule::standard(2) },
            &[],
            &bounds,
            rng,
        );
        let moved =
            |rows: std::ops::Range<usize>| rows.filter(|&i| swarm.steps[(i, 0)] != 0.0).count();
        assert!((200..300).contains(&moved(0..1000)) && (700..800).contains(&moved(1000..2000)));
    }
}
