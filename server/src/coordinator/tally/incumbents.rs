//! The incumbents: the best evaluations of a study so far, updated with each result.

use saea_core::Recommendation;
use saea_core::study::{Front, Record, Spec};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Incumbents {
    /// The best feasible value of the first objective, and the first evaluation that has it. The
    /// value is negated if the objective is maximised.
    pub(crate) best: Option<(f64, u32)>,
    /// The smallest constraint violation of an infeasible result, and the first evaluation that
    /// has it.
    pub(crate) nearest: Option<(f64, u32)>,
    /// The Pareto front. It is empty if the study has one objective.
    pub(crate) front: Front,
    /// Only a noisy study has a recommendation.
    #[serde(rename = "advice")]
    pub(crate) recommendation: StoredRecommendation,
    /// False in a study of format 1, where an equality constraint on an output had no tolerance.
    pub(crate) has_tolerances: bool,
}

/// The design that the surrogate models of a noisy study expect to be best.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredRecommendation {
    /// How many successful results the models were fitted to.
    pub(crate) results: u32,
    #[serde(rename = "recommendation")]
    pub(crate) design: Option<Recommendation>,
}

impl Incumbents {
    /// The incumbents of a study with no results. `default` is for missing keys of stored JSON.
    pub(crate) fn new() -> Self {
        Self { has_tolerances: true, ..Self::default() }
    }

    /// Takes a successful evaluation into account. Call it once for each.
    pub(crate) fn on_success(&mut self, spec: &Spec, number: u32, outputs: &Record) {
        let Some(objective_values) = spec.minimized_values(outputs) else { return };
        let (incumbent, score) = match spec.violation(outputs) {
            0.0 => (&mut self.best, objective_values[0]),
            violation => (&mut self.nearest, violation),
        };
        if incumbent.is_none_or(|incumbent| (score, number) < incumbent) {
            *incumbent = Some((score, number));
        }
        if objective_values.len() > 1 {
            self.front.add(spec, number, outputs);
        }
    }

    /// The feasible evaluation with the best observed values. With several objectives it comes from
    /// the Pareto front, so that the other objectives break a tie in the first.
    pub(crate) fn best_observed(&self) -> Option<u32> {
        self.front.numbers().next().or(self.best.map(|(_, number)| number))
    }

    /// The number of the recommended evaluation.
    pub(crate) fn recommended(&self) -> Option<u32> {
        Some(self.recommendation.design.as_ref()?.index as u32 + 1)
    }
}
