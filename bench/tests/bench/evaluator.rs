//! Tests of how a run is measured.

use saea_bench::problems::{Constraint, Domain, Goal, Problem};
use saea_bench::{Evaluator, hypervolume, stats};

/// The outputs of this problem are its variables, and it fails where the first is negative.
fn identity(goal: Goal) -> Problem {
    let simulator = |x: &[f64]| (x[0] >= 0.0).then(|| x.to_vec());
    Problem::new(vec![Domain::Real(-9.0, 9.0); 2], 1000, goal, simulator)
}

fn evaluated<'a>(problem: &'a Problem, tolerance: f64, points: &[[f64; 2]]) -> Evaluator<'a> {
    let mut evaluator = Evaluator::new(problem, 1, tolerance);
    for point in points {
        evaluator.evaluate(point).unwrap();
    }
    evaluator
}

#[test]
fn the_result_is_the_best_feasible_point() {
    let mut problem = identity(Goal::Maximize(8.0));
    problem.constraints = vec![Constraint::AtLeast(1.0)];
    let points = [[7.0, 0.9], [-1.0, 2.0], [2.0, 3.0], [5.0, 1.0]];
    let quality =
        |tolerance, count| evaluated(&problem, tolerance, &points[..count]).quality(None).unwrap();
    let all = quality(0.0, 4);
    assert_eq!((all.value, all.error), (Some(5.0), Some(3.0)));
    assert_eq!((all.early_failures, all.late_failures), (0.5, 0.0));
    assert_eq!(quality(0.2, 4).value, Some(7.0));
    assert_eq!(quality(0.0, 2).error, None);

    let trace = evaluated(&problem, 0.0, &points).trace();
    assert_eq!([2, 3, 4].map(|count| trace.best_after(count)), [f64::INFINITY, -2.0, -5.0]);
}

#[test]
fn a_pareto_front_is_measured_within_its_ranges() {
    let problem = identity(Goal::Pareto(vec![(0.0, 4.0), (-2.0, 2.0)]));
    let evaluator = evaluated(&problem, 0.0, &[[1.0, 1.0], [2.0, 0.0], [5.0, -2.0]]);
    assert_eq!(evaluator.quality(None).unwrap().value, Some(0.3125));
    assert_eq!(evaluator.trace().best(), 0.6875);
}

#[test]
fn noise_reaches_the_optimiser_but_not_the_error() {
    let problem = Problem { noisy: true, ..identity(Goal::Minimize(0.0)) };
    let mut evaluator = Evaluator::new(&problem, 1, 0.0);
    let seen: Vec<_> =
        (0..1000).map(|_| evaluator.evaluate(&[2.0, 0.0]).unwrap().unwrap()[0]).collect();
    assert!((stats::deviation(&seen) - 1.0).abs() < 0.1);
    let quality = evaluator.quality(Some(&[0.5, 0.0])).unwrap();
    assert_eq!((quality.error, quality.best_observed_error), (Some(0.5), Some(2.0)));
    assert!(evaluator.evaluate(&[2.0, 0.0]).unwrap_err().to_string().contains("budget"));
}

#[test]
fn hypervolumes_agree_with_pymoo() {
    for (objectives, theirs) in [(2, 0.8698555977477), (3, 0.7326612831314), (4, 0.6005096997706)] {
        let coordinate = |i: i32, j: i32| 0.6 + 0.55 * f64::from(i * i * j + j).sin();
        let point = |i| (1..=objectives).map(|j| coordinate(i, j)).collect();
        let ours = hypervolume(&(1..=60).map(point).collect::<Vec<_>>());
        assert!((ours - theirs).abs() < 1e-12, "{ours} against {theirs}");
    }
    assert_eq!(hypervolume(&[vec![0.5, 1.5]]), 0.0);
}
