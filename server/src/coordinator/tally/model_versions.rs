//! The versions of the simulation model that have given a study's results, by fingerprint.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::coordinator::evaluation::Evaluation;

/// How many versions are remembered.
const MAX_VERSIONS: usize = 16;
/// How many workers are remembered for each version.
const MAX_WORKER_NAMES: usize = 3;

/// The most recently used version comes last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ModelVersions(pub(crate) Vec<ModelVersion>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ModelVersion {
    pub(crate) fingerprint: String,
    /// How many successful evaluations it has given.
    pub(crate) evaluations: u32,
    /// The lowest and the highest number among those evaluations.
    pub(crate) first: u32,
    pub(crate) last: u32,
    /// The names of the first few workers that ran it.
    workers: BTreeSet<String>,
}

impl ModelVersions {
    /// Records a success. Returns `true` if its model differs from that of the previous success.
    pub(crate) fn on_success(&mut self, fingerprint: &str, number: u32, worker: &str) -> bool {
        if fingerprint.is_empty() {
            return false;
        }
        let index = self.0.iter().position(|model| model.fingerprint == fingerprint);
        let has_changed = index.is_none_or(|index| index + 1 < self.0.len());
        let mut model = index.map(|index| self.0.remove(index)).unwrap_or_else(|| ModelVersion {
            fingerprint: fingerprint.to_owned(),
            evaluations: 0,
            first: number,
            last: number,
            workers: BTreeSet::new(),
        });
        model.evaluations += 1;
        (model.first, model.last) = (model.first.min(number), model.last.max(number));
        model.workers.extend((model.workers.len() < MAX_WORKER_NAMES).then(|| worker.to_owned()));
        if self.0.len() == MAX_VERSIONS {
            self.0.remove(0);
        }
        self.0.push(model);
        has_changed
    }

    /// Warns the user if the results, or the `best` evaluation, come from different models. The
    /// text does not change with each result, so that a client can show each warning once.
    pub(crate) fn warnings(&self, best: Option<&Evaluation>) -> Vec<String> {
        let [.., earlier, latest] = &self.0[..] else { return Vec::new() };
        let mut pair = [earlier, latest];
        pair.sort_by_key(|model| model.first);
        let [old, new] = pair;
        let consequence = "this study mixes their results, which may not be comparable";
        let mut warnings = Vec::new();
        let mut current = latest;
        if new.first < old.last && old.workers != new.workers {
            let (old_model, new_model) = (old.describe(), new.describe());
            warnings.push(format!(
                "the workers have different models: {old_model}, and {new_model}; {consequence}"
            ));
            current = new;
        } else {
            let (from, to) = (&earlier.fingerprint, &latest.fingerprint);
            warnings.push(format!("the model has changed from {from} to {to}; {consequence}"));
        }
        let is_older =
            |best: &&Evaluation| ![&current.fingerprint, ""].contains(&&*best.fingerprint);
        warnings.extend(best.filter(is_older).map(|best| {
            format!(
                "the best design comes from an older model, {}; the model {} may give it other values",
                best.fingerprint, current.fingerprint
            )
        }));
        warnings
    }
}

impl ModelVersion {
    /// The fingerprint with the names of its workers.
    fn describe(&self) -> String {
        let names: Vec<String> = self.workers.iter().map(|name| format!("`{name}`")).collect();
        format!("{} on {}", self.fingerprint, names.join(", "))
    }
}
