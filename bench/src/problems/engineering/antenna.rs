//! The suite `antenna`: the built-in `yagi-band`, stated with an objective and two constraints.

use saea_simulators::yagi;

use crate::problems::problem::{Constraint, Goal, Problem, reals};

pub(super) fn names() -> Vec<String> {
    vec!["yagi-band".into()]
}

pub(super) fn problem(_index: usize, _seed: u64) -> Problem {
    let simulator = |x: &[f64]| {
        let band = yagi::solve_band(x.try_into().ok()?).ok()?;
        Some(vec![band.gain, band.min_front_to_back, band.max_vswr])
    };
    Problem {
        constraints: vec![Constraint::AtLeast(25.0), Constraint::AtMost(2.0)],
        ..Problem::new(reals(&yagi::BOUNDS), 300, Goal::Maximize(11.08), simulator)
    }
}
