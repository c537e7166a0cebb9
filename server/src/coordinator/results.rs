//! The ways in which an attempt ends: reported, lost or handed back.

use std::time::Duration;

use saea_core::study::{Record, Spec, Value, nearest};

use super::{Attempt, AttemptState, EvaluationState, Millis, StudyState};

/// A point that takes this many workers down with it is given up.
const LOSSES: u32 = 3;
const MESSAGE_BYTES: usize = 2 << 10;
const LOG_BYTES: usize = 16 << 10;
/// Of a try in an outage, of which there may be hundreds.
const SHORT_LOG_BYTES: usize = 1 << 10;
const OUTPUT_BYTES: usize = 256 << 10;

/// How the worker says that a simulation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReportedOutcome {
    Succeeded,
    Failed,
    TimedOut,
    /// It failed, and its worker knows that the design is not the cause.
    Temporary,
    /// It never began: the worker cannot serve this study.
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
    /// Of the model. Empty if the worker cannot tell.
    pub(crate) fingerprint: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Receipt {
    Stored,
    Superseded,
    Unknown,
}

impl StudyState {
    /// Takes a result. The first one counts, however late; only a value may follow a failure.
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
                    return self.postpone((number, ordinal), report, now);
                }
                (ReportedOutcome::Declined, _) => return self.decline(report, now),
                (ReportedOutcome::TimedOut, _) => {
                    (EvaluationState::TimedOut, AttemptState::TimedOut, report.message.clone())
                }
            };
        let message = storable_message(&message);
        let outputs = storable_outputs(&spec, &report.outputs);
        let (succeeded, is_probe) = (state == EvaluationState::Succeeded, self.is_probe(&attempt));
        // Nothing is learnt from a failure in an outage.
        let is_excused = !succeeded
            && !attempt.is_by_hand()
            && self.study.tally.outage_detector.outage.is_some();
        let counts = !before.has_result() || (succeeded && before != EvaluationState::Succeeded);

        let mut second = None;
        if counts && !is_excused {
            self.end_lease(number, AttemptState::Cancelled, now);
            let evaluation = self.move_to(number, state);
            (evaluation.outputs, evaluation.message) = (outputs, message.clone());
            evaluation.fingerprint = storable(&report.fingerprint);
            self.take_into_account(number, &attempt, now);
        } else {
            self.hand_back(&attempt.id, now);
            second = Some(outputs);
        }
        let ended = Attempt {
            state: attempt_state,
            ended_at: Some(now),
            duration: report.duration,
            message: if succeeded { attempt.message.clone() } else { message },
            outputs: second,
            log: storable_log(&report.log, is_excused),
            ..attempt
        };
        if is_probe {
            self.on_probe(before, &ended, now);
        }
        self.set_attempt(number, ordinal, ended);
        if counts { Receipt::Stored } else { Receipt::Superseded }
    }

    /// Enters the result that `attempt` has just given an evaluation into the study's tally.
    fn take_into_account(&mut self, number: u32, attempt: &Attempt, now: Millis) {
        let (evaluation, tally) = (&self.evaluations[&number], &mut self.study.tally);
        let succeeded = evaluation.state == EvaluationState::Succeeded;
        let mut is_new_model = false;
        if succeeded {
            tally.incumbents.enter(&self.study.spec, number, &evaluation.outputs);
            is_new_model =
                tally.model_versions.enter(&evaluation.fingerprint, number, &attempt.worker_name);
            tally.last_failure.take_if(|(last, _)| *last == number);
        } else {
            tally.last_failure = Some((number, evaluation.message.clone()));
        }
        if attempt.is_by_hand() {
            return;
        }
        if succeeded {
            tally.worker_health.on_success(&attempt.worker_id);
            self.on_success(number, is_new_model);
        } else {
            tally.worker_health.on_failure(&attempt.worker_id, &attempt.worker_name, number);
            self.on_failure(number, now - attempt.started_at);
        }
    }

    fn set_attempt(&mut self, number: u32, ordinal: usize, attempt: Attempt) {
        if let Some(evaluation) = self.evaluations.get_mut(&number) {
            evaluation.attempts[ordinal] = attempt;
            self.changes.attempts.insert((number, ordinal));
        }
    }

    /// Takes a point back after a temporary failure, and has its worker wait before the next.
    /// Outputs that came with the failure stay with its attempt.
    fn postpone(
        &mut self,
        (number, ordinal): (u32, usize),
        report: &Report,
        now: Millis,
    ) -> Receipt {
        if self.leased_to(&report.attempt_id).is_some() {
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

    /// Gives up an attempt whose lease has run out. Only the owner watches leases, so the word of
    /// a former one does not count.
    pub(crate) fn on_lease_expired(&mut self, attempt_id: &str, now: Millis) {
        if self.is_owner() {
            self.on_attempt_lost(attempt_id, now);
        }
    }

    /// Ends a running attempt whose worker has vanished, and queues its point for another.
    pub(crate) fn on_attempt_lost(&mut self, attempt_id: &str, now: Millis) {
        let Some(number) = self.leased_to(attempt_id) else { return };
        self.end_lease(number, AttemptState::Lost, now);
        self.study.tally.counts.lost_attempts += 1;
        if !self.evaluation(number).state.is_open() {
            // It was a probe, and its evaluation keeps its result.
            return self.on_lost_probe(number);
        }
        let evaluation = self.move_to(number, EvaluationState::Queued);
        evaluation.losses += 1;
        if evaluation.losses >= LOSSES {
            let message = format!(
                "its worker vanished {LOSSES} times; the simulation may exhaust the machine"
            );
            self.move_to(number, EvaluationState::Lost).message.clone_from(&message);
            self.study.tally.last_failure = Some((number, message));
        }
    }

    /// Queues the point of a worker that has said goodbye, at no cost to the point.
    pub(crate) fn hand_back(&mut self, attempt_id: &str, now: Millis) {
        if let Some(number) = self.leased_to(attempt_id) {
            self.end_lease(number, AttemptState::HandedBack, now);
            if self.evaluation(number).state.is_open() {
                self.move_to(number, EvaluationState::Queued);
            }
        }
    }

    /// Takes a point back, and offers its worker no more.
    fn decline(&mut self, report: &Report, now: Millis) -> Receipt {
        if self.leased_to(&report.attempt_id).is_some() {
            self.hand_back(&report.attempt_id, now);
            self.study
                .tally
                .worker_health
                .decline(&report.worker_id, storable_message(&report.message));
        }
        Receipt::Stored
    }

    /// A worker has started anew, and may have been mended.
    pub(crate) fn release(&mut self, worker_id: &str) {
        self.study.tally.worker_health.release(worker_id);
    }

    /// The evaluation of an attempt that is running.
    fn leased_to(&self, attempt_id: &str) -> Option<u32> {
        let (number, ordinal) = self.find_attempt(attempt_id)?;
        (self.evaluation(number).attempts[ordinal].state == AttemptState::Running).then_some(number)
    }
}

/// Why `outputs` do not give the study a value, if they do not.
pub(super) fn missing_output(spec: &Spec, outputs: &Record) -> Option<String> {
    spec.required_outputs().iter().find_map(|name| match outputs.get(name) {
        Some(value) if value.as_f64().is_some_and(f64::is_finite) => None,
        Some(Value::Text(text)) if text.is_empty() => Some(format!("the output `{name}` is empty")),
        Some(value) => Some(format!("the output `{name}` is `{value}`, not a finite number")),
        None => {
            let names: Vec<&str> = outputs.keys().map(String::as_str).collect();
            Some(match nearest(name, &names) {
                Some(near) => {
                    format!("the simulator gave no output `{name}`; did you mean `{near}`?")
                }
                None => {
                    format!("the simulator gave no output `{name}`, only: {}", names.join(", "))
                }
            })
        }
    })
}

/// JSON has no NaN or infinity, so they become text. Too many outputs must not cost the value.
pub(super) fn storable_outputs(spec: &Spec, outputs: &Record) -> Record {
    let size = |(name, value): (&String, &Value)| {
        name.len() + if let Value::Text(text) = value { text.len() } else { 24 }
    };
    let only =
        (outputs.iter().map(size).sum::<usize>() > OUTPUT_BYTES).then(|| spec.required_outputs());
    let kept = outputs.iter().filter(|&(name, value)| {
        only.as_ref().is_none_or(|required| required.contains(name) && value.as_f64().is_some())
    });
    kept.map(|(name, value)| match value {
        Value::Double(x) if !x.is_finite() => (name.clone(), Value::Text(x.to_string())),
        _ => (name.clone(), value.clone()),
    })
    .collect()
}

fn storable_message(message: &str) -> String {
    storable(&message[..message.floor_char_boundary(MESSAGE_BYTES)])
}

/// Its end.
fn storable_log(log: &str, is_short: bool) -> String {
    let most = if is_short { SHORT_LOG_BYTES } else { LOG_BYTES };
    storable(&log[log.ceil_char_boundary(log.len().saturating_sub(most))..])
}

/// Postgres refuses NUL in text.
fn storable(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}
