//! Points that a user takes and answers by hand. Each is an attempt that has no worker behind it,
//! and so no lease.

use saea_core::study::Spec;

use super::results::{missing_output, storable_outputs};
use super::{
    Attempt, Evaluation, EvaluationState, Millis, Pull, Report, ReportedOutcome, StudyState,
};
use super::{Lifecycle, Worker};
use crate::error::{Error, Result};

/// The worker id of such an attempt. No worker can register it, or report under it.
pub(crate) const BY_HAND: &str = "";

impl Attempt {
    pub(crate) fn is_by_hand(&self) -> bool {
        self.worker_id == BY_HAND
    }
}

impl Pull {
    /// One that only the study `spec` may serve.
    pub(crate) fn by_hand(spec: &Spec, name: String, attempt_id: String) -> Self {
        let worker = Worker {
            id: BY_HAND.into(),
            name,
            simulator: spec.simulator.name.clone(),
            version: spec.simulator.version.clone(),
            slots: u32::MAX,
            running: 0,
            draining: false,
            incarnation: 0,
            seen_at: 0,
        };
        Self { worker, attempt_id, study: Some(spec.name.clone()), has_incarnation: false }
    }
}

impl StudyState {
    /// Takes the result of evaluation `number`. Its user is there to mend a slip, so one is
    /// refused, where a worker's would fail the evaluation.
    pub(crate) fn tell(&mut self, number: u32, report: &Report, now: Millis) -> Result<Evaluation> {
        let (spec, has_value) =
            (self.study.spec.clone(), report.outcome == ReportedOutcome::Succeeded);
        if let Some(cause) = missing_output(&spec, &report.outputs).filter(|_| has_value) {
            return Err(Error::Invalid(format!("nothing was stored: {cause}")));
        }
        self.on_report(report, now);
        let stored = self.evaluations.get(&number).ok_or_else(Error::deleted)?;
        let is_as_told = match stored.state {
            EvaluationState::Succeeded => {
                has_value && stored.outputs == storable_outputs(&spec, &report.outputs)
            }
            _ => !has_value,
        };
        match stored.state {
            _ if is_as_told => Ok(stored.clone()),
            EvaluationState::Succeeded => Err(Error::Refused(format!(
                "evaluation {number} has another result already, and that one stays"
            ))),
            _ => Err(Error::Refused(format!(
                "evaluation {number} was told to have failed; after `retry`, ask for it again"
            ))),
        }
    }

    /// Why the study bids for no slot.
    pub(crate) fn why_no_point(&self, now: Millis) -> String {
        let (study, running) = (&self.study, self.study.tally.counts.running);
        if study.lifecycle != Lifecycle::Running {
            study.reason.clone()
        } else if let Some(reason) = study.stop_reason(self.elapsed(now)) {
            reason.into()
        } else if study.issued >= study.spec.budget && study.tally.counts.queued == 0 {
            "every unit of the budget is taken".into()
        } else if self.is_suspended(now) {
            "it waits for its workers' simulator to work again".into()
        } else if running > 0 {
            format!("it first needs a result, of the {running} that are out")
        } else {
            "this coordinator does not run it".into()
        }
    }
}
