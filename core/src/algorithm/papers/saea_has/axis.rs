//! Algorithm 2 for one axis: where to sample a cut line next, and when to stop.

use serde::{Deserialize, Serialize};

use crate::linalg::sort_by_number;
use crate::surrogate::hdmr::Curve;
use crate::surrogate::rbf::Gaussian;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Rules {
    /// β, which moves a new sample towards the higher end of its interval.
    pub(super) sampling_factor: f64,
    /// ε₁, the relative error up to which a prediction is accurate.
    pub(super) tolerance: f64,
    /// The limit on Δx in line 12.
    pub(super) narrow: f64,
}

/// A position on the line, and fᵢ there.
pub(super) type Knot = (f64, f64);

/// What is known of one cut line.
pub(super) struct CutLine {
    /// The known samples, in order of position.
    knots: Vec<Knot>,
    /// The length of the axis, in the units of `Rules::narrow`.
    length: f64,
    pub(super) curve: Curve,
}

/// The next sample of a line, with the prediction that it tests.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Probe {
    pub(super) at: f64,
    predicted: f64,
    /// xᵠ and its prediction: one more test to pass, if this one is passed.
    then: Option<Knot>,
}

impl CutLine {
    pub(super) fn new(mut knots: Vec<Knot>, length: f64, basis: Gaussian) -> Self {
        sort_by_number(&mut knots, &|knot| knot.0);
        Self { curve: Curve::new(&knots, basis), knots, length }
    }

    /// Lines 6-7, for a line that holds its ends and its centre: whether the `random` sample shows
    /// that no more samples are needed. Each ratio is multiplied out, because its denominator may
    /// be zero.
    pub(super) fn is_simple(&self, random: Knot, f0: f64, rules: Rules) -> bool {
        let [low, centre, high] = self.knots[..] else {
            return false;
        };
        let slope = |a: Knot, b: Knot| (b.1 - a.1) / ((b.0 - a.0) * self.length);
        let predicted = self.curve.at(random.0);
        is_accurate(predicted, random.1, rules) // Eq. 9
            && predicted.abs() <= rules.tolerance * f0.abs() // Eq. 10
            && (slope(centre, high) - slope(low, centre)).abs() <= rules.tolerance // Eq. 11
    }

    /// Lines 9-29: the sample that opens a pass of the loop, or `None` if the line is finished.
    pub(super) fn probe(&self, rules: Rules) -> Option<Probe> {
        let width = |[a, b]: [Knot; 2]| (b.0 - a.0) * self.length;
        let steepest = self.largest(|[a, b]| (b.1 - a.1).abs())?; // Eq. 12
        let widest = self.largest(width)?; // Eq. 15
        let same = steepest[0].0 == widest[0].0;
        if width(steepest) < rules.narrow && !same {
            return None;
        }
        let (at, predicted) = self.split(steepest, rules);
        Some(Probe { at, predicted, then: (!same).then(|| self.split(widest, rules)) })
    }

    /// The sample that follows `probe`, whose true `value` this line now holds.
    pub(super) fn after(&self, probe: Probe, value: f64, rules: Rules) -> Option<Probe> {
        if is_accurate(probe.predicted, value, rules) {
            probe.then.map(|(at, predicted)| Probe { at, predicted, then: None })
        } else {
            self.probe(rules)
        }
    }

    fn largest(&self, size: impl Fn([Knot; 2]) -> f64) -> Option<[Knot; 2]> {
        let intervals = self.knots.windows(2).map(|pair| [pair[0], pair[1]]);
        intervals.max_by(|&a, &b| size(a).total_cmp(&size(b)))
    }

    /// Eqs. 13 and 16, and the prediction there.
    fn split(&self, [a, b]: [Knot; 2], rules: Rules) -> Knot {
        let (smaller, larger) = if a.1 <= b.1 { (a.0, b.0) } else { (b.0, a.0) };
        let beta = rules.sampling_factor;
        let at = (smaller + (1.0 + beta) * larger) / (2.0 + beta);
        (at, self.curve.at(at))
    }
}

/// Eqs. 9 and 17.
fn is_accurate(predicted: f64, value: f64, rules: Rules) -> bool {
    (predicted - value).abs() <= rules.tolerance * value.abs()
}

#[cfg(test)]
mod tests {
    use super::*;

    const BASIS: Gaussian = Gaussian { gamma: 0.5, ridge: 1e-10 };
    const RULES: Rules = Rules { sampling_factor: 0.5, tolerance: 0.01, narrow: 0.1 };

    fn line(knots: &[Knot]) -> CutLine {
        CutLine::new(knots.to_vec(), 1.0, BASIS)
    }

    #[test]
    fn the_steepest_interval_is_split_towards_its_larger_value_and_then_the_widest() {
        let line = line(&[(0.0, 9.0), (0.25, 1.0), (0.4, 0.0), (1.0, 2.0)]);
        let first = line.probe(RULES).unwrap();
        assert!((first.at - 0.1).abs() < 1e-15);

        let second = line.after(first, first.predicted * 1.009, RULES).unwrap();
        assert!((second.at - 0.76).abs() < 1e-15);
        assert_eq!(line.after(second, second.predicted, RULES), None);
        // A miss of more than 1% opens another pass.
        assert_eq!(line.after(second, second.predicted * 1.02, RULES), Some(first));
    }

    #[test]
    fn one_accurate_sample_is_enough_where_the_steepest_interval_is_the_widest() {
        let line = line(&[(0.0, 1.0), (0.25, 0.0), (1.0, 5.0)]);
        let probe = line.probe(RULES).unwrap();
        assert!((probe.at - 0.7).abs() < 1e-15);
        assert_eq!(line.after(probe, probe.predicted, RULES), None);
    }

    #[test]
    fn a_narrow_step_ends_the_line() {
        let knots = [(0.0, 9.0), (0.05, 1.0), (1.0, 0.0)];
        assert_eq!(line(&knots).probe(RULES), None);
        assert!(CutLine::new(knots.to_vec(), 10.0, BASIS).probe(RULES).is_some());
    }

    #[test]
    fn only_a_straight_line_of_little_effect_is_simple() {
        let straight = line(&[(0.0, -1.0), (0.5, 0.0), (1.0, 1.0)]);
        assert!(straight.is_simple((0.99, 0.98), 1000.0, RULES));
        assert!(!straight.is_simple((0.99, 0.9), 1000.0, RULES), "cr1");
        assert!(!straight.is_simple((0.99, 0.98), 10.0, RULES), "cr2");
        let bent = line(&[(0.0, 1.0), (0.5, 0.0), (1.0, 1.0)]);
        assert!(!bent.is_simple((0.99, bent.curve.at(0.99)), 1000.0, RULES), "cr3");
        assert!(line(&[(0.0, 0.0), (0.5, 0.0), (1.0, 0.0)]).is_simple((0.3, 0.0), 0.0, RULES));
    }
}
