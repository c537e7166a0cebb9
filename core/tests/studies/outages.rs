//! An algorithm forgets failures that are run again.

use saea_core::study::{
    AlgorithmSpec, Direction, Objective, Outcome, Record, Spec, Value, Variable,
};
use saea_core::{Optimizer, Resumed};

fn spec(algorithm: &str, budget: u32) -> Spec {
    let mut spec = Spec::default();
    (spec.name, spec.simulator.name) = ("test".into(), "test".into());
    (spec.budget, spec.seed, spec.algorithm) = (budget, Some(1), AlgorithmSpec::named(algorithm));
    spec.variables = (0..3).map(|i| Variable::continuous(format!("x{i}"), -2.0, 2.0)).collect();
    spec.objectives.push(Objective::new("y", Direction::Minimize));
    spec
}

fn success(point: &Record) -> Outcome {
    let y = point.values().map(|x| (x.as_f64().unwrap() - 0.7).powi(2)).sum();
    Outcome::Succeeded([("y".to_owned(), Value::Double(y))].into())
}

/// The point after an `outage`, whose failures are then given values, through a restart.
fn next_point(spec: &Spec, outage: std::ops::Range<usize>) -> Record {
    let (mut optimizer, mut history) = (Optimizer::new(spec).unwrap(), Vec::new());
    for index in 0..outage.end {
        let point = optimizer.ask().unwrap().point;
        let outcome = success(&point);
        optimizer.tell(index, if outage.contains(&index) { &Outcome::Failed } else { &outcome });
        history.push((point, outcome));
    }
    let (mut optimizer, resumed) =
        Optimizer::resume(spec, history, Some(&optimizer.snapshot())).unwrap();
    assert_eq!(resumed, Resumed::Exactly);
    optimizer.ask().unwrap().point
}

#[test]
fn a_swarm_that_was_told_failures_goes_back_to_its_undisturbed_course() {
    let mut spec = spec("pso", 99);
    spec.algorithm.options.insert("swarm".into(), Value::Integer(10));
    // The second generation fails, and the first point of the third is chosen with no results.
    assert_eq!(next_point(&spec, 10..21), next_point(&spec, 20..20));
}

#[test]
fn auto_goes_on_as_if_it_had_never_been_told_the_failures() {
    let spec = spec("auto", 60);
    let (mut optimizer, mut points) = (Optimizer::new(&spec).unwrap(), Vec::new());
    let mut before = Vec::new();
    for index in 0..38 {
        points.push(optimizer.ask().unwrap().point);
        if index == 30 {
            before = optimizer.snapshot();
        }
        optimizer.tell(index, &if index < 30 { success(&points[index]) } else { Outcome::Failed });
    }
    (30..38).for_each(|index| optimizer.tell(index, &success(&points[index])));
    let history = points.iter().map(|point| (point.clone(), success(point)));
    let mut never_told = Optimizer::resume(&spec, history, Some(&before)).unwrap().0;
    assert_eq!(optimizer.ask(), never_told.ask());
}
