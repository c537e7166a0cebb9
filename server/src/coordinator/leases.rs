//! What happens when a lease ends with no result: it expires, or its worker hands the point back.
//!
//! `service/lease_expiry.rs` finds the leases that have expired.

use super::evaluation::{AttemptState, EvaluationState};
use super::study_state::StudyState;
use super::time::Millis;

/// An evaluation is given up after this many lost attempts, because it may be crashing its workers.
const MAX_LOSSES: u32 = 3;

impl StudyState {
    /// Gives up an attempt whose lease has expired. Only the owner may decide this, so a former
    /// owner is fenced out.
    pub(crate) fn on_lease_expired(&mut self, attempt_id: &str, now: Millis) {
        if self.is_owner() {
            self.on_attempt_lost(attempt_id, now);
        }
    }

    /// Ends a running attempt whose worker is gone, and queues its point for another worker.
    pub(crate) fn on_attempt_lost(&mut self, attempt_id: &str, now: Millis) {
        let Some(number) = self.leased_evaluation(attempt_id) else { return };
        self.end_lease(number, AttemptState::Lost, now);
        self.study.tally.counts.lost_attempts += 1;
        if !self.evaluation(number).state.is_open() {
            // The attempt was a probe, so its evaluation keeps the result that it has.
            return self.on_probe_lost(number);
        }
        let evaluation = self.move_to(number, EvaluationState::Queued);
        evaluation.losses += 1;
        if evaluation.losses >= MAX_LOSSES {
            let message = format!(
                "its worker vanished or stopped responding {MAX_LOSSES} times; the simulation may \
                 need more memory or other resources than the machine has"
            );
            self.move_to(number, EvaluationState::Lost).message.clone_from(&message);
            self.study.tally.last_failure = Some((number, message));
        }
    }

    /// Queues a point again that its worker has given back. This does not count as a loss.
    pub(crate) fn hand_back(&mut self, attempt_id: &str, now: Millis) {
        if let Some(number) = self.leased_evaluation(attempt_id) {
            self.end_lease(number, AttemptState::HandedBack, now);
            if self.evaluation(number).state.is_open() {
                self.move_to(number, EvaluationState::Queued);
            }
        }
    }

    /// The evaluation whose lease the attempt holds, if it still holds one.
    pub(super) fn leased_evaluation(&self, attempt_id: &str) -> Option<u32> {
        let (number, ordinal) = self.find_attempt(attempt_id)?;
        (self.evaluation(number).attempts[ordinal].state == AttemptState::Running).then_some(number)
    }
}
