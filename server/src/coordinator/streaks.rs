//! Setting aside a worker that keeps failing where others succeed.

use std::collections::BTreeMap;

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
}

impl Streaks {
    pub(super) fn record(&mut self, id: &str, name: &str, succeeded: bool) {
        if !succeeded {
            self.failing.entry(id.to_owned()).or_insert_with(|| (name.to_owned(), 0)).1 += 1;
            return;
        }
        self.pardon(id);
        self.proven.retain(|other| other != id);
        if self.proven.len() == REMEMBERED {
            self.proven.remove(0);
        }
        self.proven.push(id.to_owned());
    }

    pub(crate) fn is_set_aside(&self, id: &str) -> bool {
        self.failing.get(id).is_some_and(|&(_, failures)| {
            let limit = if self.proven.iter().any(|other| other == id) { PROVEN } else { UNPROVEN };
            failures >= limit && self.proven.iter().any(|other| other != id)
        })
    }

    /// The name and the failures of each worker that is set aside.
    pub(crate) fn set_aside(&self) -> impl Iterator<Item = &(String, u32)> {
        self.failing.iter().filter(|(id, _)| self.is_set_aside(id)).map(|(_, streak)| streak)
    }

    pub(super) fn barred(&self) -> Vec<String> {
        self.failing.keys().filter(|id| self.is_set_aside(id)).cloned().collect()
    }

    pub(super) fn pardon(&mut self, id: &str) {
        self.failing.remove(id);
    }

    pub(super) fn pardon_all(&mut self) {
        self.failing.clear();
    }
}
