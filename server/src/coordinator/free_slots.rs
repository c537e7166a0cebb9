//! How many new points the algorithm is asked for: one for each free slot, and none sooner, so that
//! it decides as late as it can.
//!
//! A pull does not prove that a slot is free. It may be a copy, or its process may have died, or
//! this book may be older than the worker's last result. So a worker never counts for more than its
//! slots less the attempts that this same book shows it running.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Millis, StudyState};

/// How many workers a coordinator names in a request. The others follow when these are served.
const REQUEST_SIZE: usize = 256;

/// The pulls that wait at one coordinator, by worker id.
pub(crate) type WaitingPulls = BTreeMap<String, Pulls>;

/// Those of one worker.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Pulls {
    pub(crate) waiting: u32,
    /// All that the worker has.
    pub(crate) slots: u32,
}

impl StudyState {
    /// How many new points would find a slot, when `here` wait at this coordinator.
    pub(crate) fn points_needed(&self, here: &WaitingPulls, now: Millis) -> u32 {
        let study = &self.study;
        if study.tally.exhausted.is_some() || self.is_suspended(now) {
            return 0;
        }
        let unserved = self
            .free_slots(here)
            .min(self.parallel_capacity(now))
            .saturating_sub(self.ready_count(now));
        unserved.min(study.spec.budget.saturating_sub(study.issued))
    }

    fn free_slots(&self, here: &WaitingPulls) -> u32 {
        let requests = self.study.tally.remote_pulls.iter();
        let elsewhere =
            requests.filter(|&(&from, _)| self.is_owner() && from != self.coordinator_id);
        let mut workers: BTreeMap<&str, Pulls> = BTreeMap::new();
        for (id, pulls) in elsewhere.flat_map(|(_, pulls)| pulls).chain(here) {
            let worker = workers.entry(id).or_default();
            // A worker pulls from one coordinator at a time, so what waits at another is a copy.
            *worker = Pulls { waiting: worker.waiting.max(pulls.waiting), slots: pulls.slots };
        }
        for (_, attempt) in self.running_attempts() {
            if let Some(worker) = workers.get_mut(attempt.worker_id.as_str()) {
                worker.slots = worker.slots.saturating_sub(1);
            }
        }
        workers.values().map(|worker| worker.waiting.min(worker.slots)).sum()
    }

    /// Tells the owner, which is another coordinator, which pulls wait `here` with no point to take.
    pub(crate) fn request_points(&mut self, here: WaitingPulls, now: Millis) {
        if self.study.owner.is_some() && self.points_needed(&here, now) > 0 {
            self.study
                .tally
                .remote_pulls
                .insert(self.coordinator_id, here.into_iter().take(REQUEST_SIZE).collect());
        } else {
            self.study.tally.remote_pulls.remove(&self.coordinator_id);
        }
    }
}
