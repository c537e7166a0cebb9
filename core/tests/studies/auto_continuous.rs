//! What `auto` owes a study beyond the duties of every algorithm. The limits leave room for other
//! seeds and processors, and still fail if a part of the algorithm is lost.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use saea_core::Optimizer;
use saea_core::study::{Direction, Objective, Outcome, Spec, Value, Variable};

struct Study {
    dim: usize,
    budget: u32,
    slots: usize,
}

impl Study {
    /// The values in order of issue, on [-5, 5]^D with the origin moved off centre. NaN fails.
    fn values(&self, seed: u64, function: impl Fn(&[f64]) -> f64) -> Vec<f64> {
        let mut spec = Spec::default();
        (spec.name, spec.simulator.name) = ("test".into(), "test".into());
        (spec.budget, spec.seed) = (self.budget, Some(seed));
        spec.variables =
            (0..self.dim).map(|i| Variable::continuous(format!("x{i}"), -5.0, 5.0)).collect();
        spec.objectives.push(Objective::new("y", Direction::Minimize));
        let mut optimizer = Optimizer::new(&spec).unwrap();
        let (mut values, mut running) = (Vec::new(), VecDeque::new());
        while values.len() < self.budget as usize {
            if running.len() == self.slots {
                let (index, outcome) = running.pop_front().unwrap();
                optimizer.tell(index, &outcome);
            }
            let proposal = optimizer.ask().expect("a free slot is filled at once");
            let moved =
                |(x, i): (&Value, u64)| x.as_f64().unwrap() - 3.0 * ((7 * i + seed) as f64).sin();
            let y = function(&proposal.point.values().zip(1..).map(moved).collect::<Vec<_>>());
            let outputs = [("y".to_owned(), Value::Double(y))].into();
            running.push_back((proposal.index, Outcome::Succeeded(outputs)));
            values.push(y);
        }
        values
    }

    /// The median of the best values of three seeds is under `limit`.
    #[track_caller]
    fn reaches(&self, limit: f64, function: impl Fn(&[f64]) -> f64) {
        let mut best = [1, 2, 3]
            .map(|seed| self.values(seed, &function).into_iter().fold(f64::INFINITY, f64::min));
        best.sort_by(f64::total_cmp);
        println!("{best:?} against {limit}");
        assert!(best[1] < limit);
    }
}

fn alone(dim: usize, budget: u32) -> Study {
    Study { dim, budget, slots: 1 }
}

fn sphere(z: &[f64]) -> f64 {
    z.iter().map(|z| z * z).sum()
}

/// Its axes are those of the cosine transform, and its condition is about a million.
fn slanted_valley(z: &[f64]) -> f64 {
    let n = z.len() as f64;
    let axis = |k: f64| {
        z.iter()
            .zip(0..)
            .map(|(z, i)| z * (0.5 * TAU * k * (f64::from(i) + 0.5) / n).cos())
            .sum::<f64>()
    };
    (0..z.len()).map(|k| 1e6f64.powf(k as f64 / (n - 1.0)) * axis(k as f64).powi(2)).sum()
}

#[test]
fn it_solves_an_ill_conditioned_valley() {
    alone(6, 120).reaches(1e-3, slanted_valley);
}

#[test]
fn it_sees_the_funnel_under_the_bumps() {
    let bumpy = |z: &[f64]| sphere(z) + z.iter().map(|z| 1.0 - (2.0 * TAU * z).cos()).sum::<f64>();
    alone(8, 160).reaches(2.0, bumpy);
}

#[test]
fn it_walks_down_plateaus() {
    alone(5, 100).reaches(0.5, |z| z.iter().map(|z| z.round().powi(2)).sum());
}

#[test]
fn it_finds_an_optimum_on_a_bound() {
    let bound = -5.0 - 3.0 * 8f64.sin();
    let values = alone(4, 80).values(1, |z| z[0] - bound + sphere(&z[1..]));
    assert!(values.iter().any(|&y| y < 1e-6));
}

#[test]
fn a_wall_of_penalties_or_failures_beside_the_optimum_does_not_stall_it() {
    for wall in [1e30, 1e6, f64::NAN] {
        alone(4, 100).reaches(0.02, |z| if z[0] + z[1] > 0.5 { wall } else { sphere(z) });
    }
}

#[test]
fn many_slots_lose_little() {
    Study { dim: 6, budget: 180, slots: 16 }.reaches(1e-2, slanted_valley);
}

#[test]
fn it_leaves_a_spent_basin_for_a_narrow_deeper_one() {
    let basins =
        |z: &[f64]| (1.0 + 0.1 * sphere(z)).min(2.0 * ((z[0].abs() - 4.0).powi(2) + z[1] * z[1]));
    alone(2, 500).reaches(1e-6, basins);
}

#[test]
fn the_objectives_unit_changes_no_point() {
    let plain = alone(3, 50).values(1, slanted_valley);
    let scaled = alone(3, 50).values(1, |z| 1024.0 * slanted_valley(z));
    assert!(plain.iter().zip(scaled).all(|(plain, scaled)| 1024.0 * plain == scaled));
}

#[test]
fn a_budget_under_the_number_of_variables_still_gets_a_model() {
    let values = alone(60, 45).values(1, sphere);
    let best = |values: &[f64]| values.iter().copied().fold(f64::INFINITY, f64::min);
    assert!(best(&values) < 0.8 * best(&values[..15]));
}
