//! The built-in `yagi-band`, as its user would state it.

use saea_simulators::yagi;

use crate::problem::{Goal, Limit, Problem, reals};

pub(super) fn problem() -> Problem {
    let simulator = |x: &[f64]| {
        let band = yagi::solve_band(x.try_into().ok()?).ok()?;
        Some(vec![band.gain, band.min_front_to_back, band.max_vswr])
    };
    Problem {
        limits: vec![Limit::AtLeast(25.0), Limit::AtMost(2.0)],
        ..Problem::new(reals(&yagi::BOUNDS), 300, Goal::Most(11.08), simulator)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_best_known_design_is_on_both_limits() {
        let problem = super::problem();
        let rounded = [0.4947, 0.4420, 0.4183, 0.4280, 0.3882, 0.2174, 0.0840, 0.23, 0.23, 0.23];
        let (costs, excesses) = problem.split(&(problem.simulator)(&rounded).unwrap());
        assert!((costs[0] + 11.08).abs() < 0.005, "{costs:?}");
        assert!(excesses.iter().all(|excess| excess.abs() < 0.03), "{excesses:?}");
    }
}
