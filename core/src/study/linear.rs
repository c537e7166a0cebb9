//! Linear constraints between variables.

use serde::{Deserialize, Serialize};

use super::Record;

/// The share of the terms' size by which rounding may put a sum beyond its limit.
pub(super) const ROUNDING: f64 = 1e-13;
/// The same for an equality in a design that a person or a spreadsheet has written down.
const WRITTEN_EQUALITY: f64 = 1e-9;

/// Limits on a weighted sum of variables. No point that violates them is issued.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinearConstraint {
    /// Names of variables, with their weights.
    pub terms: Vec<(String, f64)>,
    /// The least sum allowed.
    pub min: Option<f64>,
    /// The greatest sum allowed. With `min` the same, this is an equality.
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

    /// The sum as a study file has it, such as `2*width - height`. Mistakes are filed under it.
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

    /// The sum at `design`, and the sizes of its terms added up.
    pub(super) fn sum(&self, design: &Record) -> (f64, f64) {
        let term = |(name, weight): &(String, f64)| Some(weight * design.get(name)?.as_f64()?);
        let terms = self.terms.iter().map(|named| term(named).unwrap_or(f64::NAN));
        terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
    }

    /// Whether a design that the user gave meets it.
    pub(super) fn allows(&self, design: &Record) -> bool {
        let (sum, size) = self.sum(design);
        let give = size * if self.min == self.max { WRITTEN_EQUALITY } else { ROUNDING };
        self.min.is_none_or(|min| sum >= min - give) && self.max.is_none_or(|max| sum <= max + give)
    }
}
