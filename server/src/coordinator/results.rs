//! Handles a worker's report of how an attempt ended.

use std::time::Duration;

use saea_core::study::Record;

use super::evaluation::{Attempt, AttemptState, EvaluationState};
use super::sanitize::{
    missing_output, storable_log, storable_message, storable_outputs, storable_text,
};
use super::study_state::StudyState;
use super::time::Millis;

/// How a simulation ended, according to its worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReportedOutcome {
    Succeeded,
    Failed,
    TimedOut,
    /// It failed, and its worker knows that the design is not the cause.
    Temporary,
    /// It never started, because the worker cannot serve this study.
    Declined,
}

#[derive(Clone, Debug)]
pub(crate) struct Report {
    pub(crate) worker_id: String,
    pub(crate) attempt_id: String,
    pub(crate) outcome: ReportedOutcome,
    pub(crate) outputs: Record,
    pub(crate) message: String,
    pub(crate) log: String,
    pub(crate) duration: Option<Duration>,
    /// The fingerprint of the simulation model. Empty if the worker does not know it.
    pub(crate) fingerprint: String,
}

/// The coordinator's acknowledgement of a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Receipt {
    Stored,
    /// Another attempt's result came first. This one is stored with its attempt, and does not count.
    Superseded,
    /// This worker has no such attempt.
    Unknown,
}

impl StudyState {
    /// Stores a result. This is idempotent: a repeated report changes nothing.
    ///
    /// An evaluation's first result counts, even if its lease has expired. The only result that can
    /// replace it is a success after a failure.
    pub(crate) fn on_report(&mut self, report: &Report, now: Millis) -> Receipt {
        let Some((number, ordinal)) = self.find_attempt(&report.attempt_id) else {
            return Receipt::Unknown;
        };
        let before = self.evaluation(number).state;
        let attempt = self.evaluation(number).attempts[ordinal].clone();
        if attempt.worker_id != report.worker_id {
            return Receipt::Unknown;
        } else if attempt.state.is_reported() {
            return Receipt::Stored;
        }

        let spec = self.study.spec.clone();
        let (state, attempt_state, message) =
            match (report.outcome, missing_output(&spec, &report.outputs)) {
                (ReportedOutcome::Succeeded, None) => {
                    (EvaluationState::Succeeded, AttemptState::Succeeded, String::new())
                }
                (ReportedOutcome::Succeeded, Some(cause)) => {
                    (EvaluationState::Failed, AttemptState::Failed, cause)
                }
                (ReportedOutcome::Failed, _) => {
                    (EvaluationState::Failed, AttemptState::Failed, report.message.clone())
                }
                (ReportedOutcome::Temporary, _) => {
                    return self.on_temporary_failure((number, ordinal), report, now);
                }
                (ReportedOutcome::Declined, _) => return self.on_decline(report, now),
                (ReportedOutcome::TimedOut, _) => {
                    (EvaluationState::TimedOut, AttemptState::TimedOut, report.message.clone())
                }
            };
        let message = storable_message(&message);
        let outputs = storable_outputs(&spec, &report.outputs);
        let (succeeded, is_probe) = (state == EvaluationState::Succeeded, self.is_probe(&attempt));
        // A failure during an outage says nothing about the design, so it does not count.
        let failed_in_outage = !succeeded
            && !attempt.is_by_hand()
            && self.study.tally.outage_detector.outage.is_some();
        let counts = !before.has_result() || (succeeded && before != EvaluationState::Succeeded);

        let mut uncounted_outputs = None;
        if counts && !failed_in_outage {
            self.end_lease(number, AttemptState::Cancelled, now);
            let evaluation = self.move_to(number, state);
            (evaluation.outputs, evaluation.message) = (outputs, message.clone());
            evaluation.fingerprint = storable_text(&report.fingerprint);
            self.update_tally(number, &attempt, now);
        } else {
            self.hand_back(&attempt.id, now);
            uncounted_outputs = Some(outputs);
        }
        let ended = Attempt {
            state: attempt_state,
            ended_at: Some(now),
            duration: report.duration,
            message: if succeeded { attempt.message.clone() } else { message },
            outputs: uncounted_outputs,
            log: storable_log(&report.log, failed_in_outage),
            ..attempt
        };
        if is_probe {
            self.on_probe_ended(before, &ended, now);
        }
        self.set_attempt(number, ordinal, ended);
        if counts { Receipt::Stored } else { Receipt::Superseded }
    }

    /// Adds the result that `attempt` has just given to the study's tally.
    fn update_tally(&mut self, number: u32, attempt: &Attempt, now: Millis) {
        let (evaluation, tally) = (&self.evaluations[&number], &mut self.study.tally);
        let succeeded = evaluation.state == EvaluationState::Succeeded;
        let mut is_new_model = false;
        if succeeded {
            tally.incumbents.on_success(&self.study.spec, number, &evaluation.outputs);
            is_new_model = tally.model_versions.on_success(
                &evaluation.fingerprint,
                number,
                &attempt.worker_name,
            );
            tally.last_failure.take_if(|(last, _)| *last == number);
        } else {
            tally.last_failure = Some((number, evaluation.message.clone()));
        }
        if attempt.is_by_hand() {
            return;
        }
        if succeeded {
            tally.worker_health.on_success(&attempt.worker_id);
            self.note_success_for_outages(number, is_new_model);
        } else {
            tally.worker_health.on_failure(&attempt.worker_id, &attempt.worker_name, number);
            self.note_failure_for_outages(number, now - attempt.started_at);
        }
    }

    fn set_attempt(&mut self, number: u32, ordinal: usize, attempt: Attempt) {
        if let Some(evaluation) = self.evaluations.get_mut(&number) {
            evaluation.attempts[ordinal] = attempt;
            self.changes.attempts.insert((number, ordinal));
        }
    }

    /// Queues the point again, and starts a backoff for its worker. Any outputs that came with the
    /// failure are stored with the attempt.
    fn on_temporary_failure(
        &mut self,
        (number, ordinal): (u32, usize),
        report: &Report,
        now: Millis,
    ) -> Receipt {
        if self.leased_evaluation(&report.attempt_id).is_some() {
            self.hand_back(&report.attempt_id, now);
            let message = storable_message(&report.message);
            self.study.tally.worker_health.on_temporary_failure(&report.worker_id, &message, now);
        }
        let outputs = storable_outputs(&self.study.spec, &report.outputs);
        let attempt = Attempt {
            duration: report.duration,
            message: storable_message(&format!("a temporary failure: {}", report.message)),
            outputs: Some(outputs).filter(|outputs| !outputs.is_empty()),
            log: storable_log(&report.log, ordinal > 0),
            ..self.evaluation(number).attempts[ordinal].clone()
        };
        self.set_attempt(number, ordinal, attempt);
        Receipt::Stored
    }

    /// Queues the point again, and quarantines the worker for this study.
    fn on_decline(&mut self, report: &Report, now: Millis) -> Receipt {
        if self.leased_evaluation(&report.attempt_id).is_some() {
            self.hand_back(&report.attempt_id, now);
            self.study
                .tally
                .worker_health
                .on_decline(&report.worker_id, storable_message(&report.message));
        }
        Receipt::Stored
    }
}
