//! Decides how many new points the algorithm is asked for.
//!
//! It is asked for one point for each free slot, and no earlier, so that it can use as many results
//! as possible.
//!
//! A pull does not prove that a slot is free. The pull may be a duplicate, its process may have died,
//! or this `StudyState` may be older than the worker's last result. So a worker counts for at most
//! its slots minus the attempts that it is running according to this same `StudyState`.

use std::collections::BTreeMap;

use super::study_state::StudyState;
use super::time::Millis;
use super::worker::{PullCount, WaitingPulls};

/// How many workers a coordinator lists in one request for points. It lists the others when these
/// have been served.
const MAX_WORKERS_PER_REQUEST: usize = 256;

impl StudyState {
    /// How many new points would find a free slot. `local` are the pulls at this coordinator.
    pub(crate) fn points_needed(&self, local: &WaitingPulls, now: Millis) -> u32 {
        let study = &self.study;
        if study.tally.exhausted.is_some() || self.is_suspended(now) {
            return 0;
        }
        let unserved = self
            .free_slots(local)
            .min(self.parallel_capacity(now))
            .saturating_sub(self.ready_count(now));
        unserved.min(study.spec.budget.saturating_sub(study.issued))
    }

    fn free_slots(&self, local: &WaitingPulls) -> u32 {
        let requests = self.study.tally.remote_pulls.iter();
        let remote = requests.filter(|&(&from, _)| self.is_owner() && from != self.coordinator_id);
        let mut workers: BTreeMap<&str, PullCount> = BTreeMap::new();
        for (id, pulls) in remote.flat_map(|(_, pulls)| pulls).chain(local) {
            let worker = workers.entry(id).or_default();
            // A worker pulls from one coordinator at a time, so its pulls at another are duplicates.
            *worker = PullCount { waiting: worker.waiting.max(pulls.waiting), slots: pulls.slots };
        }
        for (_, attempt) in self.running_attempts() {
            if let Some(worker) = workers.get_mut(attempt.worker_id.as_str()) {
                worker.slots = worker.slots.saturating_sub(1);
            }
        }
        workers.values().map(|worker| worker.waiting.min(worker.slots)).sum()
    }

    /// Asks the study's owner, which is another coordinator, for points for the `local` pulls.
    pub(crate) fn request_points(&mut self, local: WaitingPulls, now: Millis) {
        if self.study.owner.is_some() && self.points_needed(&local, now) > 0 {
            self.study.tally.remote_pulls.insert(
                self.coordinator_id,
                local.into_iter().take(MAX_WORKERS_PER_REQUEST).collect(),
            );
        } else {
            self.study.tally.remote_pulls.remove(&self.coordinator_id);
        }
    }
}
