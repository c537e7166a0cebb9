//! Which evaluations of a study are its answer, kept up to date result by result.

use saea_core::Recommendation;
use saea_core::study::{Front, Record, Spec};
use serde::{Deserialize, Serialize};

use super::{EvaluationState, Study, StudyState};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Incumbents {
    /// The lowest feasible cost in the first objective, and the first evaluation that has it.
    pub(crate) best: Option<(f64, u32)>,
    /// The least violation among the others, and the first evaluation that has it.
    pub(crate) nearest: Option<(f64, u32)>,
    /// Empty for one objective.
    pub(crate) front: Front,
    /// Only for a noisy study.
    #[serde(rename = "advice")]
    pub(crate) recommendation: StoredRecommendation,
    /// False in a study of format 1, where an equality on an output had no tolerance.
    pub(crate) has_tolerances: bool,
}

/// What the models of a noisy study made of its results.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredRecommendation {
    /// How many there were.
    pub(crate) results: u32,
    #[serde(rename = "recommendation")]
    pub(crate) design: Option<Recommendation>,
}

impl Incumbents {
    /// Takes in a success, once.
    pub(super) fn enter(&mut self, spec: &Spec, number: u32, outputs: &Record) {
        let Some(costs) = spec.costs(outputs) else { return };
        let (incumbent, score) = match spec.violation(outputs) {
            0.0 => (&mut self.best, costs[0]),
            violation => (&mut self.nearest, violation),
        };
        if incumbent.is_none_or(|incumbent| (score, number) < incumbent) {
            *incumbent = Some((score, number));
        }
        if costs.len() > 1 {
            self.front.add(spec, number, outputs);
        }
    }

    /// The feasible evaluation with the best observed values. The front breaks a tie in the first
    /// objective by the others.
    pub(crate) fn best_observed(&self) -> Option<u32> {
        self.front.numbers().next().or(self.best.map(|(_, number)| number))
    }

    pub(crate) fn recommended(&self) -> Option<u32> {
        Some(self.recommendation.design.as_ref()?.index as u32 + 1)
    }
}

impl Study {
    /// Whether it is noisy, and has results that its advice does not rest on.
    pub(crate) fn has_outdated_recommendation(&self) -> bool {
        self.spec.noisy
            && self.tally.incumbents.recommendation.results
                < self.tally.counts.succeeded + self.imported
    }

    /// Whether results that are feasible now may be missing from its standings.
    pub(crate) fn has_outdated_incumbents(&self) -> bool {
        !self.tally.incumbents.has_tolerances
            && self.spec.constraints.iter().any(|constraint| constraint.target().is_some())
    }

    /// Whether a feasible design is as good as `[stop]` asks. In a noisy study, luck is not enough.
    pub(super) fn has_reached_target(&self) -> bool {
        let (Some(goal), Some(target)) = (self.spec.objectives.first(), self.spec.stop.target)
        else {
            return false;
        };
        let Incumbents { best, recommendation, .. } = &self.tally.incumbents;
        let cost = if self.spec.noisy {
            let expected =
                recommendation.design.as_ref().and_then(|r| r.expected.get(&goal.output));
            expected.map(|estimate| goal.direction.cost(estimate.value))
        } else {
            best.map(|(cost, _)| cost)
        };
        cost.is_some_and(|cost| cost <= goal.direction.cost(target))
    }
}

impl StudyState {
    /// Ranks all results anew. The book must hold all evaluations.
    pub(crate) fn rebuild_incumbents(&mut self) {
        let mut incumbents = Incumbents { has_tolerances: true, ..Incumbents::default() };
        for success in self.evaluations.values().filter(|e| e.state == EvaluationState::Succeeded) {
            incumbents.enter(&self.study.spec, success.number, &success.outputs);
        }
        self.study.tally.incumbents = incumbents;
    }

    /// Keeps `advice`, unless one that rests on as many results came first.
    pub(crate) fn set_recommendation(&mut self, recommendation: &StoredRecommendation) {
        let kept = &mut self.study.tally.incumbents.recommendation;
        if recommendation.results > kept.results {
            kept.clone_from(recommendation);
        }
    }
}
