//! Variables and outputs by name.

use saea_simulators::{Builtin, Error, Problem, names};

fn refusal(simulator: &str, variables: &[&str]) -> String {
    let builtin = Builtin::named(simulator).unwrap();
    let error = builtin.check_variables(variables).unwrap_err();
    let point: Vec<_> = variables.iter().map(|&name| (name, 1.0)).collect();
    assert_eq!(builtin.evaluate(&point), Err(error.clone()));
    error.to_string()
}

#[test]
fn wrong_variables_are_refused_by_name() {
    let cases: &[(&str, &[&str], &str)] = &[
        ("shaft", &["k1", "k2", "k3", "k4", "k5", "c1", "c2", "c4", "c5"], "the variable `c3`"),
        ("shaft", &["k1", "k6"], "no variable `k6`; it takes k1…k5 and c1…c5"),
        ("yagi", &["x11"], "no variable `x11`"),
        ("ackley", &[], "needs the variable `x1`"),
        ("ackley", &["x1", "x3"], "needs the variable `x2`"),
        ("ackley", &["x1", "x1"], "`x1` is given twice"),
        ("ackley", &["x0"], "no variable `x0`"),
        ("ackley", &["x01"], "no variable `x01`"),
        ("ackley", &["x1", "width"], "no variable `width`"),
    ];
    for (simulator, variables, cause) in cases {
        let message = refusal(simulator, variables);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn an_unknown_name_is_refused_with_the_known_ones() {
    let message = Builtin::named("shaf").unwrap_err().to_string();
    assert!(message.contains("`shaf`") && message.contains("shaft, yagi"), "{message}");
}

#[test]
fn values_and_outputs_must_be_finite() {
    let builtin = Builtin::named("ellipsoid").unwrap();
    assert!(matches!(builtin.evaluate(&[("x1", f64::NAN)]), Err(Error::Value { .. })));
    assert!(matches!(builtin.evaluate(&[("x1", 1e200)]), Err(Error::NotFinite { .. })));
}

#[test]
fn every_builtin_gives_its_outputs_and_its_problem_one_of_them() {
    for name in names().into_iter().filter(|name| !name.starts_with("cec05")) {
        let (builtin, problem) = (Builtin::named(name).unwrap(), Problem::new(name, 10).unwrap());
        let x: Vec<f64> =
            problem.bounds().iter().map(|(low, high)| 0.3 * low + 0.7 * high).collect();
        let variable = |i: usize| match name {
            "shaft" => format!("{}{}", ["k", "c"][i / 5], i % 5 + 1),
            _ => format!("x{}", i + 1),
        };
        let variables: Vec<String> = (0..10).map(variable).collect();
        let point: Vec<_> = variables.iter().map(String::as_str).zip(x.clone()).rev().collect();
        let (outputs, values): (Vec<_>, Vec<_>) =
            builtin.evaluate(&point).unwrap().into_iter().unzip();
        assert_eq!(outputs, builtin.outputs());
        let score = outputs.iter().position(|output| output == "score");
        assert_eq!(problem.cost(&x), values[score.unwrap_or(0)], "{name}");
    }
}
