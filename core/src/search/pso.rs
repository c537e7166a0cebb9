//! Particle swarm optimisation (PSO) after Kennedy and Eberhart, with any number of leaders.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::bounds::{Bounds, within};
use crate::linalg::{Matrix, argmin, with_simd};
use crate::rng::{Generator, fill_uniform};

/// `v ← inertia v + cognitive r (own best - x) + Σ coefficient r (leader - x)`, with a fresh
/// uniform `r` for each term and coordinate. A constriction factor multiplies every coefficient.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct VelocityRule {
    pub(crate) inertia: f64,
    pub(crate) cognitive: f64,
    /// The maximum speed, as a fraction of each side of the box.
    pub(crate) speed_limit: f64,
    pub(crate) bound_handling: BoundHandling,
}

/// What happens to a coordinate that leaves the box.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum BoundHandling {
    /// It stops at the bound.
    Clamp,
    /// It is drawn again, uniformly in the quarter of the range next to the bound.
    Redraw,
}

/// A swarm. Each matrix has one row for each particle.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Swarm {
    pub(crate) positions: Matrix,
    pub(crate) velocities: Matrix,
    /// The personal bests.
    pub(crate) bests: Matrix,
    /// The fitness of each personal best. It is infinite until the particle has had a value.
    pub(crate) best_fitnesses: Vec<f64>,
    #[serde(skip)]
    draws: Matrix,
}

impl Swarm {
    /// Velocities start uniform within `±start_speed` times each side of the box.
    pub(crate) fn new(
        positions: Matrix,
        fitnesses: Vec<f64>,
        start_speed: f64,
        bounds: &Bounds,
        rng: &mut Generator,
    ) -> Self {
        let sides = bounds.lower.iter().zip(&bounds.upper).map(|(low, high)| high - low);
        let (lower, upper) = sides.map(|side| (-start_speed * side, start_speed * side)).unzip();
        let velocities = Bounds { lower, upper }.sample(positions.rows(), rng);
        let bests = positions.clone();
        Self { positions, velocities, bests, best_fitnesses: fitnesses, draws: Matrix::default() }
    }

    /// Moves every particle. Each leader comes with its coefficient.
    pub(crate) fn advance(
        &mut self,
        velocity_rule: &VelocityRule,
        leaders: &[(f64, &[f64])],
        bounds: &Bounds,
        rng: &mut Generator,
    ) {
        let (count, dim) = (self.positions.rows(), self.positions.cols());
        self.draws.resize(count, (1 + leaders.len()) * dim);
        fill_uniform(rng, self.draws.as_mut_slice());
        with_simd!(|_| for i in 0..count {
            let (x, v) = (self.positions.row_mut(i), self.velocities.row_mut(i));
            let draws = self.draws.row(i);
            add_attraction(
                v,
                velocity_rule.inertia,
                velocity_rule.cognitive,
                draws,
                self.bests.row(i),
                x,
            );
            for (k, &(coefficient, leader)) in leaders.iter().enumerate() {
                add_attraction(v, 1.0, coefficient, &draws[(k + 1) * dim..], leader, x);
            }
            move_particle(x, v, velocity_rule, bounds, rng);
        });
    }

    /// The random vector of one term in the last move. Term 0 is the personal best, and the leaders
    /// follow. A snapshot does not hold these vectors.
    pub(crate) fn draws(&self, particle: usize, term: usize) -> &[f64] {
        let dim = self.positions.cols();
        &self.draws.row(particle)[term * dim..][..dim]
    }

    /// Makes `x` the particle's personal best, if it is better.
    pub(crate) fn offer(&mut self, particle: usize, x: &[f64], fitness: f64) -> bool {
        let better = fitness < self.best_fitnesses[particle];
        if better {
            self.best_fitnesses[particle] = fitness;
            self.bests.row_mut(particle).copy_from_slice(x);
        }
        better
    }

    /// Updates the personal bests, given the fitness of each current position.
    pub(crate) fn offer_positions(&mut self, fitnesses: &[f64]) {
        for (i, &fitness) in fitnesses.iter().enumerate() {
            if fitness < self.best_fitnesses[i] {
                self.best_fitnesses[i] = fitness;
                self.bests.row_mut(i).copy_from_slice(self.positions.row(i));
            }
        }
    }

    /// The particle with the best personal best.
    pub(crate) fn leader(&self) -> usize {
        argmin(&self.best_fitnesses)
    }
}

#[inline(always)]
fn add_attraction(
    v: &mut [f64],
    keep: f64,
    coefficient: f64,
    draws: &[f64],
    target: &[f64],
    x: &[f64],
) {
    for (((v, r), target), x) in v.iter_mut().zip(draws).zip(target).zip(x) {
        *v = keep * *v + coefficient * r * (target - x);
    }
}

#[inline(always)]
fn move_particle(
    x: &mut [f64],
    v: &mut [f64],
    velocity_rule: &VelocityRule,
    bounds: &Bounds,
    rng: &mut Generator,
) {
    let sides = || bounds.lower.iter().zip(&bounds.upper);
    for ((x, v), (&low, &high)) in x.iter_mut().zip(v).zip(sides()) {
        let limit = velocity_rule.speed_limit * (high - low);
        *v = within(*v, -limit, limit);
        *x = if velocity_rule.bound_handling == BoundHandling::Clamp {
            within(*x + *v, low, high)
        } else {
            *x + *v
        };
    }
    if velocity_rule.bound_handling == BoundHandling::Redraw {
        for (x, (&low, &high)) in x.iter_mut().zip(sides()) {
            if *x < low {
                *x = low + 0.25 * (high - low) * rng.random::<f64>();
            } else if *x > high {
                *x = high - 0.25 * (high - low) * rng.random::<f64>();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::linalg::testing::{assert_close, random_matrix};

    #[test]
    fn a_move_follows_the_equation_and_respects_the_bounds() {
        for bound_handling in [BoundHandling::Clamp, BoundHandling::Redraw] {
            let (bounds, rng) = (Bounds::unit(7), &mut Generator::seed_from_u64(1));
            let mut swarm = Swarm::new(random_matrix(30, 7, 1), vec![0.0; 30], 0.5, &bounds, rng);
            swarm.bests = random_matrix(30, 7, 2);
            let (before, leaders) = (swarm.clone(), random_matrix(2, 7, 3));
            let velocity_rule =
                VelocityRule { inertia: 0.7, cognitive: 1.5, speed_limit: 0.6, bound_handling };
            swarm.advance(
                &velocity_rule,
                &[(1.2, leaders.row(0)), (0.4, leaders.row(1))],
                &bounds,
                rng,
            );
            let mut escapes = 0;
            for at @ (i, d) in (0..30).flat_map(|i| (0..7).map(move |d| (i, d))) {
                let x = before.positions[at];
                let v = 0.7 * before.velocities[at]
                    + 1.5 * swarm.draws(i, 0)[d] * (before.bests[at] - x)
                    + 1.2 * swarm.draws(i, 1)[d] * (leaders[(0, d)] - x)
                    + 0.4 * swarm.draws(i, 2)[d] * (leaders[(1, d)] - x);
                let v = v.clamp(-0.6, 0.6);
                assert_close(swarm.velocities[at], v, 1e-15);
                let clamped = (x + v).clamp(0.0, 1.0);
                if bound_handling == BoundHandling::Redraw && clamped != x + v {
                    assert!((1e-9..=0.25).contains(&(swarm.positions[at] - clamped).abs()));
                } else {
                    assert_close(swarm.positions[at], clamped, 1e-15);
                }
                escapes += usize::from(clamped != x + v);
            }
            assert!(escapes > 0);
        }
    }
}
