//! The model's fingerprint: a hash of all that decides a simulation's result, besides its point.
//!
//! It is made of contents and names alone, so that every worker with the same model has the same
//! one. A file that the solver writes is no part of the model. Some show that by their names; the
//! others by being made in `../`, or by having changed during every simulation so far.

mod hash_cache;
mod names;
mod sources;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use saea_proto::world::off_thread;
use tracing::warn;

use self::hash_cache::{Hash, HashCache, Listing};
pub(crate) use self::sources::Sources;
use self::sources::{Part, Role};
use crate::message::list;

/// The protocol's limit on a fingerprint, in characters.
const MAX_CHARACTERS: usize = 64;

#[derive(Clone, Debug, Default)]
pub(crate) enum Fingerprinter {
    #[default]
    Unknown,
    /// The user gives the fingerprint.
    Declared(String),
    Files(Arc<Files>),
}

#[derive(Debug)]
pub(crate) struct Files {
    sources: Sources,
    /// Its lock is held while files are read, so only blocking threads take it.
    contents: Mutex<HashCache>,
    history: Mutex<History>,
}

#[derive(Debug, Default)]
struct History {
    /// For each part that a simulation has tested, whether the solver writes it.
    is_written: BTreeMap<PathBuf, bool>,
    /// What the solver has made in `../`, which stays an output though a simulation leaves it alone.
    made: BTreeSet<PathBuf>,
    fingerprints: BTreeSet<String>,
    latest: BTreeSet<(String, Hash)>,
}

/// The model's files as they were when a process started.
#[derive(Clone, Default)]
pub(crate) struct ModelState(Arc<Vec<Entry>>);

#[derive(Clone)]
struct Entry {
    part: Part,
    listing: Listing,
    /// `None` for what the solver is known to write, which may be large.
    hash: Option<Hash>,
}

impl Fingerprinter {
    pub(crate) fn of(sources: Sources) -> Self {
        let (contents, history) = Default::default();
        Self::Files(Arc::new(Files { sources, contents, history }))
    }

    pub(crate) fn declared(text: &str) -> Result<Self, String> {
        let is_plain = !text.trim().is_empty() && !text.contains(char::is_control);
        if is_plain && text.chars().count() <= MAX_CHARACTERS {
            Ok(Self::Declared(text.to_owned()))
        } else {
            Err(format!("a fingerprint is one line of 1 to {MAX_CHARACTERS} characters"))
        }
    }

    /// That of a simulation that would start now, unless it takes a simulation to tell.
    pub(crate) fn fingerprint(&self) -> Option<String> {
        let files = match self {
            Self::Unknown => return None,
            Self::Declared(text) => return Some(text.clone()),
            Self::Files(files) => files,
        };
        let (entries, history) = (files.read(), lock(&files.history));
        let is_open = |entry: &Entry| {
            entry.part.role == Role::Uncertain
                && !entry.listing.is_empty()
                && !history.is_output(&entry.part)
                && !history.is_written.contains_key(&entry.part.path)
        };
        (!entries.iter().any(is_open)).then(|| files.sources.fingerprint(&history.inputs(&entries)))
    }

    pub(crate) async fn model_state(&self) -> ModelState {
        let Self::Files(files) = self.clone() else { return ModelState::default() };
        ModelState(Arc::new(off_thread(move || files.read()).await.unwrap_or_default()))
    }

    /// Brings `snapshot` up to date for the files at `paths`, which a later command is about to run.
    pub(crate) async fn renew(&self, model_state: &mut ModelState, paths: &[PathBuf]) {
        let now = self.model_state().await;
        for entry in Arc::make_mut(&mut model_state.0) {
            let is_due = paths.contains(&entry.part.path);
            if let Some(new) = now.0.iter().find(|new| is_due && new.part.path == entry.part.path) {
                entry.clone_from(new);
            }
        }
    }

    /// Takes note of what a simulation has made in `../`, which reaches the project only later.
    pub(crate) fn exclude(&self, names: &[OsString]) {
        if let Self::Files(files) = self {
            lock(&files.history)
                .made
                .extend(names.iter().map(|name| files.sources.base.join(name)));
        }
    }

    /// The fingerprint of a simulation that has just ended, with the names of the files in it.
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
        let test = move || {
            let mut entries = Arc::unwrap_or_clone(model_state.0);
            entries.iter_mut().for_each(|entry| files.test(entry, has_succeeded));
            files.record(&entries)
        };
        off_thread(test).await.ok()
    }
}

impl Files {
    /// The listed parts, and all that they name.
    fn read(&self) -> Vec<Entry> {
        let (sources, mut contents) = (&self.sources, lock(&self.contents));
        let mut entries: Vec<Entry> = Vec::new();
        let is_root = |part: &&Part| part.role == Role::Certain;
        let mut queue: VecDeque<Part> = sources.parts().iter().filter(is_root).cloned().collect();
        queue.extend(sources.named.iter().flat_map(|word| self.named(word, None, true)));
        let mut seen = BTreeSet::new();
        // A wildcard may bring along scripts that never run, so only what is named is searched.
        while let Some(part) = queue.pop_front() {
            if seen.insert((part.label.clone(), part.path.clone())) {
                let entry = self.entry(part, &mut contents);
                let Part { path, is_script, .. } = &entry.part;
                for word in contents.paths_in(path) {
                    queue.extend(self.named(word, path.parent(), *is_script));
                }
                entries.push(entry);
            }
        }
        for part in sources.parts().iter().filter(|part| part.role != Role::IfNamed) {
            if seen.insert((part.label.clone(), part.path.clone())) {
                entries.push(self.entry(part.clone(), &mut contents));
            }
        }
        entries
    }

    /// The part that `word` names. Only a command or a script can bring in one that is not listed.
    fn named(&self, word: &str, folder: Option<&Path>, is_script: bool) -> Option<Part> {
        let listed = self.sources.listed(word.rsplit('/').next()?);
        let found = is_script.then(|| self.sources.find(word, folder)).flatten();
        match (listed, found) {
            (Some(listed), Some(found)) if listed.path != found.path => Some(found),
            (listed, found) => listed.cloned().or(found),
        }
    }

    fn entry(&self, part: Part, contents: &mut HashCache) -> Entry {
        let listing = hash_cache::list(&part.path);
        let is_written = lock(&self.history).is_output(&part);
        Entry { hash: (!is_written).then(|| contents.hash(&part.path, &listing)), part, listing }
    }

    /// Whether it is known to be an input or an output, or is not there.
    fn is_classified(&self, Entry { part, listing, hash }: &Entry) -> bool {
        let history = lock(&self.history);
        let is_input = history.is_written.get(&part.path) == Some(&false);
        part.role == Role::Certain
            || history.made.contains(&part.path)
            || listing.is_empty()
            || (is_input && hash.is_some())
    }

    fn test(&self, entry: &mut Entry, has_succeeded: bool) {
        if self.is_classified(entry) {
            return;
        }
        let path = &entry.part.path;
        let has_changed = hash_cache::list(path) != entry.listing;
        if !has_changed && entry.hash.is_none() {
            entry.hash = Some(lock(&self.contents).hash(path, &entry.listing));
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
                "the model has changed in {}, so new results may not compare with earlier ones; \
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
    fn is_output(&self, part: &Part) -> bool {
        part.role != Role::Certain
            && (self.made.contains(&part.path) || self.is_written.get(&part.path) == Some(&true))
    }

    fn inputs(&self, entries: &[Entry]) -> BTreeSet<(String, Hash)> {
        let inputs = entries
            .iter()
            .filter(|entry| !entry.listing.is_empty() && !self.is_output(&entry.part));
        inputs.filter_map(|entry| Some((entry.part.label.clone(), entry.hash?))).collect()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
