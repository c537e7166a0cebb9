//! What every algorithm of the catalogue owes a study. A new one is tested without being named.

use std::collections::HashSet;

use saea_core::study::{
    Direction, Domain, Objective, Outcome, Record, Scale, Spec, Value, Variable,
};
use saea_core::{End, Optimizer, Resumed};

/// Options that take an algorithm down other paths.
const VARIANTS: &[(&str, &[(&str, &str)])] = &[
    ("fsapso", &[("model", "kriging")]),
    ("fsapso", &[("uncertainty", "mse"), ("screening", "pbest")]),
    ("fsapso", &[("uncertainty", "random"), ("screening", "none")]),
    ("vsmpso", &[("sampling", "newest"), ("model", "kriging")]),
    ("vsmpso", &[("sampling", "best"), ("inner_start", "uniform")]),
    ("sa-coso", &[("variant", "fespso")]),
    ("shpso", &[("variant", "rbf-pso")]),
];
/// These use every free slot, so their history depends on the number of slots.
const ASYNCHRONOUS: [&str; 1] = ["auto"];
/// These have no model, and are not held to a good result.
const BASELINES: [&str; 3] = ["random", "pso", "sl-pso"];

/// Enough to take the algorithm well past its initial design in three variables.
fn budget(algorithm: &str) -> u32 {
    match algorithm {
        "auto" | "random" => 50,
        "fsapso" => 80,
        "sa-coso" => 420,
        "shpso" => 220,
        _ => 150,
    }
}

/// Runs `test` on a study of each algorithm and variant, in three variables from -2 to 3.
fn for_each_algorithm(test: impl Fn(Spec)) {
    let plain = saea_core::algorithms().map(|name| (name, &[][..]));
    for (name, options) in plain.chain(VARIANTS.iter().copied()) {
        println!("{name} {options:?}");
        let mut spec = Spec::default();
        (spec.name, spec.simulator.name) = ("test".into(), "test".into());
        (spec.budget, spec.seed) = (budget(name), Some(7));
        spec.algorithm.name = name.into();
        spec.algorithm
            .options
            .extend(options.iter().map(|&(k, v)| (k.into(), Value::Text(v.into()))));
        spec.variables = ["a", "b", "c"].map(|name| Variable::continuous(name, -2.0, 3.0)).into();
        spec.objectives.push(Objective::new("y", Direction::Minimize));
        test(spec);
    }
}

type Function<'a> = &'a (dyn Fn(&[f64]) -> f64 + Sync);

fn bowl(x: &[f64]) -> f64 {
    x.iter().zip([1.3, -0.9, 2.1]).map(|(x, at)| (x - at).powi(2)).sum()
}

/// Fails at three points in ten, scattered over the box.
fn flaky(x: &[f64]) -> f64 {
    if (1e6 * x.iter().sum::<f64>()).rem_euclid(1.0) < 0.3 { f64::NAN } else { bowl(x) }
}

fn coordinates(point: &Record) -> Vec<f64> {
    point.values().map(|value| value.as_f64().unwrap()).collect()
}

/// A coordinator in miniature.
struct Study<'a> {
    spec: Spec,
    function: Function<'a>,
    optimizer: Optimizer,
    evaluations: Vec<(Record, Outcome)>,
    /// Stored only when the revision changes, as a coordinator does.
    snapshot: Option<Vec<u8>>,
}

impl<'a> Study<'a> {
    fn new(spec: &Spec, function: Function<'a>) -> Self {
        let optimizer = Optimizer::new(spec).unwrap();
        Self { spec: spec.clone(), function, optimizer, evaluations: Vec::new(), snapshot: None }
    }

    fn finished(spec: &Spec, function: Function<'a>) -> Self {
        let mut study = Self::new(spec, function);
        while study.step(1) {}
        study
    }

    /// Ends the newest running evaluation, then fills the slots. `false` when nothing runs.
    fn step(&mut self, slots: usize) -> bool {
        let pending = |(_, outcome): &(Record, Outcome)| *outcome == Outcome::Pending;
        if let Some(index) = self.evaluations.iter().rposition(pending) {
            let (point, outcome) = &mut self.evaluations[index];
            *outcome = match (self.function)(&coordinates(point)) {
                y if y.is_nan() => Outcome::Failed,
                y => Outcome::Succeeded([("y".to_owned(), Value::Double(y))].into()),
            };
            self.optimizer.tell(index, outcome);
        }
        let revision = self.optimizer.revision();
        let running = self.evaluations.iter().filter(|evaluation| pending(evaluation)).count();
        for proposal in std::iter::from_fn(|| self.optimizer.ask()).take(slots - running) {
            assert_eq!(proposal.index, self.evaluations.len());
            self.evaluations.push((proposal.point, Outcome::Pending));
        }
        if self.optimizer.revision() != revision {
            self.snapshot = Some(self.optimizer.snapshot());
        }
        self.evaluations.iter().any(pending)
    }

    fn resume(&mut self) -> Resumed {
        let evaluations = self.evaluations.clone();
        let resumed;
        (self.optimizer, resumed) =
            Optimizer::resume(&self.spec, evaluations, self.snapshot.as_deref()).unwrap();
        resumed
    }

    fn points(&self) -> Vec<Vec<f64>> {
        self.evaluations.iter().map(|(point, _)| coordinates(point)).collect()
    }

    fn bits(&self) -> Vec<Vec<u64>> {
        self.points().iter().map(|x| x.iter().map(|x| x.to_bits()).collect()).collect()
    }

    /// The whole budget went on distinct points within the bounds.
    #[track_caller]
    fn assert_spent(&self) {
        assert_eq!(self.optimizer.end(), Some(End::Budget));
        assert_eq!(self.evaluations.len(), self.spec.budget as usize);
        assert_eq!(self.bits().iter().collect::<HashSet<_>>().len(), self.evaluations.len());
        assert!(self.points().iter().flatten().all(|x| (-2.0..=3.0).contains(x)));
    }

    /// Also, an algorithm with a model came under `limit`.
    #[track_caller]
    fn assert_reached(&self, limit: f64) {
        self.assert_spent();
        let best = self.points().iter().map(|x| (self.function)(x)).fold(f64::INFINITY, f64::min);
        assert!(best < limit || BASELINES.contains(&self.spec.algorithm.name.as_str()), "{best}");
    }
}

fn on_threads<T: Send>(threads: usize, job: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(job)
}

#[test]
fn resuming_at_every_step_on_other_threads_changes_no_bit() {
    for_each_algorithm(|spec| {
        let undisturbed = on_threads(1, || Study::finished(&spec, &flaky).bits());
        let mut study = Study::new(&spec, &flaky);
        on_threads(3, || {
            while study.step(1) {
                assert_eq!(study.resume(), Resumed::Exactly);
            }
        });
        assert!(study.bits() == undisturbed);
    });
}

#[test]
fn slots_and_the_order_of_results_change_no_bit() {
    for_each_algorithm(|spec| {
        let single = Study::finished(&spec, &flaky).bits();
        for slots in [7, 500] {
            let mut study = Study::new(&spec, &flaky);
            for step in 1.. {
                if !study.step(slots) {
                    break;
                } else if step % 13 == 0 {
                    assert_eq!(study.resume(), Resumed::Exactly);
                }
            }
            study.assert_spent();
            assert!(study.bits() == single || ASYNCHRONOUS.contains(&spec.algorithm.name.as_str()));
        }
    });
}

#[test]
fn it_finds_the_bottom_of_a_bowl_and_another_seed_takes_another_way() {
    for_each_algorithm(|mut spec| {
        let first = Study::finished(&spec, &bowl);
        first.assert_reached(0.05);
        (spec.seed, spec.budget) = (Some(8), 5);
        assert_ne!(Study::finished(&spec, &bowl).points(), first.points()[..5]);
    });
}

#[test]
fn a_budget_under_the_initial_design_is_kept() {
    for_each_algorithm(|mut spec| {
        for budget in [1, 2, 5] {
            spec.budget = budget;
            Study::finished(&spec, &bowl).assert_spent();
        }
    });
}

#[test]
fn one_variable_is_enough() {
    for_each_algorithm(|mut spec| {
        spec.variables.truncate(1);
        Study::finished(&spec, &bowl).assert_reached(1e-3);
    });
}

#[test]
fn failures_do_not_stop_the_search() {
    for_each_algorithm(|spec| {
        Study::finished(&spec, &|_| f64::NAN).assert_spent();
        Study::finished(&spec, &flaky).assert_reached(0.2);
    });
}

#[test]
fn start_values_come_first_even_if_only_some_are_given() {
    for_each_algorithm(|mut spec| {
        spec.budget = 3;
        for (given, start) in [0.1, -2.0, 2.7].into_iter().enumerate() {
            spec.variables[given].start = Some(Value::Double(start));
            let first = &Study::finished(&spec, &bowl).points()[0];
            assert_eq!(first[..=given], [0.1, -2.0, 2.7][..=given]);
        }
    });
}

#[test]
fn a_constant_objective_spends_the_budget() {
    for_each_algorithm(|spec| Study::finished(&spec, &|_| 0.0).assert_spent());
}

#[test]
fn values_of_any_size_are_modelled() {
    for_each_algorithm(|spec| {
        for size in [1e-12, 1e200] {
            Study::finished(&spec, &|x| size * bowl(x)).assert_reached(0.2 * size);
        }
        Study::finished(&spec, &|x| if x[0] < -1.0 { 1e30 } else { bowl(x) }).assert_spent();
        Study::finished(&spec, &|x| f64::MAX * (7.0 * bowl(x)).sin()).assert_spent();
    });
}

#[test]
fn an_optimum_in_a_corner_is_approached() {
    for_each_algorithm(|spec| {
        Study::finished(&spec, &|x| 8.0 + x[0] - x[1] - x[2]).assert_reached(1.0)
    });
}

#[test]
fn a_finished_study_goes_on_with_a_larger_budget() {
    for_each_algorithm(|spec| {
        let (mut live, mut stored) = (Study::finished(&spec, &bowl), Study::finished(&spec, &bowl));
        live.spec.budget += 25;
        live.optimizer.extend(live.spec.budget);
        stored.spec.budget += 25;
        assert_eq!(stored.resume(), Resumed::Exactly);
        while live.step(1) | stored.step(1) {}
        live.assert_spent();
        assert!(live.bits() == stored.bits());
    });
}

#[test]
fn without_a_usable_snapshot_it_restarts_from_the_evaluations() {
    for_each_algorithm(|spec| {
        for (steps, snapshot) in [(4, None), (spec.budget - 20, Some(vec![1, 2, 3]))] {
            let mut study = Study::new(&spec, &bowl);
            (0..steps).for_each(|_| assert!(study.step(1)));
            study.snapshot = snapshot;
            assert_eq!(study.resume(), Resumed::FromEvaluations);
            while study.step(1) {}
            study.assert_reached(0.5);
        }
    });
}

#[test]
fn a_space_with_no_point_left_ends_the_study() {
    for_each_algorithm(|mut spec| {
        for (max, points) in [(0, 1), (2, 27)] {
            for variable in &mut spec.variables {
                variable.domain = Domain::Integer { min: 0, max, scale: Scale::Linear };
            }
            let study = Study::finished(&spec, &bowl);
            assert_eq!(study.optimizer.end(), Some(End::Space));
            assert_eq!(study.evaluations.len(), points);
            assert_eq!(study.bits().iter().collect::<HashSet<_>>().len(), points);
        }
    });
}
