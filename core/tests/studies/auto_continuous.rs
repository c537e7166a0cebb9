//! The quality of `auto` on continuous problems with one objective.
//!
//! The thresholds leave a margin for other seeds and processors, but a test still fails if a part
//! of the algorithm stops working.

use std::f64::consts::{PI, TAU};

use saea_simulators::classic::sphere;

use crate::harness::{
    Simulator, Study, assert_beats_random_search, assert_most_reach, lowest, seeded, spec,
};

type Function = fn(&[f64]) -> f64;

/// A study on [-5, 5]^dim, in which the seed also shifts the function's origin.
fn study(dim: usize, budget: u32, seed: u64, function: Function) -> Study {
    let simulator = Simulator::scalar(move |x| {
        let shifted = |(x, i): (&f64, u64)| x - 3.0 * ((7 * i + seed) as f64).sin();
        function(&Vec::from_iter(x.iter().zip(1..).map(shifted)))
    });
    Study::new(&seeded(&spec("auto", budget, dim, (-5.0, 5.0)), seed), &simulator)
}

#[track_caller]
fn assert_reaches(threshold: f64, dim: usize, budget: u32, function: Function) {
    assert_most_reach(&mut [1, 2, 3].map(|seed| study(dim, budget, seed, function)), threshold);
}

/// An ellipsoid along the axes of the cosine transform. Its condition number is about a million.
fn rotated_ellipsoid(z: &[f64]) -> f64 {
    let n = z.len() as f64;
    let axis = |k: f64| -> f64 {
        z.iter().zip(0..).map(|(z, i)| z * (PI * k * (f64::from(i) + 0.5) / n).cos()).sum()
    };
    (0..z.len()).map(|k| 1e6f64.powf(k as f64 / (n - 1.0)) * axis(k as f64).powi(2)).sum()
}

#[test]
fn it_solves_an_ill_conditioned_problem() {
    assert_reaches(1e-3, 6, 120, rotated_ellipsoid);
}

#[test]
fn it_follows_the_global_trend_of_a_multimodal_function() {
    assert_reaches(2.0, 8, 160, |z| {
        sphere(z) + z.iter().map(|z| 1.0 - (2.0 * TAU * z).cos()).sum::<f64>()
    });
}

#[test]
fn it_solves_a_step_function() {
    assert_reaches(0.5, 5, 100, |z| z.iter().map(|z| z.round().powi(2)).sum());
}

#[test]
fn it_finds_an_optimum_on_a_bound() {
    // The first term is zero at the lower bound of the first variable.
    let study = study(4, 80, 1, |z| z[0] - (-5.0 - 3.0 * 8f64.sin()) + sphere(&z[1..]));
    assert_most_reach(&mut [study], 1e-6);
}

#[test]
fn penalty_values_or_failures_next_to_the_optimum_do_not_stall_it() {
    fn sphere_or(bad: f64, z: &[f64]) -> f64 {
        if z[0] + z[1] > 0.5 { bad } else { sphere(z) }
    }
    assert_reaches(0.02, 4, 100, |z| sphere_or(1e30, z));
    assert_reaches(0.02, 4, 100, |z| sphere_or(1e6, z));
    assert_reaches(0.02, 4, 100, |z| sphere_or(f64::NAN, z));
}

#[test]
fn it_still_converges_with_many_slots() {
    let mut studies = [1, 2, 3].map(|seed| study(6, 180, seed, rotated_ellipsoid).slots(16));
    assert_most_reach(&mut studies, 1e-2);
}

#[test]
fn it_restarts_from_a_local_optimum_and_finds_a_narrow_better_one() {
    assert_reaches(1e-6, 2, 500, |z| {
        (1.0 + 0.1 * sphere(z)).min(2.0 * ((z[0].abs() - 4.0).powi(2) + z[1] * z[1]))
    });
}

#[test]
fn the_unit_of_the_objective_changes_no_point() {
    let plain = study(3, 50, 1, rotated_ellipsoid).run();
    let scaled = study(3, 50, 1, |z| 1024.0 * rotated_ellipsoid(z)).run();
    assert!(plain.designs() == scaled.designs());
}

#[test]
fn a_budget_smaller_than_the_number_of_variables_still_gets_a_model() {
    let improvement = |run: &Study| run.best() / lowest(run.output("y").into_iter().take(15));
    assert_beats_random_search(&[study(60, 45, 1, sphere).run()], 0.7, &improvement);
}
