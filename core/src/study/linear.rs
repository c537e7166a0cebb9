//! Linear constraints between variables.

use serde::{Deserialize, Serialize};

use super::Record;

/// Rounding may put a sum beyond its limit by this fraction of the size of its terms.
pub(super) const ROUNDING: f64 = 1e-13;
/// The corresponding fraction for an equality, in a design that a person or a spreadsheet wrote.
const EQUALITY_TOLERANCE: f64 = 1e-9;

/// A constraint on a weighted sum of variables. No point that violates it is issued.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinearConstraint {
    /// Names of variables, with their weights.
    pub terms: Vec<(String, f64)>,
    /// The least sum allowed.
    pub min: Option<f64>,
    /// The greatest sum allowed. If it equals `min`, the constraint is an equality.
    pub max: Option<f64>,
}

impl LinearConstraint {
    /// The constraint `min <= Σ weight × variable <= max`.
    pub fn new(
        terms: impl IntoIterator<Item = (impl Into<String>, f64)>,
        min: Option<f64>,
        max: Option<f64>,
    ) -> Self {
        let terms = terms.into_iter().map(|(name, weight)| (name.into(), weight)).collect();
        Self { terms, min, max }
    }

    /// The sum as a study file has it, such as `2*width - height`. It is the key in a mistake's
    /// path.
    #[doc(hidden)]
    pub fn expression(&self) -> String {
        let mut text = String::new();
        for (name, weight) in &self.terms {
            text += match (text.is_empty(), *weight < 0.0) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            if weight.abs() != 1.0 {
                text += format!("{:?}", weight.abs()).trim_end_matches(".0");
                text += "*";
            }
            text += name;
        }
        text
    }

    /// Returns the sum at `design`, and the sum of the absolute values of its terms.
    pub(super) fn sum(&self, design: &Record) -> (f64, f64) {
        let term = |(name, weight): &(String, f64)| Some(weight * design.get(name)?.as_f64()?);
        let terms = self.terms.iter().map(|named| term(named).unwrap_or(f64::NAN));
        terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
    }

    /// Whether a design that the user gave meets it.
    pub(super) fn allows(&self, design: &Record) -> bool {
        let (sum, size) = self.sum(design);
        let tolerance = size * if self.min == self.max { EQUALITY_TOLERANCE } else { ROUNDING };
        self.min.is_none_or(|min| sum >= min - tolerance)
            && self.max.is_none_or(|max| sum <= max + tolerance)
    }
}
