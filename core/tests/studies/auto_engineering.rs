//! The quality of `auto` with constraints, choices, failures, noise and several objectives.
//!
//! The thresholds leave a margin for other seeds and processors. Each kind of study is also
//! resumed many times, which must change no bit.

use std::collections::HashSet;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use saea_core::study::{Constraint, Direction, Domain, Objective, Record, Scale, Spec, Value};
use saea_simulators::classic::sphere;

use crate::harness::{
    self, Simulator, Study, assert_beats_random_search, assert_most_reach, lowest, median, text,
    three_seeds,
};

/// The number of steps after which a study is resumed.
const RESUME_EVERY: usize = 3;

fn spec(dim: usize, budget: u32) -> Spec {
    harness::spec("auto", budget, dim, (0.0, 1.0))
}

fn x(design: &Record, k: usize) -> f64 {
    design[k].as_f64().unwrap()
}

/// The squared distance of the first four variables from `centre`.
fn distance(design: &Record, centre: [f64; 4]) -> f64 {
    sphere(&[0, 1, 2, 3].map(|k| x(design, k) - centre[k]))
}

fn failure_rate(run: &Study, range: std::ops::Range<usize>) -> f64 {
    let values = &run.output("y")[range];
    values.iter().filter(|y| y.is_nan()).count() as f64 / values.len() as f64
}

/// The lightest cantilever of five segments with a given deflection has a `y` of 1.33996. The
/// default tolerance is a ten-millionth of the deflection's scale.
#[test]
fn it_finds_the_optimum_under_an_equality_constraint() {
    let mut spec = spec(5, 80);
    spec.constraints.push(Constraint::new("z", Some(0.0), Some(0.0)));
    let cantilever = Simulator::new(|p| {
        let sides = [0, 1, 2, 3, 4].map(|k| 1.0 + 9.0 * x(p, k));
        let shares = [61.0, 37.0, 19.0, 7.0, 1.0].iter().zip(sides).map(|(a, s)| a / s.powi(3));
        vec![0.0624 * sides.iter().sum::<f64>(), 1e3 * (shares.sum::<f64>() - 1.0)]
    });
    let mut studies = three_seeds(&spec, &cantilever, 1);
    assert_most_reach(&mut studies, 1.37);
    studies[0].assert_resumes_bit_for_bit(RESUME_EVERY);
    assert_most_reach(&mut three_seeds(&spec, &cantilever, 6), 1.9);
}

#[test]
fn it_covers_a_pareto_front_under_an_equality_constraint() {
    let mut spec = spec(3, 60);
    spec.objectives.push(Objective::new("z", Direction::Minimize));
    spec.constraints.push(Constraint::new("h", Some(0.0), Some(0.0)));
    let loss = |c: f64| 2.0 * (c - 0.6).powi(2);
    let simulator = Simulator::new(move |p| {
        let [a, b, c] = [0, 1, 2].map(|k| x(p, k));
        vec![a, 1.0 - a + loss(c), (2.0 * b).exp() - 1.5 - 2.0 * a * c - (3.0 * a).sin()]
    });
    let uncovered_tenths = |run: &Study| {
        let results = run.points().into_iter().zip(run.output("h"));
        let near_front = results.filter(|(x, h)| h.abs() <= 1e-4 && loss(x[2]) < 0.02);
        10.0 - HashSet::<u8>::from_iter(near_front.map(|(x, _)| (9.999 * x[0]) as u8)).len() as f64
    };
    assert_beats_random_search(&[Study::new(&spec, &simulator).run()], 3.0, &uncovered_tenths);
}

/// One part in 2,000 of the box is feasible, and the lowest feasible `y` is 2.
#[test]
fn it_finds_a_small_feasible_region_and_the_optimum_on_its_boundary() {
    let mut spec = spec(4, 80);
    spec.constraints.push(Constraint::new("z", None, Some(0.01)));
    let simulator = Simulator::new(|p| {
        vec![(0..4).map(|k| x(p, k)).sum(), distance(p, [0.8, 0.15, 0.4, 0.85])]
    });
    let mut studies = three_seeds(&spec, &simulator, 1);
    assert_most_reach(&mut studies, 2.001);
    studies[0].assert_resumes_bit_for_bit(RESUME_EVERY);
    assert_most_reach(&mut three_seeds(&spec, &simulator, 6), 2.01);
}

/// The choice and the integer each move the best value of a continuous variable.
#[test]
fn it_optimises_a_choice_an_integer_and_a_log_scale_together() {
    let mut spec = spec(5, 90);
    spec.variables[2].domain =
        Domain::Choices(["S235", "S355", "S460", "304L", "316L"].map(text).into());
    spec.variables[3].domain = Domain::Integer { min: 1, max: 12, scale: Scale::Linear };
    spec.variables[4].domain = Domain::Continuous { min: 1e-6, max: 1.0, scale: Scale::Log };
    let simulator = Simulator::new(|p| {
        let (Value::Text(steel), Value::Integer(ribs)) = (&p[2], &p[3]) else { panic!("{p:?}") };
        let (price, best) = match steel.as_str() {
            "304L" => (0.0, 0.7),
            "S235" => (0.3, 0.2),
            "316L" => (0.8, 0.5),
            _ => (0.5, 0.9),
        };
        let ribs = *ribs as f64;
        let errors = [
            x(p, 0) - best,
            x(p, 1) - ribs / 12.0,
            (ribs - 4.0) / 6.0,
            x(p, 4).log10() / 4.0 + 1.0,
        ];
        vec![price + sphere(&errors)]
    });
    let mut studies = three_seeds(&spec, &simulator, 1);
    assert_most_reach(&mut studies, 1e-3);
    studies[0].assert_resumes_bit_for_bit(RESUME_EVERY);
}

/// 30% of the box fails. The lowest `y` is 0.04, on the boundary of that part.
#[test]
fn it_fails_less_as_it_learns_and_still_reaches_an_optimum_next_to_the_failures() {
    let simulator = Simulator::new(|p| {
        vec![if x(p, 0) > 0.7 { f64::NAN } else { distance(p, [0.9, 0.3, 0.6, 0.2]) }]
    });
    let mut runs = three_seeds(&spec(4, 150), &simulator, 1).map(Study::run);
    assert_beats_random_search(&runs, 0.045, &Study::best);
    let change = |run: &Study| failure_rate(run, 75..150) - failure_rate(run, 0..75);
    assert_beats_random_search(&runs, -0.05, &change);
    runs[0].assert_resumes_bit_for_bit(RESUME_EVERY);
}

#[test]
fn it_avoids_failures_away_from_the_optimum() {
    let simulator = Simulator::new(|p| {
        vec![if x(p, 0) > 0.7 { f64::NAN } else { distance(p, [0.6, 0.3, 0.6, 0.2]).sqrt() }]
    });
    let runs = three_seeds(&spec(4, 80), &simulator, 1).map(Study::run);
    assert_beats_random_search(&runs, 0.1, &|run| failure_rate(run, 40..80));
}

#[test]
fn with_noise_the_recommendation_beats_the_best_observation_and_has_an_honest_error() {
    const OPTIMUM: [f64; 4] = [0.7, 0.25, 0.35, 0.8];
    const NOISE: f64 = 0.04;
    let mut spec = spec(4, 120);
    spec.noisy = true;
    let simulator = Simulator::new(|p| {
        let seed = (0..4).fold(0, |seed: u64, k| seed.rotate_left(13) ^ x(p, k).to_bits());
        let noise: f64 = rand_chacha::ChaCha8Rng::seed_from_u64(seed).sample(StandardNormal);
        vec![distance(p, OPTIMUM) + NOISE * noise]
    });
    let mut runs = three_seeds(&spec, &simulator, 1).map(Study::run);
    let truth = |run: &Study, index: usize| distance(&run.evaluations[index].point, OPTIMUM);
    let best_observation = median(&runs, &|run| {
        let best = run.best();
        truth(run, run.output("y").iter().position(|&y| y == best).unwrap())
    });
    let recommended = |run: &Study| truth(run, run.optimizer.recommend().unwrap().index);
    assert_beats_random_search(&runs, 0.5 * best_observation, &recommended);
    let standard_errors_off = median(&runs, &|run| {
        let recommendation = run.optimizer.recommend().unwrap();
        let estimate = recommendation.expected["y"];
        assert!(estimate.standard_error < 0.5 * NOISE);
        (estimate.value - truth(run, recommendation.index)).abs() / estimate.standard_error
    });
    assert!(standard_errors_off < 3.0);
    runs[0].assert_resumes_bit_for_bit(RESUME_EVERY);
}

/// The Pareto front is the line y + z = 1, and a constraint keeps only its part with y ≥ 0.2.
#[test]
fn it_covers_the_feasible_part_of_a_pareto_front() {
    let mut spec = spec(4, 80);
    spec.objectives.push(Objective::new("z", Direction::Minimize));
    spec.constraints.push(Constraint::new("y", Some(0.2), None));
    let simulator = Simulator::new(|p| {
        vec![x(p, 0), 1.0 - x(p, 0) + 3.0 * distance(p, [x(p, 0), 0.2, 0.75, 0.3])]
    });
    // For each limit on `y`, the gap is how far the best feasible `z` stays above the front.
    let widest_gap = |run: &Study| {
        let results = Vec::from_iter(run.output("y").into_iter().zip(run.output("z")));
        let gap = |limit: f64| {
            let allowed = results.iter().filter(|(y, _)| (0.2..=limit).contains(y));
            lowest(allowed.map(|&(_, z)| z)) - (1.0 - limit)
        };
        (25..=100).map(|k| gap(f64::from(k) / 100.0)).fold(0.0, f64::max)
    };
    let mut runs = three_seeds(&spec, &simulator, 1).map(Study::run);
    assert_beats_random_search(&runs, 0.06, &widest_gap);
    runs[0].assert_resumes_bit_for_bit(RESUME_EVERY);
    assert_beats_random_search(
        &three_seeds(&spec, &simulator, 6).map(Study::run),
        0.08,
        &widest_gap,
    );
}
