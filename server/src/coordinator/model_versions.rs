//! Which versions of the simulation model have given a study's values, told apart by fingerprint.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::Evaluation;

/// How many versions are remembered, and how many workers of each.
const VERSIONS: usize = 16;
const WORKERS: usize = 3;

/// The most recently used is last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ModelVersions(pub(crate) Vec<ModelVersion>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ModelVersion {
    pub(crate) fingerprint: String,
    /// How many evaluations have a value from it, and the lowest and the highest of their numbers.
    pub(crate) evaluations: u32,
    pub(crate) first: u32,
    pub(crate) last: u32,
    /// The names of the first few workers that ran it.
    workers: BTreeSet<String>,
}

impl ModelVersions {
    /// Takes in a success. `true` if its model is not that of the one before.
    pub(super) fn enter(&mut self, fingerprint: &str, number: u32, worker: &str) -> bool {
        if fingerprint.is_empty() {
            return false;
        }
        let place = self.0.iter().position(|model| model.fingerprint == fingerprint);
        let has_changed = place.is_none_or(|place| place + 1 < self.0.len());
        let mut model = place.map(|place| self.0.remove(place)).unwrap_or_else(|| ModelVersion {
            fingerprint: fingerprint.to_owned(),
            evaluations: 0,
            first: number,
            last: number,
            workers: BTreeSet::new(),
        });
        model.evaluations += 1;
        (model.first, model.last) = (model.first.min(number), model.last.max(number));
        model.workers.extend((model.workers.len() < WORKERS).then(|| worker.to_owned()));
        if self.0.len() == VERSIONS {
            self.0.remove(0);
        }
        self.0.push(model);
        has_changed
    }

    /// What a user must know before trusting the results, of which `best` is the answer. The words
    /// stay the same from result to result, so that a client can show each once.
    pub(super) fn warnings(&self, best: Option<&Evaluation>) -> Vec<String> {
        let [.., earlier, latest] = &self.0[..] else { return Vec::new() };
        let mut pair = [earlier, latest];
        pair.sort_by_key(|model| model.first);
        let [old, new] = pair;
        let doubt = "their results are mixed in this study, and may not be comparable";
        let mut warnings = Vec::new();
        let mut present = latest;
        if new.first < old.last && old.workers != new.workers {
            let (old_side, new_side) = (old.side(), new.side());
            warnings.push(format!(
                "the workers have different models: {old_side}, and {new_side}; {doubt}"
            ));
            present = new;
        } else {
            let (from, to) = (&earlier.fingerprint, &latest.fingerprint);
            warnings.push(format!("the model has changed from {from} to {to}; {doubt}"));
        }
        let is_older =
            |best: &&Evaluation| ![&present.fingerprint, ""].contains(&&*best.fingerprint);
        warnings.extend(best.filter(is_older).map(|best| {
            format!(
                "the best design comes from an older model, {}; the model {} may give it other values",
                best.fingerprint, present.fingerprint
            )
        }));
        warnings
    }
}

impl ModelVersion {
    fn side(&self) -> String {
        let names: Vec<String> = self.workers.iter().map(|name| format!("`{name}`")).collect();
        format!("{} on {}", self.fingerprint, names.join(", "))
    }
}
