//! The model's fingerprint: a hash of everything that determines a simulation's result, except the
//! point.
//!
//! It depends only on contents and file names, so every worker with the same model computes the
//! same one. A file that the solver writes is not part of the model. Such a file is recognised by
//! its name, by being created in `../`, or by having changed during every simulation so far.

mod hash_cache;
mod names;
mod sources;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use tracing::warn;

use self::hash_cache::{Hash, HashCache, Listing};
pub(crate) use self::sources::Sources;
use self::sources::{ModelFile, Role};
use crate::message::list;
use crate::sync::lock;
use crate::task::off_thread;

/// The protocol's limit on a fingerprint, in characters.
const MAX_CHARACTERS: usize = 64;

#[derive(Clone, Debug, Default)]
pub(crate) enum Fingerprinter {
    #[default]
    Unknown,
    /// The user gives the fingerprint.
    Declared(String),
    Files(Arc<ModelFiles>),
}

#[derive(Debug)]
pub(crate) struct ModelFiles {
    sources: Sources,
    /// Its lock is held while files are read, so only blocking threads take it.
    hashes: Mutex<HashCache>,
    history: Mutex<History>,
}

#[derive(Debug, Default)]
struct History {
    /// For each file that has been observed during a simulation, whether the solver writes it.
    is_written: BTreeMap<PathBuf, bool>,
    /// The files that the solver has created in `../`. They remain outputs even if a later
    /// simulation does not change them.
    created: BTreeSet<PathBuf>,
    fingerprints: BTreeSet<String>,
    latest: BTreeSet<(String, Hash)>,
}

/// The model's files as they were when a process started.
#[derive(Clone, Default)]
pub(crate) struct ModelState(Arc<Vec<Entry>>);

#[derive(Clone)]
struct Entry {
    file: ModelFile,
    listing: Listing,
    /// It is `None` for a file that the solver is known to write, which may be large.
    hash: Option<Hash>,
}

impl Fingerprinter {
    pub(crate) fn of(sources: Sources) -> Self {
        let (hashes, history) = Default::default();
        Self::Files(Arc::new(ModelFiles { sources, hashes, history }))
    }

    pub(crate) fn declared(text: &str) -> Result<Self, String> {
        let is_plain = !text.trim().is_empty() && !text.contains(char::is_control);
        if is_plain && text.chars().count() <= MAX_CHARACTERS {
            Ok(Self::Declared(text.to_owned()))
        } else {
            Err(format!("a fingerprint must be one line of 1 to {MAX_CHARACTERS} characters"))
        }
    }

    /// Returns the fingerprint of a simulation that would start now. It is `None` if some files can
    /// only be classified by a simulation.
    pub(crate) fn fingerprint(&self) -> Option<String> {
        let files = match self {
            Self::Unknown => return None,
            Self::Declared(text) => return Some(text.clone()),
            Self::Files(files) => files,
        };
        let (entries, history) = (files.read(), lock(&files.history));
        let is_unclassified = |entry: &Entry| {
            entry.file.role == Role::Uncertain
                && !entry.listing.is_empty()
                && !history.is_output(&entry.file)
                && !history.is_written.contains_key(&entry.file.path)
        };
        (!entries.iter().any(is_unclassified))
            .then(|| files.sources.fingerprint(&history.inputs(&entries)))
    }

    pub(crate) async fn model_state(&self) -> ModelState {
        let Self::Files(files) = self.clone() else { return ModelState::default() };
        ModelState(Arc::new(off_thread(move || files.read()).await.unwrap_or_default()))
    }

    /// Updates `model_state` for the files at `paths`, which a later command is about to run.
    pub(crate) async fn renew(&self, model_state: &mut ModelState, paths: &[PathBuf]) {
        let now = self.model_state().await;
        for entry in Arc::make_mut(&mut model_state.0) {
            let is_due = paths.contains(&entry.file.path);
            if let Some(new) = now.0.iter().find(|new| is_due && new.file.path == entry.file.path) {
                entry.clone_from(new);
            }
        }
    }

    /// Excludes the files that a simulation has created in `../`. They are moved to the project
    /// only later.
    pub(crate) fn exclude(&self, names: &[OsString]) {
        if let Self::Files(files) = self {
            lock(&files.history)
                .created
                .extend(names.iter().map(|name| files.sources.base.join(name)));
        }
    }

    /// Returns the fingerprint of a simulation that has just ended, and the names of the files in
    /// it.
    pub(crate) async fn finish_simulation(
        &self,
        model_state: ModelState,
        has_succeeded: bool,
    ) -> Option<(String, Vec<String>)> {
        let files = match self.clone() {
            Self::Unknown => return None,
            Self::Declared(text) => return Some((text, Vec::new())),
            Self::Files(files) => files,
        };
        let is_classified = model_state.0.iter().all(|entry| files.is_classified(entry));
        if is_classified {
            return Some(files.record(&model_state.0));
        }
        let classify = move || {
            let mut entries = Arc::unwrap_or_clone(model_state.0);
            entries.iter_mut().for_each(|entry| files.classify(entry, has_succeeded));
            files.record(&entries)
        };
        off_thread(classify).await.ok()
    }
}

impl ModelFiles {
    /// Hashes the listed files, and all files that they name.
    fn read(&self) -> Vec<Entry> {
        let (sources, mut hashes) = (&self.sources, lock(&self.hashes));
        let mut entries: Vec<Entry> = Vec::new();
        let is_root = |file: &&ModelFile| file.role == Role::Certain;
        let mut queue: VecDeque<ModelFile> =
            sources.files().iter().filter(is_root).cloned().collect();
        queue.extend(sources.named.iter().flat_map(|word| self.named(word, None, true)));
        let mut seen = BTreeSet::new();
        // A wildcard may bring along scripts that never run, so only what is named is searched.
        while let Some(file) = queue.pop_front() {
            if seen.insert((file.label.clone(), file.path.clone())) {
                let entry = self.entry(file, &mut hashes);
                let ModelFile { path, is_script, .. } = &entry.file;
                for word in hashes.paths_in(path) {
                    queue.extend(self.named(word, path.parent(), *is_script));
                }
                entries.push(entry);
            }
        }
        for file in sources.files().iter().filter(|file| file.role != Role::IfNamed) {
            if seen.insert((file.label.clone(), file.path.clone())) {
                entries.push(self.entry(file.clone(), &mut hashes));
            }
        }
        entries
    }

    /// Returns the file that `word` names. Only a command or a script can add a file that is not
    /// listed.
    fn named(&self, word: &str, folder: Option<&Path>, is_script: bool) -> Option<ModelFile> {
        let listed = self.sources.listed(word.rsplit('/').next()?);
        let found = is_script.then(|| self.sources.find(word, folder)).flatten();
        match (listed, found) {
            (Some(listed), Some(found)) if listed.path != found.path => Some(found),
            (listed, found) => listed.cloned().or(found),
        }
    }

    fn entry(&self, file: ModelFile, hashes: &mut HashCache) -> Entry {
        let listing = hash_cache::list(&file.path);
        let is_written = lock(&self.history).is_output(&file);
        Entry { hash: (!is_written).then(|| hashes.hash(&file.path, &listing)), file, listing }
    }

    /// Whether the file is known to be an input or an output, or does not exist.
    fn is_classified(&self, Entry { file, listing, hash }: &Entry) -> bool {
        let history = lock(&self.history);
        let is_input = history.is_written.get(&file.path) == Some(&false);
        file.role == Role::Certain
            || history.created.contains(&file.path)
            || listing.is_empty()
            || (is_input && hash.is_some())
    }

    /// Classifies a file as an input or an output, by whether the simulation has changed it.
    fn classify(&self, entry: &mut Entry, has_succeeded: bool) {
        if self.is_classified(entry) {
            return;
        }
        let path = &entry.file.path;
        let has_changed = hash_cache::list(path) != entry.listing;
        if !has_changed && entry.hash.is_none() {
            entry.hash = Some(lock(&self.hashes).hash(path, &entry.listing));
        }
        let is_written = &mut lock(&self.history).is_written;
        if has_changed {
            is_written.entry(path.clone()).or_insert(true);
        } else if has_succeeded {
            // A solver that failed may not have come as far as writing.
            is_written.insert(path.clone(), false);
        }
    }

    fn record(&self, entries: &[Entry]) -> (String, Vec<String>) {
        let mut history = lock(&self.history);
        let inputs = history.inputs(entries);
        let fingerprint = self.sources.fingerprint(&inputs);
        if history.fingerprints.insert(fingerprint.clone()) && history.fingerprints.len() > 1 {
            let changed = inputs.symmetric_difference(&history.latest);
            let mut changed: Vec<_> = changed.map(|(label, _)| label).collect();
            changed.dedup();
            warn!(
                "the model has changed in {}, so new results may not be comparable with earlier \
                 ones; \
                 its fingerprint is now {fingerprint}",
                list(&changed)
            );
        }
        let labels = inputs.iter().map(|(label, _)| label.clone()).collect();
        history.latest = inputs;
        (fingerprint, labels)
    }
}

impl History {
    fn is_output(&self, file: &ModelFile) -> bool {
        file.role != Role::Certain
            && (self.created.contains(&file.path) || self.is_written.get(&file.path) == Some(&true))
    }

    fn inputs(&self, entries: &[Entry]) -> BTreeSet<(String, Hash)> {
        let inputs = entries
            .iter()
            .filter(|entry| !entry.listing.is_empty() && !self.is_output(&entry.file));
        inputs.filter_map(|entry| Some((entry.file.label.clone(), entry.hash?))).collect()
    }
}
