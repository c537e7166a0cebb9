//! Setting aside a worker that keeps failing where others succeed, or that declines the study.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

/// Failures in a row that set a worker aside. One that has succeeded gets more, since a run of
/// bad points is then the likelier cause.
const UNPROVEN: u32 = 5;
const PROVEN: u32 = 10;
/// How many of the latest workers to succeed are remembered.
const REMEMBERED: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Streaks {
    /// By worker id: its name, and its failures since its last success.
    failing: BTreeMap<String, (String, u32)>,
    /// Worker ids, the latest last.
    proven: Vec<String>,
    /// The ids of the workers that have declined the study.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    declining: BTreeSet<String>,
    /// Why the latest of them did.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    objection: String,
}

impl Streaks {
    pub(super) fn record(&mut self, id: &str, name: &str, succeeded: bool) {
        if !succeeded {
            self.failing.entry(id.to_owned()).or_insert_with(|| (name.to_owned(), 0)).1 += 1;
            return;
        }
        self.failing.remove(id);
        self.proven.retain(|other| other != id);
        if self.proven.len() == REMEMBERED {
            self.proven.remove(0);
        }
        self.proven.push(id.to_owned());
    }

    pub(super) fn decline(&mut self, id: &str, reason: String) {
        self.declining.insert(id.to_owned());
        self.objection = reason;
    }

    /// The latest reason for declining the study, if this worker has declined it.
    pub(super) fn objection(&self, id: &str) -> Option<&str> {
        self.declining.contains(id).then_some(&self.objection)
    }

    pub(crate) fn is_set_aside(&self, id: &str) -> bool {
        self.declining.contains(id) || self.keeps_failing(id)
    }

    fn keeps_failing(&self, id: &str) -> bool {
        self.failing.get(id).is_some_and(|&(_, failures)| {
            let limit = if self.proven.iter().any(|other| other == id) { PROVEN } else { UNPROVEN };
            failures >= limit && self.proven.iter().any(|other| other != id)
        })
    }

    /// The name and the failures of each worker that is set aside.
    pub(crate) fn set_aside(&self) -> impl Iterator<Item = &(String, u32)> {
        self.failing.iter().filter(|(id, _)| self.keeps_failing(id)).map(|(_, streak)| streak)
    }

    pub(super) fn barred(&self) -> Vec<String> {
        self.failing
            .keys()
            .filter(|id| self.keeps_failing(id))
            .chain(&self.declining)
            .cloned()
            .collect()
    }

    pub(super) fn pardon(&mut self, id: &str) {
        self.failing.remove(id);
        self.declining.remove(id);
    }

    pub(super) fn pardon_all(&mut self) {
        self.failing.clear();
    }

    /// Offers the study again to those that declined it.
    pub(super) fn ask_again(&mut self) {
        self.declining.clear();
    }
}
