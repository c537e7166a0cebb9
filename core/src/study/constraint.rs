//! Constraints on a simulator's outputs.

use serde::{Deserialize, Serialize};

/// The default tolerance of an equality, as a share of its value. An output that is printed with
/// four digits can meet it.
const RELATIVE_TOLERANCE: f64 = 1e-3;
/// The default where that value is 0, as in the CEC 2006 benchmark of constrained problems.
const TOLERANCE_AT_ZERO: f64 = 1e-4;

/// A constraint on one output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Constraint {
    /// The name of the simulator's output.
    pub output: String,
    /// The least value allowed.
    pub min: Option<f64>,
    /// The greatest value allowed. If it equals `min`, the constraint is an equality.
    pub max: Option<f64>,
    /// How far the output may be beyond `min` or `max`, in its own unit. The default for an
    /// equality is 0.1% of its value, or 0.0001 if that value is 0. The default for an inequality
    /// is 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tolerance: Option<f64>,
}

impl Constraint {
    /// The constraint `min <= output <= max`, with the default [tolerance](Self::tolerance).
    pub fn new(output: impl Into<String>, min: Option<f64>, max: Option<f64>) -> Self {
        Self { output: output.into(), min, max, tolerance: None }
    }

    /// Sets the [tolerance](Self::tolerance).
    #[must_use]
    pub fn with_tolerance(self, tolerance: impl Into<Option<f64>>) -> Self {
        Self { tolerance: tolerance.into(), ..self }
    }

    /// The value that the output must have, if this is an equality.
    pub fn target(&self) -> Option<f64> {
        self.min.filter(|_| self.min == self.max)
    }

    /// The [tolerance](Self::tolerance) that was given, or else the default.
    pub fn tolerance_in_use(&self) -> f64 {
        self.tolerance.unwrap_or_else(|| match self.target() {
            None => 0.0,
            Some(0.0) => TOLERANCE_AT_ZERO,
            Some(target) => decimal(RELATIVE_TOLERANCE * target.abs()),
        })
    }

    /// The least and the greatest feasible value: `min` and `max`, widened by the tolerance.
    pub fn band(&self) -> (Option<f64>, Option<f64>) {
        match self.tolerance_in_use() {
            0.0 => (self.min, self.max),
            tolerance => (
                self.min.map(|min| decimal(min - tolerance).min(min - tolerance)),
                self.max.map(|max| decimal(max + tolerance).max(max + tolerance)),
            ),
        }
    }

    /// The band, with an infinity for a side that is absent.
    pub(crate) fn range(&self) -> (f64, f64) {
        let (min, max) = self.band();
        (min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY))
    }

    /// The limit that `value` is beyond by more than the tolerance, if any.
    #[doc(hidden)]
    pub fn violated_limit(&self, value: f64) -> Option<f64> {
        let (least, greatest) = self.range();
        self.min.filter(|_| value < least).or(self.max.filter(|_| value > greatest))
    }

    /// How far `value` is outside the band, divided by the size of the violated limit unless that
    /// is 0.
    pub(super) fn violation(&self, value: f64) -> f64 {
        self.violated_limit(value).map_or(0.0, |limit| {
            let (least, greatest) = self.range();
            let unit = if limit == 0.0 { 1.0 } else { limit.abs() };
            (least - value).max(value - greatest) / unit
        })
    }
}

/// Rounds to 15 digits, so that 0.7 + 0.1 equals the 0.8 that a simulator prints.
fn decimal(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn equality(target: f64) -> Constraint {
        Constraint::new("y", Some(target), Some(target))
    }

    #[test]
    fn the_default_tolerance_of_an_equality_follows_its_scale() {
        for (target, tolerance) in [(0.6, 6e-4), (-2.4e9, 2.4e6), (5e-12, 5e-15), (0.0, 1e-4)] {
            let constraint = equality(target);
            assert_eq!(constraint.tolerance_in_use(), tolerance);
            for side in [-tolerance, tolerance] {
                assert_eq!(constraint.violated_limit(target + 0.99 * side), None);
                assert_eq!(constraint.violated_limit(target + 1.01 * side), Some(target));
            }
        }
    }

    #[test]
    fn the_ends_of_the_band_are_allowed_as_they_are_printed() {
        let constraint = equality(0.7).with_tolerance(0.1);
        assert_eq!([0.6, 0.8].map(|value| constraint.violation(value)), [0.0; 2]);
        assert!((constraint.violation(0.87) - 0.1).abs() < 1e-12);
    }

    #[test]
    fn an_inequality_is_widened_only_on_request_and_an_equality_can_be_exact() {
        let constraint = Constraint::new("y", None, Some(235.0));
        assert_eq!(constraint.band(), (None, Some(235.0)));
        assert_eq!(constraint.with_tolerance(0.5).band(), (None, Some(235.5)));
        assert_eq!(equality(3.0).with_tolerance(0.0).band(), (Some(3.0), Some(3.0)));
    }
}
