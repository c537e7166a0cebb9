//! The antenna against a separate implementation of the same model, and against NEC-2.

use saea_simulators::yagi::{self, Radiation};
use saea_simulators::{Builtin, Problem};

use crate::reference::{self, Row};

const SAME_MODEL: &str = include_str!("../reference/yagi-pws.csv");
const NEC2: &str = include_str!("../reference/yagi-nec2.csv");
const VARIABLES: [&str; 10] = ["x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10"];

fn design(id: &str) -> [f64; 10] {
    let row = reference::rows(SAME_MODEL).into_iter().find(|row| row.id == id).unwrap();
    VARIABLES.map(|name| row.number(name))
}

fn solved(table: &'static str) -> Vec<(Radiation, Row)> {
    let rows = reference::rows(table);
    assert_eq!(rows.len(), 44);
    let solve = |row: &Row| yagi::solve(&VARIABLES.map(|x| row.number(x)), row.number("freq_mhz"));
    rows.into_iter().map(|row| (solve(&row).unwrap(), row)).collect()
}

/// Ours and the table's, for each of the three gains.
fn gains((ours, row): &(Radiation, Row)) -> [(f64, f64); 3] {
    [
        (ours.gain, row.number("gain_fwd_dbi")),
        (ours.back_gain, row.number("gain_back_dbi")),
        (ours.main_gain, row.number("gain_main_dbi")),
    ]
}

fn impedance_error((ours, row): &(Radiation, Row)) -> f64 {
    (ours.resistance - row.number("z_re_ohm")).hypot(ours.reactance - row.number("z_im_ohm"))
}

#[test]
fn every_row_of_the_same_model_matches() {
    for case in solved(SAME_MODEL) {
        for (ours, theirs) in gains(&case) {
            let allowed = if theirs < -40.0 { 0.05 } else { 0.001 };
            assert!((ours - theirs).abs() <= allowed, "{}: {ours} against {theirs}", case.1.id);
        }
        assert!(impedance_error(&case) <= 0.01, "{}", case.1.id);
    }
}

#[test]
fn the_median_gain_is_within_a_tenth_of_a_decibel_of_nec2() {
    let cases = solved(NEC2);
    for which in 0..3 {
        let pairs = cases.iter().map(|case| gains(case)[which]);
        let mut errors: Vec<f64> = pairs.map(|(ours, theirs)| (ours - theirs).abs()).collect();
        errors.sort_by(f64::total_cmp);
        assert!(errors[errors.len() / 2] <= 0.1, "{errors:?}");
    }
}

#[test]
fn nine_designs_in_ten_have_the_amplitudes_of_nec2() {
    let cases = solved(NEC2);
    let amplitude = |decibels: f64| 10f64.powf(decibels / 20.0);
    let close = |&(ours, theirs): &(f64, f64)| (amplitude(ours) - amplitude(theirs)).abs() <= 0.1;
    let agreeing = cases.iter().filter(|case| gains(case).iter().all(close)).count();
    assert!(10 * agreeing >= 9 * cases.len(), "{agreeing}");
}

#[test]
fn every_impedance_is_near_that_of_nec2() {
    for case in solved(NEC2) {
        let size = case.1.number("z_re_ohm").hypot(case.1.number("z_im_ohm"));
        assert!(impedance_error(&case) <= 3.0 + 0.1 * size, "{}", case.1.id);
    }
}

#[test]
fn the_scores_have_their_stated_values() {
    let cost = |name, id| Problem::new(name, 10).unwrap().cost(&design(id));
    assert!((cost("yagi", "initial") - 4.83).abs() < 0.005);
    assert!((cost("yagi-band", "initial") - 67.77).abs() < 0.005);
    assert!((cost("yagi-band", "band_fb25") + 11.06).abs() < 0.005);
}

#[test]
fn the_best_band_design_sits_on_both_limits() {
    let point: Vec<_> = VARIABLES.into_iter().zip(design("band_fb25")).collect();
    let outputs = Builtin::named("yagi-band").unwrap().evaluate(&point).unwrap();
    let expected = [("gain", 11.08), ("min_front_to_back", 25.0), ("max_vswr", 2.0)];
    for ((name, value), (expected_name, expected)) in outputs.iter().zip(expected) {
        assert!(name == expected_name && (value - expected).abs() < 0.03, "{name} = {value}");
    }
}

#[test]
fn an_antenna_that_cannot_be_built_is_refused() {
    for (index, value, cause) in [(0, -0.5, "`x1` cannot be -0.5"), (7, 0.01, "wire diameter")] {
        let mut design = design("middle");
        design[index] = value;
        let error = yagi::solve(&design, yagi::FREQUENCY).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
