//! The test functions against values worked out by hand, and CEC 2005's official ones.

use std::io::Write;
use std::path::PathBuf;

use saea_simulators::{Builtin, Error, Problem};

/// The name, the value at (1, 2, 3), and the least value with three variables.
const CLASSICS: [(&str, f64, f64); 9] = [
    ("ellipsoid", 36.0, 0.0),
    ("rosenbrock", 201.0, 0.0),
    ("ackley", 7.016_453_608_269_4, 0.0),
    ("griewank", 1.017_027_970_183_6, 0.0),
    ("rastrigin", 14.0, 0.0),
    ("rotated-hyper-ellipsoid", 20.0, 0.0),
    ("trid", -3.0, -7.0),
    ("dixon-price", 866.0, 0.0),
    ("styblinski-tang", -48.0, -117.498_497_111_314),
];

/// The number, the least value, and the values at (1, …, 1) with 10 and with 30 variables.
const CEC: [(u32, f64, f64, f64); 6] = [
    (6, 390.0, 14383705949.6, 44237481892.3),
    (7, -180.0, 1095.76523172, 4708.12658746),
    (9, -330.0, -156.503683942, 242.879421233),
    (10, -330.0, -82.7435258489, 674.091700731),
    (16, 120.0, 1407.30003318, 1865.3722718),
    (19, 10.0, 2320.30880402, 1484.3475616),
];

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    let allowed = 1e-10 * expected.abs().max(1.0);
    assert!((found - expected).abs() <= allowed, "{found} against {expected}");
}

#[test]
fn the_classics_follow_their_formulas() {
    for (name, value, least) in CLASSICS {
        let problem = Problem::new(name, 3).unwrap();
        assert_close(problem.cost(&[1.0, 2.0, 3.0]), value);
        assert_close(problem.cost(&problem.optimum().unwrap()), least);
        assert!(problem.cost(&[1.0]).is_nan());
    }
}

#[test]
fn a_shift_moves_the_optimum_within_the_box_and_keeps_its_value() {
    for (name, _, least) in CLASSICS {
        let shifted =
            |seed| Problem::new(name, 3).unwrap().within(10.0, 20.0).shifted(seed).unwrap();
        let optimum = shifted(1).optimum().unwrap();
        assert!(optimum.iter().all(|x| (11.0..=19.0).contains(x)), "{optimum:?}");
        assert_close(shifted(1).cost(&optimum), least);
        assert!(shifted(2).cost(&optimum) > least + 1e-3);
    }
}

#[test]
fn a_wrong_dimension_and_a_shift_of_a_physical_model_are_refused() {
    assert!(matches!(Problem::new("ackley", 0), Err(Error::Dimension { .. })));
    assert!(matches!(Problem::new("shaft", 30), Err(Error::Dimension { .. })));
    let shifted = Problem::new("yagi", 10).unwrap().shifted(1);
    assert!(matches!(shifted, Err(Error::NotShiftable { .. })));
}

/// The data has no licence, so its absence is no failure, even in CI.
fn cec_data(test: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("SAEA_CEC_DATA").filter(|folder| !folder.is_empty());
    if folder.is_none() {
        let message = Builtin::named("cec05-f10").unwrap_err().to_string();
        assert!(message.contains("SAEA_CEC_DATA"), "{message}");
        // Unlike `eprintln!`, this is not captured.
        writeln!(std::io::stderr(), "SKIPPED {test}: SAEA_CEC_DATA is not set").ok();
    }
    folder.map(PathBuf::from)
}

fn cec(number: u32, dim: usize) -> Problem {
    Problem::new(&format!("cec05-f{number}"), dim).unwrap()
}

#[test]
fn cec_2005_gives_the_official_values() {
    let Some(folder) = cec_data("CEC 2005's official values") else { return };
    for (number, _, at_10, at_30) in CEC {
        let text = std::fs::read_to_string(folder.join(format!("test_data_func{number}.txt")));
        let numbers: Vec<f64> =
            text.unwrap().split_whitespace().map(|n| n.parse().unwrap()).collect();
        let (points, values) = numbers.split_at(500);
        assert_eq!(values.len(), 10);
        let problem = cec(number, 50);
        for (x, &value) in points.chunks(50).zip(values) {
            assert_close(problem.cost(x), value);
        }
        assert_close(cec(number, 10).cost(&[1.0; 10]), at_10);
        assert_close(cec(number, 30).cost(&[1.0; 30]), at_30);
    }
}

#[test]
fn cec_2005_has_one_instance_with_the_stated_optimum_in_any_dimension() {
    let Some(_) = cec_data("CEC 2005 in unofficial dimensions") else { return };
    for dim in [1, 20, 101] {
        for (number, least, ..) in CEC {
            let (problem, x) = (cec(number, dim), vec![1.0; dim]);
            assert_close(problem.cost(&problem.optimum().unwrap()), least);
            assert_eq!(problem.cost(&x), cec(number, dim).cost(&x));
        }
        assert_close(cec(19, dim).cost(&vec![0.0; dim]), 910.0);
    }
}
