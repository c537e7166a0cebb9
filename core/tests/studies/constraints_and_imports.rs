//! What the algorithms owe a study with constraints, mixed variables or earlier results.

use std::collections::HashSet;

use saea_core::study::{
    Constraint, Direction, Domain, LinearConstraint, Objective, Origin, Outcome, Record, Scale,
    Spec, Value, Variable,
};
use saea_core::{End, Optimizer, Past, Resumed};

const PAPERS: [&str; 5] = ["fsapso", "vsmpso", "sa-coso", "shpso", "saea-has"];

/// Three variables from -2 to 3, and a budget that takes the algorithm past its initial design.
fn spec(algorithm: &str) -> Spec {
    println!("{algorithm}");
    let mut spec = Spec::default();
    (spec.name, spec.simulator.name, spec.seed) = ("test".into(), "test".into(), Some(3));
    spec.algorithm.name = algorithm.into();
    spec.budget = match algorithm {
        "auto" | "random" => 40,
        "sa-coso" => 420,
        "shpso" => 220,
        _ => 150,
    };
    spec.variables = ["a", "b", "c"].map(|name| Variable::continuous(name, -2.0, 3.0)).into();
    spec.objectives.push(Objective::new("y", Direction::Minimize));
    spec
}

fn record<const N: usize>(names: [&str; N], values: [f64; N]) -> Record {
    names.into_iter().zip(values).map(|(name, x)| (name.to_owned(), Value::Double(x))).collect()
}

fn numbers(point: &Record) -> [f64; 3] {
    [0, 1, 2].map(|k| point[k].as_f64().unwrap())
}

/// A bowl around the origin, and a sum that a limit can hold away from there.
fn simulate([a, b, c]: [f64; 3]) -> Outcome {
    Outcome::Succeeded(record(["y", "g"], [a * a + b * b + c * c, 1000.0 * (a + b)]))
}

/// The points issued after `history`. At every `pause`th, the optimiser is resumed from storage.
fn run(spec: &Spec, mut history: Vec<Past>, pause: usize) -> Vec<Record> {
    let (earlier, (mut optimizer, resumed)) =
        (history.len(), Optimizer::resume(spec, history.clone(), None).unwrap());
    assert_eq!(resumed, Resumed::Exactly);
    while let Some(proposal) = optimizer.ask() {
        let outcome = simulate(numbers(&proposal.point));
        optimizer.tell(proposal.index, &outcome);
        history.push((proposal.point, outcome).into());
        if history.len().is_multiple_of(pause) {
            let snapshot = optimizer.snapshot();
            optimizer = Optimizer::resume(spec, history.clone(), Some(&snapshot)).unwrap().0;
        }
    }
    assert_eq!(
        (optimizer.end(), history.len() - earlier),
        (Some(End::Budget), spec.budget as usize)
    );
    history.into_iter().skip(earlier).map(|past| past.point).collect()
}

fn assert_distinct(points: &[Record]) {
    assert_eq!(
        HashSet::<String>::from_iter(points.iter().map(|p| format!("{p:?}"))).len(),
        points.len()
    );
}

#[test]
fn a_papers_algorithm_finds_the_edge_of_a_limit_and_resumes_bit_for_bit() {
    for name in PAPERS {
        let mut spec = spec(name);
        spec.constraints.push(Constraint::new("g", Some(2000.0), None));
        let points = run(&spec, Vec::new(), usize::MAX);
        let feasible = points.iter().map(numbers).filter(|[a, b, _]| a + b >= 2.0);
        let best = feasible.map(|x| x.iter().map(|x| x * x).sum()).fold(f64::MAX, f64::min);
        assert!(best < 3.0, "{best}, where 2 is the least");
        assert!(run(&spec, Vec::new(), 17) == points);
    }
}

#[test]
fn a_limit_that_is_never_broken_changes_no_point_of_a_papers_algorithm() {
    for name in PAPERS {
        let (free, mut limited) = (spec(name), spec(name));
        limited.constraints.push(Constraint::new("g", Some(-1e9), Some(1e9)));
        limited.linear.push(LinearConstraint::new([("a", 1.0), ("b", 1.0)], None, Some(99.0)));
        assert!(run(&limited, Vec::new(), usize::MAX) == run(&free, Vec::new(), usize::MAX));
    }
}

#[test]
fn no_algorithm_leaves_the_levels_or_the_linear_constraints() {
    for name in saea_core::algorithms() {
        let mut spec = spec(name);
        spec.variables[0].domain = Domain::Integer { min: -3, max: 9, scale: Scale::Linear };
        spec.variables[1].domain =
            Domain::Stepped { min: 0.0, max: 5.0, step: 0.25, scale: Scale::Linear };
        spec.variables[2].domain = Domain::Continuous { min: 1e-3, max: 10.0, scale: Scale::Log };
        let terms = [("a", 1.0), ("b", 2.0), ("c", 1.0)];
        spec.linear.push(LinearConstraint::new(terms, Some(3.0), Some(8.0)));
        let points = run(&spec, Vec::new(), 23);
        assert_distinct(&points);
        for point in &points {
            let [a, b, c] = numbers(point);
            assert!(matches!(point["a"], Value::Integer(-3..=9)) && (4.0 * b).fract() == 0.0);
            assert!(
                (1e-3..=10.0).contains(&c) && (3.0..=8.0).contains(&(a + 2.0 * b + c)),
                "{point:?}"
            );
        }
    }
}

#[test]
fn a_papers_algorithm_refuses_choices_noise_and_a_second_objective() {
    for name in PAPERS {
        let mut spec = spec(name);
        spec.noisy = true;
        spec.variables[0].domain = Domain::Choices(vec![Value::Integer(1), Value::Integer(2)]);
        spec.objectives.push(Objective::new("g", Direction::Maximize));
        let mistakes = spec.validate().unwrap_err().0;
        assert!(
            mistakes.len() == 3 && mistakes.iter().all(|mistake| mistake.mend.contains("\"auto\""))
        );
        spec.algorithm.name = "auto".into();
        assert_eq!(spec.validate(), Ok(()));
    }
}

#[test]
fn imported_points_that_coincide_or_lie_on_a_line_stop_no_model() {
    let imported = |x: [f64; 3], y: f64| {
        Past::new(
            record(["a", "b", "c"], x),
            Outcome::Succeeded(record(["y"], [y])),
            Origin::Imported,
        )
    };
    let histories: [&dyn Fn(f64) -> Past; 4] = [
        &|k| imported([1.0; 3], 3.0 + k),
        &|k| imported([1.0 + 1e-14 * k, 1.0, 1.0], 3.0 + k % 2.0),
        &|k| imported([0.1 * k; 3], 0.03 * k * k),
        &|k| imported([k.sin(), k.cos(), 0.1 * k], 7.0),
    ];
    for name in PAPERS.into_iter().chain(["auto"]) {
        for row in histories {
            let history: Vec<Past> = (1..=25).map(|k| row(k.into())).collect();
            let points = run(&spec(name), history.clone(), usize::MAX);
            assert_distinct(&points);
            assert!(history.iter().all(|past| !points.contains(&past.point)));
        }
    }
}

#[test]
fn five_hundred_evaluations_at_an_optimum_in_a_corner_stop_no_model() {
    for name in PAPERS.into_iter().chain(["auto"]) {
        let mut spec = spec(name);
        spec.budget = 500;
        spec.variables = ["a", "b", "c"].map(|name| Variable::continuous(name, 1.0, 3.0)).into();
        assert_distinct(&run(&spec, Vec::new(), usize::MAX));
    }
}

#[test]
fn twenty_pending_points_of_twelve_choices_each_are_all_different() {
    let mut spec = spec("auto");
    let choices = Domain::Choices(["on", "off"].map(|text| Value::Text(text.into())).into());
    spec.variables =
        (0..12).map(|k| Variable::new(format!("switch{k}"), choices.clone())).collect();
    let mut optimizer = Optimizer::new(&spec).unwrap();
    assert_distinct(&Vec::from_iter((0..20).map(|_| optimizer.ask().unwrap().point)));
}

#[test]
fn start_values_are_still_evaluated_first_after_an_import() {
    for name in saea_core::algorithms() {
        let mut spec = spec(name);
        spec.variables[0].start = Some(Value::Double(0.7));
        let mut optimizer = Optimizer::new(&spec).unwrap();
        optimizer.import(&record(["a", "b", "c"], [1.0; 3]), &simulate([1.0; 3])).unwrap();
        assert_eq!(optimizer.ask().unwrap().point["a"], Value::Double(0.7));
    }
}
