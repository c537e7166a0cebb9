//! Ask and tell: a user takes a point, and later gives its result by hand.
//!
//! Such an attempt has no worker, so it gets no heartbeats and its lease never expires.

use saea_core::study::Spec;

use super::evaluation::{BY_HAND, Evaluation, EvaluationState};
use super::results::{Report, ReportedOutcome};
use super::sanitize::{missing_output, storable_outputs};
use super::study::Lifecycle;
use super::study_state::StudyState;
use super::time::Millis;
use super::worker::{Pull, Worker};
use crate::error::{Error, Result};

impl Pull {
    /// A user's pull, which only the study `spec` may serve.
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
    /// Stores the result of evaluation `number`. Telling the same result again is idempotent.
    ///
    /// A missing or invalid output is refused, because the user can correct it. From a worker, the
    /// same report would fail the evaluation.
    pub(crate) fn tell(&mut self, number: u32, report: &Report, now: Millis) -> Result<Evaluation> {
        let (spec, has_value) =
            (self.study.spec.clone(), report.outcome == ReportedOutcome::Succeeded);
        if let Some(cause) = missing_output(&spec, &report.outputs).filter(|_| has_value) {
            return Err(Error::Invalid(format!("nothing was stored: {cause}")));
        }
        self.on_report(report, now);
        let stored = self.evaluations.get(&number).ok_or_else(Error::deleted)?;
        let matches_report = match stored.state {
            EvaluationState::Succeeded => {
                has_value && stored.outputs == storable_outputs(&spec, &report.outputs)
            }
            _ => !has_value,
        };
        match stored.state {
            _ if matches_report => Ok(stored.clone()),
            EvaluationState::Succeeded => Err(Error::Refused(format!(
                "evaluation {number} already has a different result, which is kept"
            ))),
            _ => Err(Error::Refused(format!(
                "evaluation {number} was reported as failed; run `retry`, and then ask for it again"
            ))),
        }
    }

    /// Explains why the study has no point to hand out.
    pub(crate) fn why_no_point(&self, now: Millis) -> String {
        let (study, running) = (&self.study, self.study.tally.counts.running);
        if study.lifecycle != Lifecycle::Running {
            study.reason.clone()
        } else if let Some(reason) = study.stop_reason(self.elapsed(now)) {
            reason.into()
        } else if study.issued >= study.spec.budget && study.tally.counts.queued == 0 {
            "all evaluations of the budget have been handed out".into()
        } else if self.is_suspended(now) {
            "it is waiting until the workers' simulator works again".into()
        } else if running > 0 {
            format!("it first needs a result from one of the {running} running evaluations")
        } else {
            "this coordinator does not run it".into()
        }
    }
}
