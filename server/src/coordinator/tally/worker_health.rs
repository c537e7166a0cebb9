//! Worker health: which workers get no points of a study, and why.
//!
//! A worker is put in *quarantine* if it keeps failing where others succeed, or if it declines the
//! study. After a temporary failure it only waits for its backoff. A restart releases a worker.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::backoff::Backoff;
use crate::coordinator::time::Millis;

/// This many failures in a row quarantine a worker that has not succeeded recently.
const QUARANTINE_AFTER: u32 = 5;
/// A worker that has succeeded may fail more often, because bad designs are then the more likely
/// cause.
const QUARANTINE_PROVEN_AFTER: u32 = 10;
/// How many successful workers are remembered.
const MAX_PROVEN: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct WorkerHealth {
    /// By worker id: the worker's name, and how often it has failed since its last success.
    failing: BTreeMap<String, (String, u32)>,
    /// The ids of the workers that have succeeded. The most recent one comes last.
    proven: Vec<String>,
    /// The ids of the workers that have declined the study.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    declining: BTreeSet<String>,
    /// The reason that the latest of those workers gave.
    #[serde(rename = "objection", default, skip_serializing_if = "String::is_empty")]
    decline_reason: String,
    /// By worker id: the evaluations that have failed on the worker since its last success.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    failures: BTreeMap<String, Vec<u32>>,
    /// By worker id: the backoff of each worker whose latest failure was temporary.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    backoffs: BTreeMap<String, Backoff>,
}

impl WorkerHealth {
    pub(crate) fn on_failure(&mut self, id: &str, name: &str, number: u32) {
        self.failing.entry(id.to_owned()).or_insert_with(|| (name.to_owned(), 0)).1 += 1;
        self.failures.entry(id.to_owned()).or_default().push(number);
        self.backoffs.remove(id);
    }

    pub(crate) fn on_temporary_failure(&mut self, id: &str, message: &str, now: Millis) {
        self.backoffs.entry(id.to_owned()).or_default().on_failure(message, now);
    }

    pub(crate) fn on_success(&mut self, id: &str) {
        self.failing.remove(id);
        self.failures.remove(id);
        self.backoffs.remove(id);
        self.backoffs.values_mut().for_each(Backoff::postpone_exhaustion);
        self.proven.retain(|other| other != id);
        if self.proven.len() == MAX_PROVEN {
            self.proven.remove(0);
        }
        self.proven.push(id.to_owned());
    }

    /// Forgets the failures of the outage. Only the worker `id` is known to work again.
    pub(crate) fn on_outage_ended(&mut self, id: &str) {
        self.end_all_quarantines();
        self.proven = vec![id.to_owned()];
    }

    /// The evaluations that have failed on each worker since its last success.
    pub(crate) fn failed_evaluations(&self) -> impl Iterator<Item = u32> {
        self.failures.values().flatten().copied()
    }

    pub(crate) fn take_failures_of_quarantined(&mut self) -> Vec<u32> {
        let ids: Vec<String> =
            self.failures.keys().filter(|id| self.keeps_failing(id)).cloned().collect();
        ids.iter().filter_map(|id| self.failures.remove(id)).flatten().collect()
    }

    pub(crate) fn backoff(&self, id: &str) -> Option<&Backoff> {
        self.backoffs.get(id)
    }

    pub(crate) fn backoffs(&self) -> impl Iterator<Item = &Backoff> {
        self.backoffs.values()
    }

    pub(crate) fn end_backoffs(&mut self) {
        self.backoffs.clear();
    }

    pub(crate) fn on_decline(&mut self, id: &str, reason: String) {
        self.declining.insert(id.to_owned());
        self.decline_reason = reason;
    }

    /// The latest reason for declining the study, if this worker has declined it.
    pub(crate) fn decline_reason(&self, id: &str) -> Option<&str> {
        self.declining.contains(id).then_some(&self.decline_reason)
    }

    pub(crate) fn is_quarantined(&self, id: &str) -> bool {
        self.declining.contains(id) || self.keeps_failing(id)
    }

    /// Whether the worker is in quarantine or has a backoff, which a restart would end.
    pub(crate) fn restricts(&self, id: &str) -> bool {
        self.is_quarantined(id) || self.backoffs.contains_key(id)
    }

    /// Whether the worker must not get a point now.
    pub(crate) fn blocks(&self, id: &str, now: Millis) -> bool {
        self.is_quarantined(id) || self.backoff(id).is_some_and(|backoff| !backoff.is_over(now))
    }

    /// A worker is blamed for its failures only if another worker has succeeded.
    fn keeps_failing(&self, id: &str) -> bool {
        self.failing.get(id).is_some_and(|&(_, failures)| {
            let limit = if self.proven.iter().any(|other| other == id) {
                QUARANTINE_PROVEN_AFTER
            } else {
                QUARANTINE_AFTER
            };
            failures >= limit && self.proven.iter().any(|other| other != id)
        })
    }

    /// The name and the number of failures of each worker that is in quarantine for failing.
    pub(crate) fn quarantined(&self) -> impl Iterator<Item = &(String, u32)> {
        self.failing.iter().filter(|(id, _)| self.keeps_failing(id)).map(|(_, failing)| failing)
    }

    pub(crate) fn blocked_workers(&self, now: Millis) -> Vec<String> {
        let known = self.failing.keys().chain(&self.declining).chain(self.backoffs.keys());
        known.filter(|id| self.blocks(id, now)).cloned().collect()
    }

    pub(crate) fn end_quarantine(&mut self, id: &str) {
        self.failing.remove(id);
        self.failures.remove(id);
        self.declining.remove(id);
        self.backoffs.remove(id);
    }

    /// Releases the workers that are in quarantine for failing.
    pub(crate) fn end_all_quarantines(&mut self) {
        self.failing.clear();
        self.failures.clear();
    }

    /// Offers the study again to the workers that declined it.
    pub(crate) fn forget_declines(&mut self) {
        self.declining.clear();
    }
}
