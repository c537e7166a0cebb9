//! The PSO with the fitness estimation strategy (FES), Algorithms 2-5. A particle's fitness is
//! either true or estimated.

use std::mem;

use serde::{Deserialize, Serialize};

use super::estimate::{Move, Relation, Sample};
use crate::linalg::{Matrix, squared_distance};
use crate::rng::Generator;
use crate::search::{Bounds, Swarm, VelocityRule};

/// Particle `to` is the nearest neighbour of `from`, and comes after it.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Link {
    from: usize,
    to: usize,
    relation: Relation,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct FesPso {
    swarm: Swarm,
    /// The fitness of each position.
    values: Vec<f64>,
    best_is_true: Vec<bool>,
    /// The positions before the last move, and their fitness.
    last: (Matrix, Vec<f64>),
    /// The links of the last move, in order of `from`.
    links: Vec<Link>,
}

impl FesPso {
    /// Starts from a swarm that has not moved, and whose fitness is true.
    pub(super) fn new(swarm: Swarm) -> Self {
        let values = swarm.best_fitnesses.clone();
        Self { swarm, best_is_true: vec![true; values.len()], values, ..Self::default() }
    }

    pub(super) fn positions(&self) -> &Matrix {
        &self.swarm.positions
    }

    /// Whether the next move can be estimated, which takes two earlier positions.
    pub(super) fn has_moved(&self) -> bool {
        !self.last.1.is_empty()
    }

    /// Eqs. 15 and 3, or Eq. 2 if there is one leader; each comes with its χ·c. Every fitness is
    /// then unknown.
    pub(super) fn advance(
        &mut self,
        velocity_rule: &VelocityRule,
        leaders: &[(f64, Sample<'_>)],
        rng: &mut Generator,
    ) {
        let unknown = vec![f64::INFINITY; self.values.len()];
        let from = (self.positions().clone(), mem::replace(&mut self.values, unknown));
        let before = mem::replace(&mut self.last, from);
        let leader_positions: Vec<_> =
            leaders.iter().map(|&(weight, leader)| (weight, leader.x)).collect();
        self.swarm.advance(
            velocity_rule,
            &leader_positions,
            &Bounds::unit(self.positions().cols()),
            rng,
        );

        let (swarm, from) = (&self.swarm, &self.last);
        let moves = before.0.iter().zip(&before.1).enumerate().map(|(i, (x, &value))| {
            let from = Sample { x: from.0.row(i), value: from.1[i] };
            let best = Sample { x: swarm.bests.row(i), value: swarm.best_fitnesses[i] };
            let mut attraction = vec![0.0; x.len()];
            for (term, (weight, p)) in
                [(velocity_rule.cognitive, best.x)].iter().chain(&leader_positions).enumerate()
            {
                for (d, r) in swarm.draws(i, term).iter().enumerate() {
                    attraction[d] += weight * r * (p[d] - from.x[d]);
                }
            }
            Move { before: Sample { x, value }, from, to: swarm.positions.row(i), best, attraction }
        });
        let leaders: Vec<_> = leaders.iter().map(|&(_, leader)| leader).collect();
        self.links = links(&moves.collect::<Vec<_>>(), &leaders, velocity_rule.inertia);
    }

    /// Algorithm 3, given the network's `predictions`, and Algorithm 4 as far as it goes without
    /// true values. Returns the particles to evaluate.
    pub(super) fn screen(&mut self, predictions: &[f64]) -> Vec<usize> {
        self.values.copy_from_slice(predictions);
        let is_estimated = self.estimate();
        let mut chosen = Vec::new();
        let mut differences = Vec::new();
        for (i, &prediction) in predictions.iter().enumerate() {
            if is_estimated[i] {
                differences.push((i, (self.values[i] - prediction).abs()));
                if self.values[i].max(prediction) < self.swarm.best_fitnesses[i] {
                    chosen.push(i);
                }
            } else {
                self.offer(i, false);
            }
        }
        if chosen.is_empty() {
            // Eq. 16, over the particles that have both values.
            let mean = differences.iter().map(|d| d.1).sum::<f64>() / differences.len() as f64;
            chosen.extend(differences.iter().filter(|d| d.1 > mean).map(|d| d.0));
        }
        chosen
    }

    /// The particles that no other can estimate. With no network, these are evaluated first.
    pub(super) fn unlinked(&self) -> Vec<usize> {
        (0..self.values.len()).filter(|&i| self.links.iter().all(|link| link.to != i)).collect()
    }

    /// Estimates the other particles from the unlinked ones. Returns those that promise a new
    /// personal best, or whose estimate has failed.
    pub(super) fn screen_by_estimates(&mut self) -> Vec<usize> {
        let (unlinked, is_estimated) = (self.unlinked(), self.estimate());
        let others = (0..self.values.len()).filter(|i| !unlinked.contains(i));
        others
            .filter(|&i| !is_estimated[i] || self.values[i] < self.swarm.best_fitnesses[i])
            .collect()
    }

    /// Lines 13-21 of Algorithm 3. Tells for each particle whether it has an estimate.
    fn estimate(&mut self) -> Vec<bool> {
        let mut is_estimated = vec![false; self.values.len()];
        for &Link { from, to, relation } in &self.links {
            if let Some(estimate) = relation.estimate(self.values[from]) {
                let value = &mut self.values[to];
                *value = if is_estimated[to] { value.min(estimate) } else { estimate };
                is_estimated[to] = true;
            }
        }
        is_estimated
    }

    /// Gives a particle its true fitness.
    pub(super) fn set_true_fitness(&mut self, particle: usize, value: f64) {
        self.values[particle] = value;
        self.offer(particle, true);
    }

    fn offer(&mut self, particle: usize, is_true: bool) {
        let x = self.positions().row(particle).to_vec();
        if self.swarm.offer(particle, &x, self.values[particle]) {
            self.best_is_true[particle] = is_true;
        }
    }

    /// Algorithm 5: the best of the personal bests, unless its fitness is true.
    pub(super) fn estimated_best(&self) -> Option<&[f64]> {
        let leader = self.swarm.leader();
        (!self.best_is_true.get(leader)?).then(|| self.swarm.bests.row(leader))
    }

    /// Gives the best of the personal bests its true fitness.
    pub(super) fn set_true_best_fitness(&mut self, value: f64) {
        let leader = self.swarm.leader();
        (self.swarm.best_fitnesses[leader], self.best_is_true[leader]) = (value, true);
    }
}

fn links(moves: &[Move<'_>], leaders: &[Sample<'_>], constriction: f64) -> Vec<Link> {
    let link = |(from, own): (usize, &Move<'_>)| {
        let distances = moves.iter().map(|other| squared_distance(own.to, other.to)).enumerate();
        let (to, _) = distances.filter(|d| d.1 > 0.0).min_by(|a, b| a.1.total_cmp(&b.1))?;
        let relation =
            (to > from).then(|| Relation::new(own, &moves[to], leaders, constriction))??;
        Some(Link { from, to, relation })
    };
    moves.iter().enumerate().filter_map(link).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Particles whose personal bests are all 10. Each link estimates its source's fitness plus an
    /// offset.
    fn swarm(count: usize, links: &[(usize, usize, f64)]) -> FesPso {
        let mut swarm = Swarm::default();
        swarm.positions = Matrix::from_rows(1, (0..count).map(|i| [i as f64]));
        (swarm.bests, swarm.best_fitnesses) = (Matrix::zeros(count, 1), vec![10.0; count]);
        let link =
            |&(from, to, offset)| Link { from, to, relation: Relation { slope: 1.0, offset } };
        FesPso { links: links.iter().map(link).collect(), ..FesPso::new(swarm) }
    }

    #[test]
    fn a_particle_is_evaluated_if_both_approximations_beat_its_personal_best() {
        let mut pso = swarm(5, &[(0, 1, 1.0), (1, 4, -2.0), (2, 3, -9.0), (3, 4, 6.0)]);
        assert_eq!(pso.screen(&[8.0, 20.0, 12.0, 11.0, 9.5]), [4]);
        // An estimate is used for further estimates, and of two estimates the lower one is kept.
        assert_eq!(pso.values, [8.0, 9.0, 12.0, 3.0, 7.0]);
        // Only the network's value becomes a personal best without an evaluation. The best of the
        // personal bests is then evaluated.
        assert_eq!(pso.swarm.best_fitnesses, [8.0, 10.0, 10.0, 10.0, 10.0]);
        pso.set_true_fitness(4, 8.5);
        assert_eq!(pso.estimated_best(), Some(&[0.0][..]));
        pso.set_true_best_fitness(30.0);
        assert_eq!((pso.estimated_best(), pso.swarm.leader()), (None, 4));
    }

    #[test]
    fn if_none_is_promising_the_most_uncertain_are_evaluated() {
        // The differences are 1, 2 and 6.
        let mut pso = swarm(4, &[(0, 1, 1.0), (1, 2, 1.0), (2, 3, 4.0)]);
        assert_eq!(pso.screen(&[20.0; 4]), [3]);
    }

    #[test]
    fn with_no_network_the_unlinked_particles_come_first() {
        let mut pso = swarm(6, &[(0, 1, -5.0), (2, 3, 5.0), (4, 5, 5.0)]);
        assert_eq!(pso.unlinked(), [0, 2, 4]);
        [(0, 12.0), (2, 12.0), (4, f64::INFINITY)]
            .into_iter()
            .for_each(|(i, f)| pso.set_true_fitness(i, f));
        assert_eq!(pso.screen_by_estimates(), [1, 5]);
    }
}
