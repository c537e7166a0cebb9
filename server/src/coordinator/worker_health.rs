//! Setting aside a worker that keeps failing where others succeed, or that declines the study,
//! and having one wait after a temporary failure.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Millis;
use super::backoff::Backoff;

/// Failures in a row that set a worker aside. One that has succeeded gets more, since a run of
/// bad points is then the likelier cause.
const UNPROVEN: u32 = 5;
const PROVEN: u32 = 10;
/// How many of the latest workers to succeed are remembered.
const REMEMBERED: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct WorkerHealth {
    /// By worker id: its name, and its failures since its last success.
    failing: BTreeMap<String, (String, u32)>,
    /// Worker ids, the latest last.
    proven: Vec<String>,
    /// The ids of the workers that have declined the study.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    declining: BTreeSet<String>,
    /// Why the latest of them did.
    #[serde(rename = "objection", default, skip_serializing_if = "String::is_empty")]
    decline_reason: String,
    /// By worker id: the evaluations that it has failed since its last success.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    failures: BTreeMap<String, Vec<u32>>,
    /// By worker id, for those whose latest failure was temporary.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    backoffs: BTreeMap<String, Backoff>,
}

impl WorkerHealth {
    pub(super) fn on_failure(&mut self, id: &str, name: &str, number: u32) {
        self.failing.entry(id.to_owned()).or_insert_with(|| (name.to_owned(), 0)).1 += 1;
        self.failures.entry(id.to_owned()).or_default().push(number);
        self.backoffs.remove(id);
    }

    pub(super) fn on_temporary_failure(&mut self, id: &str, message: &str, now: Millis) {
        self.backoffs.entry(id.to_owned()).or_default().on_failure(message, now);
    }

    pub(super) fn on_success(&mut self, id: &str) {
        self.failing.remove(id);
        self.failures.remove(id);
        self.backoffs.remove(id);
        self.backoffs.values_mut().for_each(Backoff::prolong);
        self.proven.retain(|other| other != id);
        if self.proven.len() == REMEMBERED {
            self.proven.remove(0);
        }
        self.proven.push(id.to_owned());
    }

    /// After an outage, which only the worker `id` is known to have come out of.
    pub(super) fn start_afresh(&mut self, id: &str) {
        self.release_all();
        self.proven = vec![id.to_owned()];
    }

    /// The evaluations of all present streaks.
    pub(super) fn failures(&self) -> impl Iterator<Item = u32> {
        self.failures.values().flatten().copied()
    }

    pub(super) fn take_failures_of_quarantined(&mut self) -> Vec<u32> {
        let ids: Vec<String> =
            self.failures.keys().filter(|id| self.keeps_failing(id)).cloned().collect();
        ids.iter().filter_map(|id| self.failures.remove(id)).flatten().collect()
    }

    pub(super) fn backoff(&self, id: &str) -> Option<&Backoff> {
        self.backoffs.get(id)
    }

    pub(super) fn backoffs(&self) -> impl Iterator<Item = &Backoff> {
        self.backoffs.values()
    }

    pub(super) fn end_backoffs(&mut self) {
        self.backoffs.clear();
    }

    pub(super) fn decline(&mut self, id: &str, reason: String) {
        self.declining.insert(id.to_owned());
        self.decline_reason = reason;
    }

    /// The latest reason for declining the study, if this worker has declined it.
    pub(super) fn decline_reason(&self, id: &str) -> Option<&str> {
        self.declining.contains(id).then_some(&self.decline_reason)
    }

    pub(super) fn is_quarantined(&self, id: &str) -> bool {
        self.declining.contains(id) || self.keeps_failing(id)
    }

    /// Whether a restart of the worker would change anything here.
    pub(crate) fn restricts(&self, id: &str) -> bool {
        self.is_quarantined(id) || self.backoffs.contains_key(id)
    }

    /// Whether the worker gets no point now.
    pub(super) fn blocks(&self, id: &str, now: Millis) -> bool {
        self.is_quarantined(id) || self.backoff(id).is_some_and(|backoff| !backoff.is_over(now))
    }

    fn keeps_failing(&self, id: &str) -> bool {
        self.failing.get(id).is_some_and(|&(_, failures)| {
            let limit = if self.proven.iter().any(|other| other == id) { PROVEN } else { UNPROVEN };
            failures >= limit && self.proven.iter().any(|other| other != id)
        })
    }

    /// The name and the failures of each worker that is set aside.
    pub(crate) fn quarantined(&self) -> impl Iterator<Item = &(String, u32)> {
        self.failing.iter().filter(|(id, _)| self.keeps_failing(id)).map(|(_, streak)| streak)
    }

    pub(super) fn blocked_workers(&self, now: Millis) -> Vec<String> {
        let known = self.failing.keys().chain(&self.declining).chain(self.backoffs.keys());
        known.filter(|id| self.blocks(id, now)).cloned().collect()
    }

    pub(super) fn release(&mut self, id: &str) {
        self.failing.remove(id);
        self.failures.remove(id);
        self.declining.remove(id);
        self.backoffs.remove(id);
    }

    pub(super) fn release_all(&mut self) {
        self.failing.clear();
        self.failures.clear();
    }

    /// Offers the study again to those that declined it.
    pub(super) fn ask_again(&mut self) {
        self.declining.clear();
    }
}
