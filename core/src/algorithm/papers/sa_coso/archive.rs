//! The archive DB: the evaluations nearest to the SL-PSO swarm, and the network trained on them.

use serde::{Deserialize, Serialize};

use super::settings::Settings;
use crate::linalg::{Centres, Matrix, argmax, sort_by_number, squared_distance};
use crate::search::Bounds;
use crate::study::History;
use crate::surrogate::penalty_ceiling;
use crate::surrogate::rbf::RbfNetwork;

/// Points of the unit cube that are closer than this count as the same position.
const DUPLICATE_DISTANCE: f64 = 1e-5;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Archive {
    /// Evaluations that succeeded.
    members: Vec<usize>,
    /// The numerator and denominator of Eq. 29.
    diagonals: f64,
    iterations: u32,
    announced_subset: bool,
}

impl Archive {
    /// The position and the fitness of each member.
    pub(super) fn samples<'a>(&self, history: &'a History) -> Vec<(&'a [f64], f64)> {
        let sample = |&index: &usize| Some((history.point(index), history.fitness(index)?));
        self.members.iter().filter_map(sample).collect()
    }

    /// Algorithm 7, with the `new_evaluations` as DBₜ.
    pub(super) fn update(
        &mut self,
        history: &History,
        new_evaluations: &[usize],
        swarm: &Matrix,
        capacity: usize,
    ) {
        let swarm_centres = Centres::of(swarm);
        let distances_to_swarm = |indices: &[usize]| -> Vec<f64> {
            let points = Matrix::from_rows(swarm.cols(), indices.iter().map(|&i| history.point(i)));
            let mut squared = Matrix::default();
            swarm_centres.squared_distances(&points, &mut squared);
            squared.iter().map(|row| row.iter().copied().fold(f64::INFINITY, f64::min)).collect()
        };
        let mut distances = distances_to_swarm(&self.members);
        for (&index, distance) in new_evaluations.iter().zip(distances_to_swarm(new_evaluations)) {
            let x = history.point(index);
            let is_same = |&member: &usize| {
                squared_distance(history.point(member), x) < DUPLICATE_DISTANCE * DUPLICATE_DISTANCE
            };
            if history.fitness(index).is_none() || self.members.iter().any(is_same) {
                continue;
            }
            let farthest = argmax(&distances);
            if self.members.len() < capacity {
                self.members.push(index);
                distances.push(distance);
            } else if distance < distances[farthest] {
                (self.members[farthest], distances[farthest]) = (index, distance);
            }
        }
        if !self.members.is_empty() {
            // Eqs. 27-28.
            let bounds =
                Bounds::around(swarm.cols(), self.members.iter().map(|&i| history.point(i)));
            self.diagonals += squared_distance(&bounds.lower, &bounds.upper).sqrt();
            self.iterations += 1;
        }
    }

    /// Trains the RBF network. Returns `None` while the archive is empty.
    pub(super) fn network(&mut self, history: &History, settings: &Settings) -> Option<RbfNetwork> {
        let mut samples = self.samples(history);
        if samples.len() > settings.max_points {
            if !std::mem::replace(&mut self.announced_subset, true) {
                tracing::info!(
                    "from now on, the network is trained on the best {} points of the archive",
                    settings.max_points
                );
            }
            sort_by_number(&mut samples, &|&(_, fitness)| fitness);
            samples.truncate(settings.max_points);
        }
        let points = Matrix::from_rows(samples.first()?.0.len(), samples.iter().map(|s| s.0));
        let mut values: Vec<f64> = samples.iter().map(|sample| sample.1).collect();
        let ceiling = penalty_ceiling(&values);
        values.iter_mut().for_each(|value| *value = value.min(ceiling));
        RbfNetwork::train(&points, &values, self.sigma(), settings.nodes, settings.error_goal)
    }

    /// Eq. 29.
    fn sigma(&self) -> f64 {
        self.diagonals / f64::from(self.iterations)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_archive_replaces_its_farthest_member_by_a_nearer_evaluation() {
        let mut history = History::new(1);
        for (index, x) in [0.1, 0.5, 0.9, 1.0, 0.4, 0.500_001, 0.3].into_iter().enumerate() {
            history.push(&[x]);
            history.record_value(index, (index != 6).then_some(x));
        }
        let swarm = Matrix::from_rows(1, [[0.2], [0.3]]);
        let mut archive = Archive::default();
        archive.update(&history, &[0, 1, 2], &swarm, 3);
        // These are too far, nearer than 0.9, a duplicate of 0.5, and a failure.
        archive.update(&history, &[3, 4, 5, 6], &swarm, 3);
        assert_eq!(archive.members, [0, 1, 4]);
        assert!((archive.sigma() - (0.8 + 0.4) / 2.0).abs() < 1e-15);
    }
}
