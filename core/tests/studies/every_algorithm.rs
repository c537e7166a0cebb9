//! The rules that every algorithm must follow. A new one in the catalogue is tested automatically.

use std::sync::LazyLock;

use saea_core::study::{Domain, Scale, Spec, Value};
use saea_core::{End, Resumed};
use saea_simulators::classic::sphere;

use crate::harness::{Simulator, Study, assert_beats_random_search, seeded, small_spec, text};

/// Options that take an algorithm through other code.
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
/// These have no model, and need not find a good result with so small a budget.
const BASELINES: [&str; 3] = ["random", "pso", "sl-pso"];

/// Their papers use these as baselines. They must beat random search only on the easier problems.
const WEAK_VARIANTS: [&str; 2] = ["fespso", "rbf-pso"];

/// A study for each algorithm and variant. It prints each one, so that a failure names it.
fn specs() -> impl Iterator<Item = Spec> {
    let plain = saea_core::algorithms().map(|name| (name, &[][..]));
    plain.chain(VARIANTS.iter().copied()).map(|(name, options)| {
        let mut spec = small_spec(name);
        spec.algorithm.options.extend(options.iter().map(|&(key, word)| (key.into(), text(word))));
        println!("{}", spec.algorithm);
        spec
    })
}

fn shifted_sphere(x: &[f64]) -> f64 {
    sphere(&Vec::from_iter(x.iter().zip([1.3, -0.9, 2.1]).map(|(x, optimum)| x - optimum)))
}

static SPHERE: LazyLock<Simulator> = LazyLock::new(|| Simulator::scalar(shifted_sphere));

fn run(spec: &Spec, function: fn(&[f64]) -> f64) -> Study {
    Study::new(spec, &Simulator::scalar(function)).run()
}

/// Asserts that the budget was spent, and that an algorithm with a model came below `threshold`.
#[track_caller]
fn assert_reached(study: &Study, threshold: f64) {
    study.assert_spent();
    if !BASELINES.contains(&study.spec.algorithm.name.as_str()) {
        assert_beats_random_search(std::slice::from_ref(study), threshold, &Study::best);
    }
}

/// Like [`assert_reached`], for a problem on which the weak variants need not reach `threshold`.
#[track_caller]
fn assert_strong_ones_reached(study: &Study, threshold: f64) {
    match study.spec.algorithm.options.get("variant") {
        Some(variant) if WEAK_VARIANTS.map(text).contains(variant) => study.assert_spent(),
        _ => assert_reached(study, threshold),
    }
}

fn on_threads(threads: usize, study: Study, resume_every: usize) -> Study {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| study.run_resuming_every(resume_every))
}

#[test]
fn with_scattered_failures_it_converges_and_neither_resumes_nor_threads_nor_slots_change_a_bit() {
    // Three points in ten fail.
    let flaky = Simulator::scalar(|x| {
        let fails = (1e6 * x.iter().sum::<f64>()).rem_euclid(1.0) < 0.3;
        if fails { f64::NAN } else { shifted_sphere(x) }
    });
    for spec in specs() {
        let undisturbed = on_threads(1, Study::new(&spec, &flaky), usize::MAX);
        assert_strong_ones_reached(&undisturbed, 0.05);
        let designs = undisturbed.designs();
        assert!(on_threads(3, Study::new(&spec, &flaky), 1).designs() == designs, "resumed");
        for slots in [7, 500] {
            let study = Study::new(&spec, &flaky).slots(slots).newest_ends_first();
            let study = study.run_resuming_every(13);
            study.assert_spent();
            let may_differ = ASYNCHRONOUS.contains(&spec.algorithm.name.as_str());
            assert!(may_differ || study.designs() == designs, "{slots} slots");
        }
    }
}

#[test]
fn it_minimises_a_sphere_and_continues_with_a_larger_budget() {
    for spec in specs() {
        let mut live = Study::new(&spec, &SPHERE).run();
        assert_reached(&live, 0.02);

        let mut stored = Study::new(&spec, &SPHERE);
        (stored.evaluations, stored.snapshot) = (live.evaluations.clone(), live.snapshot.clone());
        stored.spec.budget += 25;
        assert_eq!(stored.resume(), Resumed::Exactly);
        live.spec.budget += 25;
        live.optimizer.extend(live.spec.budget);
        let live = live.run();
        live.assert_spent();
        assert!(live.designs() == stored.run().designs());
    }
}

#[test]
fn another_seed_gives_other_points() {
    for mut spec in specs() {
        spec.budget = 5;
        assert_ne!(
            run(&spec, shifted_sphere).points(),
            run(&seeded(&spec, 8), shifted_sphere).points()
        );
    }
}

#[test]
fn a_budget_smaller_than_the_initial_design_is_kept() {
    for mut spec in specs() {
        for budget in [1, 2, 5] {
            spec.budget = budget;
            run(&spec, shifted_sphere).assert_spent();
        }
    }
}

#[test]
fn one_variable_is_enough() {
    for mut spec in specs() {
        spec.variables.truncate(1);
        assert_strong_ones_reached(&run(&spec, shifted_sphere), 1e-6);
    }
}

#[test]
fn start_values_come_first_even_if_only_some_are_given() {
    let start = [0.1, -2.0, 2.7];
    for mut spec in specs() {
        spec.budget = 3;
        for last in 0..3 {
            spec.variables[last].start = Some(Value::Double(start[last]));
            assert_eq!(run(&spec, shifted_sphere).points()[0][..=last], start[..=last]);
        }
    }
}

#[test]
fn the_budget_is_spent_if_everything_fails_or_the_objective_is_constant() {
    for spec in specs() {
        run(&spec, |_| f64::NAN).assert_spent();
        run(&spec, |_| 0.0).assert_spent();
    }
}

#[test]
fn values_of_any_magnitude_are_modelled() {
    for spec in specs() {
        assert_reached(&run(&spec, |x| 1e-12 * shifted_sphere(x)), 0.02 * 1e-12);
        assert_reached(&run(&spec, |x| 1e200 * shifted_sphere(x)), 0.02 * 1e200);
        run(&spec, |x| if x[0] < -1.0 { 1e30 } else { shifted_sphere(x) }).assert_spent();
        run(&spec, |x| f64::MAX * (7.0 * shifted_sphere(x)).sin()).assert_spent();
    }
}

#[test]
fn an_optimum_in_a_corner_is_approached() {
    for spec in specs() {
        assert_reached(&run(&spec, |x| 8.0 + x[0] - x[1] - x[2]), 0.5);
    }
}

#[test]
fn without_a_usable_snapshot_it_restarts_from_the_evaluations() {
    for spec in specs() {
        for (steps, snapshot) in [(4, None), (spec.budget - 20, Some(vec![1, 2, 3]))] {
            let mut study = Study::new(&spec, &SPHERE);
            (0..steps).for_each(|_| assert!(study.step()));
            study.snapshot = snapshot;
            assert_eq!(study.resume(), Resumed::FromEvaluations);
            assert_reached(&study.run(), 0.05);
        }
    }
}

#[test]
fn a_space_with_no_point_left_ends_the_study() {
    for mut spec in specs() {
        for (max, points) in [(0, 1), (2, 27)] {
            for variable in &mut spec.variables {
                variable.domain = Domain::Integer { min: 0, max, scale: Scale::Linear };
            }
            let study = run(&spec, shifted_sphere);
            assert_eq!(
                (study.optimizer.end(), study.evaluations.len()),
                (Some(End::Space), points)
            );
            study.assert_distinct();
        }
    }
}
