//! The shaft against the outputs of a separate implementation.

use saea_simulators::{Builtin, Problem, shaft};

use crate::reference;

#[test]
fn every_output_of_every_reference_design_matches() {
    let builtin = Builtin::named("shaft").unwrap();
    let rows = reference::rows(include_str!("../reference/shaft-reference.csv"));
    assert_eq!(rows.len(), 20);
    for row in rows {
        let point = ["c1", "c2", "c3", "c4", "c5", "k1", "k2", "k3", "k4", "k5"]
            .map(|name| (name, row.number(name)));
        let outputs = builtin.evaluate(&point).unwrap();
        assert_eq!(outputs.len(), 13);
        for (name, value) in outputs {
            let expected = row.number(&match name.as_str() {
                "power" => "objective_w".to_owned(),
                "input_power" => "input_w".to_owned(),
                _ => format!("{name}_w"),
            });
            assert!((value / expected - 1.0).abs() < 1e-6, "{} {name}: {value}", row.id);
        }
    }
}

#[test]
fn the_start_and_the_best_known_design_have_their_stated_power() {
    let problem = Problem::new("shaft", 10).unwrap();
    assert!((problem.cost(&shaft::START) - 20.70894).abs() < 1e-5);
    let best = [2.629, 2.0, 3.262, 2.232, 5.129, 1.0, 3.0, 1.0, 1.0, 1.0].map(|x| x * 1e7);
    assert!((problem.cost(&best) - 16.02284).abs() < 1e-4);
}
