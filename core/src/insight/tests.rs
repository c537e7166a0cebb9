use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};

use super::*;
use crate::Optimizer;
use crate::rng::{Generator, latin_hypercube};
use crate::study::{Direction, Domain, Objective, Outcome, Variable};

fn study(variables: Vec<Variable>) -> Spec {
    let objectives = vec![Objective::new("y", Direction::Minimize)];
    let mut spec =
        Spec { name: "test".into(), budget: 1000, variables, objectives, ..Spec::default() };
    spec.simulator.name = "test".into();
    spec
}

fn cube(dim: usize, min: f64, max: f64) -> Spec {
    study((0..dim).map(|k| Variable::continuous(format!("x{k}"), min, max)).collect())
}

fn result(design: Record, function: &mut impl FnMut(&Record) -> f64) -> (Record, Record) {
    let outputs = Record::from([("y".to_owned(), Value::Double(function(&design)))]);
    (design, outputs)
}

fn sample(spec: &Spec, count: usize, mut f: impl FnMut(&Record) -> f64) -> Vec<(Record, Record)> {
    let space = Space::new(&spec.variables, &[]);
    let points = latin_hypercube(count, space.dim(), &mut Generator::seed_from_u64(1));
    points.iter().map(|x| result(space.design_at(x), &mut f)).collect()
}

fn numbers(design: &Record) -> Vec<f64> {
    design.values().filter_map(Value::as_f64).collect()
}

fn insight(spec: &Spec, results: &[(Record, Record)]) -> Insight {
    insights(spec, results).unwrap().remove(0)
}

/// `exact` holds each variable's first-order and total index.
#[track_caller]
fn assert_indices(insight: &Insight, exact: &[(f64, f64)], tolerance: f64) {
    let error = |Effect { variable, indices, .. }: &Effect| {
        (indices.first_order - exact[*variable].0)
            .abs()
            .max((indices.total - exact[*variable].1).abs())
    };
    let worst = insight.effects.iter().map(error).fold(0.0, f64::max);
    let indices: Vec<_> = insight.effects.iter().map(|e| (e.variable, e.indices)).collect();
    println!("largest error {worst:.3}, Q² {:.3}", insight.accuracy.q_squared);
    assert!(worst < tolerance, "{indices:.3?}, not {exact:.3?}");
    assert_eq!(insight.accuracy.reliability, Reliability::Good);
}

#[test]
fn importance_matches_the_indices_of_ishigami() {
    let spec = cube(3, -PI, PI);
    let results = sample(&spec, 200, |design| {
        let x = numbers(design);
        x[0].sin() * (1.0 + 0.1 * x[2].powi(4)) + 7.0 * x[1].sin().powi(2)
    });
    let (first, second) = ((1.0 + 0.1 * PI.powi(4) / 5.0).powi(2) / 2.0, 49.0 / 8.0);
    let joint = 0.01 * PI.powi(8) * (1.0 / 18.0 - 1.0 / 50.0);
    let exact = [(first, first + joint), (second, second), (0.0, joint)];
    let all = first + second + joint;
    assert_indices(&insight(&spec, &results), &exact.map(|(a, t)| (a / all, t / all)), 0.05);
}

#[test]
fn importance_matches_the_indices_of_sobols_g() {
    let (spec, a) = (cube(6, 0.0, 1.0), [0.0, 1.0, 4.5, 9.0, 99.0, 99.0]);
    let results = sample(&spec, 200, |design| {
        numbers(design)
            .iter()
            .zip(a)
            .map(|(x, a)| ((4.0 * x - 2.0).abs() + a) / (1.0 + a))
            .product()
    });
    let parts = a.map(|a: f64| 1.0 / (3.0 * (1.0 + a).powi(2)));
    let product: f64 = parts.iter().map(|part| 1.0 + part).product();
    let all = product - 1.0;
    let exact = parts.map(|part| (part / all, part * product / (1.0 + part) / all));
    assert_indices(&insight(&spec, &results), &exact, 0.07);
}

#[test]
fn importance_holds_on_the_clustered_results_of_a_search() {
    let (spec, weights) = (cube(5, -1.0, 1.0), [4.0, 3.0, 2.0, 1.0, 0.1]);
    let mut bowl = |x: &Record| numbers(x).iter().zip(weights).map(|(x, w)| w * x * x).sum();
    let (mut optimizer, mut results) = (Optimizer::new(&spec).unwrap(), Vec::new());
    for _ in 0..100 {
        let proposal = optimizer.ask().unwrap();
        let (design, outputs) = result(proposal.point, &mut bowl);
        optimizer.tell(proposal.index, &Outcome::Succeeded(outputs.clone()));
        results.push((design, outputs));
    }
    let all: f64 = weights.iter().map(|w| w * w).sum();
    assert_indices(&insight(&spec, &results), &weights.map(|w| (w * w / all, w * w / all)), 0.05);
}

#[test]
fn a_small_sample_finds_no_interaction_in_a_sum() {
    let space = Space::new(&cube(100, 0.0, 1.0).variables, &[]);
    let sums = |points: &[Vec<f64>]| points.iter().map(|x| x.iter().sum()).collect();
    for SobolIndices { first_order, total } in sobol::indices(&space, 500, sums) {
        assert!(
            (total - first_order).abs() < 1e-9 && (0.005..0.02).contains(&total),
            "{first_order} {total}"
        );
    }
}

#[test]
fn choices_count_in_no_order_and_fixed_variables_not_at_all() {
    let spec = study(vec![
        Variable::continuous("fixed", 1.0, 1.0),
        Variable::new(
            "steel",
            Domain::Choices(["a", "b", "c"].map(|c| Value::Text(c.into())).into()),
        ),
        Variable::continuous("x", 0.0, 1.0),
    ]);
    let results = sample(&spec, 40, |design| {
        f64::from(design["steel"].to_string() == "b") + numbers(design)[1]
    });
    let (found, steel) = (insight(&spec, &results), (2.0 / 9.0) / (2.0 / 9.0 + 1.0 / 12.0));
    assert_indices(&found, &[(0.0, 0.0), (steel, steel), (1.0 - steel, 1.0 - steel)], 0.05);
    let slice = Vec::from_iter(found.effects[0].slice.iter().map(|(value, _)| value.to_string()));
    assert_eq!((found.effects.len(), slice.join("")), (2, "abc".into()));
}

#[test]
fn slices_pass_through_the_first_result_and_their_bands_hold_the_truth() {
    let truth = |x: &[f64]| -1e200 * ((3.0 * x[0]).sin() + x[0] * x[1] + (2.0 * x[2]).exp());
    let spec = cube(3, 0.0, 1.0);
    let results = sample(&spec, 30, |design| truth(&numbers(design)));
    let (centre, mut held, mut all) = (numbers(&results[0].0), 0, 0);
    for Effect { variable, slice, .. } in insight(&spec, &results).effects {
        let width = |at: &Prediction| at.high - at.low;
        let own = slice.iter().find(|(value, _)| *value == results[0].0[variable]).unwrap().1;
        assert!(slice.iter().any(|(_, at)| width(at) > 3.0 * width(&own)));
        for (value, at) in slice {
            let mut x = centre.clone();
            x[variable] = value.as_f64().unwrap();
            assert!((at.value / truth(&x) - 1.0).abs() < 0.05);
            (held, all) = (held + u32::from((at.low..=at.high).contains(&truth(&x))), all + 1);
        }
    }
    assert!(held * 10 >= all * 8, "{held} of {all}");
}

#[test]
fn noise_is_not_trusted_even_where_each_design_has_near_copies() {
    let (spec, mut rng) = (cube(6, 0.0, 1.0), Generator::seed_from_u64(2));
    let mut results = sample(&spec, 40, |_| rng.random());
    for (mut design, outputs) in [results.clone(), results.clone()].concat() {
        design[0] = Value::Double(numbers(&design)[0] * rng.random_range(0.999..1.0));
        results.push((design, outputs));
    }
    let accuracy = insight(&spec, &results).accuracy;
    assert_eq!(accuracy.reliability, Reliability::Poor);
    assert!((35..=40).contains(&accuracy.held_out.len()));
}

#[test]
fn fewer_results_than_variables_prove_nothing() {
    let spec = cube(20, 0.0, 1.0);
    let results = sample(&spec, 20, |design| numbers(design)[0]);
    assert_eq!(insight(&spec, &results).accuracy.reliability, Reliability::Unproven);
}

#[test]
fn degenerate_results_give_a_reason_or_finite_numbers() {
    let spec = cube(2, 0.0, 1.0);
    let reason = |results: &[_]| insights(&spec, results).unwrap_err();
    assert_eq!(reason(&sample(&spec, 9, |design| numbers(design)[0])), NoModel::TooFew);
    assert_eq!(reason(&sample(&spec, 20, |_| 3.0)), NoModel::Flat);
    let cliff = |height: f64| {
        sample(&spec, 30, |x| if numbers(x)[0] > 0.9 { height } else { 1.0 + numbers(x)[1] })
    };
    let one_design = (0..12).map(|k| result(cliff(0.0)[0].0.clone(), &mut |_| k.into())).collect();
    for results in [cliff(1e30), cliff(f64::MIN), one_design] {
        let text = format!("{:?}", insight(&spec, &results));
        assert!(!text.contains("NaN") && !text.contains("inf"), "{text}");
    }
}
