//! The rules by which a study pauses or finishes without a user's action.

use super::study::{Lifecycle, Study};
use super::study_state::StudyState;
use super::tally::Backoff;
use super::time::Millis;

impl StudyState {
    /// Call this after the last decision of a transaction. It pauses or finishes the study if a
    /// rule says so, and updates the study's running time.
    pub(crate) fn prepare_commit(&mut self, now: Millis) {
        if let Some((lifecycle, reason)) = self.next_lifecycle(now) {
            if lifecycle == Lifecycle::Finished {
                self.stop_probing(now);
            }
            self.set_lifecycle(lifecycle, reason);
        }
        if self.is_changed() {
            self.update_elapsed(now);
        }
    }

    fn next_lifecycle(&self, now: Millis) -> Option<(Lifecycle, String)> {
        let Study { tally, lifecycle, .. } = &self.study;
        if tally.counts.running > 0 || !matches!(lifecycle, Lifecycle::Running | Lifecycle::Paused)
        {
            return None;
        }
        if self.study.is_held_by_early_failures() {
            let (number, message) = tally.last_failure.as_ref()?;
            let count = tally.counts.failures();
            let reason = format!(
                "{count} simulations failed and none succeeded; evaluation {number} said: {message}"
            );
            return Some((Lifecycle::Paused, reason));
        }
        if let Some(reason) = self.study.stop_reason(self.elapsed(now)) {
            return Some((Lifecycle::Finished, reason.to_owned()));
        }
        let mut backoffs =
            tally.outage_detector.outage.iter().chain(tally.worker_health.backoffs());
        if let Some(Backoff { tries, message, .. }) = backoffs.find(|it| it.is_exhausted()) {
            let reason =
                format!("the simulator has been out of order for {tries} tries: {message}");
            return Some((Lifecycle::Paused, reason));
        }
        let reason = self.study.out_of_points_reason()?;
        let needs_no_probe = self.running_probe().is_none() && self.due_probe(now).is_none();
        needs_no_probe.then(|| (Lifecycle::Finished, reason.to_owned()))
    }
}
