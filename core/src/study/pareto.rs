//! Pareto dominance, and the Pareto front of a study's feasible results with its hypervolume.
//!
//! All objective values here are minimised: those of a maximised objective are negated.

use serde::{Deserialize, Serialize};

use super::{Record, Spec, union_volume};

/// The default reference point lies beyond each objective's worst value by this fraction of its
/// range, so that the ends of the front count too.
const REFERENCE_MARGIN: f64 = 0.1;

/// Weak Pareto dominance: whether `a` is no higher than `b` in every objective.
pub fn weakly_dominates(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| a <= b)
}

/// Pareto dominance: whether `a` is no higher than `b` in every objective, and lower in at least
/// one.
pub fn dominates(a: &[f64], b: &[f64]) -> bool {
    weakly_dominates(a, b) && a != b
}

/// The Pareto front: the feasible results that no other feasible result dominates.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Front {
    /// The objective values and the number of each member, in ascending order.
    members: Vec<(Vec<f64>, u32)>,
    /// The worst value of each objective among all feasible results.
    worst: Vec<f64>,
}

/// The size of the region that a front dominates, up to a reference point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hypervolume {
    /// The volume. Its unit is the product of the objectives' units.
    pub value: f64,
    /// The reference point, which has a value for each objective.
    pub reference: Record,
}

impl Front {
    /// Adds the result of evaluation `number`. Add each result once, in any order.
    pub fn add(&mut self, spec: &Spec, number: u32, outputs: &Record) {
        let Some(values) =
            spec.minimized_values(outputs).filter(|_| spec.violation(outputs) == 0.0)
        else {
            return;
        };
        self.worst.resize(values.len(), f64::MIN);
        self.worst.iter_mut().zip(&values).for_each(|(worst, &value)| *worst = worst.max(value));
        let new = (values, number);
        // Only an earlier member can dominate it, and it can dominate only later ones.
        let place = self.members.partition_point(|member| *member < new);
        if !self.members[..place].iter().rev().any(|member| dominates(&member.0, &new.0)) {
            self.members.extract_if(place.., |member| dominates(&new.0, &member.0)).for_each(drop);
            self.members.insert(place, new);
        }
    }

    /// The evaluations on it, from the best in the first objective to the worst.
    pub fn numbers(&self) -> impl ExactSizeIterator<Item = u32> {
        self.members.iter().map(|member| member.1)
    }

    /// Returns the hypervolume, or `None` while no result is feasible.
    pub fn hypervolume(&self, spec: &Spec) -> Option<Hypervolume> {
        let corner = |(k, objective): (usize, &super::Objective)| {
            let best = self.members.iter().map(|member| member.0[k]).reduce(f64::min)?;
            let worst = self.worst[k];
            let range = [worst - best, worst.abs()].into_iter().find(|&r| r > 0.0).unwrap_or(1.0);
            let beyond = (worst + REFERENCE_MARGIN * range).min(f64::MAX);
            Some(
                objective.reference.map_or(beyond, |value| objective.direction.to_minimized(value)),
            )
        };
        let corner: Vec<f64> =
            spec.objectives.iter().enumerate().map(corner).collect::<Option<_>>()?;
        // Each point becomes the sides of its box, which reaches from it to the corner.
        let sides = |values: &[f64]| -> Vec<f64> {
            corner.iter().zip(values).map(|(far, value)| (far - value).min(f64::MAX)).collect()
        };
        let boxes = self.members.iter().map(|member| sides(&member.0));
        let boxes: Vec<_> = boxes.filter(|sides| sides.iter().all(|&side| side > 0.0)).collect();
        let reference = spec.objectives.iter().zip(&corner).map(|(objective, &value)| {
            (
                objective.output.clone(),
                super::Value::Double(objective.direction.to_minimized(value)),
            )
        });
        Some(Hypervolume {
            value: union_volume(boxes).min(f64::MAX),
            reference: reference.collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::rng::Generator;
    use crate::study::{Constraint, Direction, Objective, Value};

    fn outputs(values: &[u32]) -> Record {
        values.iter().zip(0..).map(|(&v, k)| (format!("f{k}"), Value::Integer(v.into()))).collect()
    }

    #[test]
    fn the_front_and_its_volume_are_those_found_by_counting() {
        let mut rng = Generator::seed_from_u64(1);
        for (count, _) in (2..=4).flat_map(|count| (0..40).map(move |case| (count, case))) {
            let mut spec = Spec::default();
            for k in 0..count {
                let objective = Objective::new(format!("f{k}"), Direction::Minimize);
                spec.objectives.push(Objective { reference: Some(6.0), ..objective });
            }
            let mut draw = || (0..count).map(|_| rng.random_range(0..8)).collect::<Vec<u32>>();
            let points: Vec<_> = std::iter::repeat_with(&mut draw).take(25).collect();
            let mut front = Front::default();
            points.iter().zip(0..).for_each(|(point, n)| front.add(&spec, n, &outputs(point)));

            let covers = |a: &[u32], b: &[u32]| a.iter().zip(b).all(|(a, b)| a <= b);
            let is_non_dominated = |b: &Vec<u32>| !points.iter().any(|a| a != b && covers(a, b));
            let mut numbers: Vec<u32> = front.numbers().collect();
            numbers.sort_unstable();
            assert_eq!(
                numbers,
                Vec::from_iter((0..25).filter(|&n| is_non_dominated(&points[n as usize])))
            );
            let cell = |n: u32| (0..count).map(|k| n / 6u32.pow(k) % 6).collect::<Vec<_>>();
            let covered = |&n: &u32| points.iter().any(|point| covers(point, &cell(n)));
            let cells = (0..6u32.pow(count)).filter(covered).count();
            assert_eq!(front.hypervolume(&spec).unwrap().value, cells as f64);
        }
    }

    #[test]
    fn only_feasible_results_count_and_the_worst_of_them_sets_the_reference() {
        let spec = Spec {
            objectives: vec![
                Objective::new("f0", Direction::Minimize),
                Objective::new("f1", Direction::Maximize),
            ],
            constraints: vec![Constraint::new("f2", None, Some(1.0))],
            ..Spec::default()
        };
        let mut front = Front::default();
        front.add(&spec, 1, &outputs(&[0, 99, 2]));
        assert_eq!(front.hypervolume(&spec), None);
        for (number, values) in [(2, [20, 30, 1]), (3, [10, 20, 0]), (4, [20, 10, 0])] {
            front.add(&spec, number, &outputs(&values));
        }
        assert_eq!(Vec::from_iter(front.numbers()), [3, 2]);
        let Hypervolume { value, reference } = front.hypervolume(&spec).unwrap();
        assert_eq!(
            (&reference["f0"], &reference["f1"]),
            (&Value::Double(21.0), &Value::Double(8.0))
        );
        assert_eq!(value, 11.0 * 12.0 + 10.0);
    }
}
