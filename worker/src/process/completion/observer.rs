//! Observes the results of a command that has exited, and its background processes.

use std::fs::{self, File, Metadata};

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use saea_core::study::Record;

use crate::os::{BackgroundProcess, FileVersion, ProcessSearch, ProcessState};
use crate::parse::{number, result_line};
use crate::process::child::Process;
use crate::process::output::{CapturedOutput, read_tail};
use crate::task::off_thread;

/// How many levels of a work folder are scanned.
const MAX_DEPTH: usize = 4;
/// How much of a file's end is searched for an output's value, in bytes.
const TAIL_BYTES: u64 = 16 << 10;
/// File times may lag behind the clock by this much.
const TIME_LAG: Duration = Duration::from_millis(20);

/// Where a command puts its results.
pub(crate) enum Results<'a> {
    /// The command prints them on stdout.
    Printed {
        required: &'a [String],
        work_folder: Option<PathBuf>,
    },
    Files(Files),
}

#[derive(Clone)]
pub(crate) struct Files {
    pub(crate) folder: PathBuf,
    /// The result files within the folder. The list is empty if another command follows, because
    /// that may read any file.
    pub(crate) names: Vec<PathBuf>,
    /// The command's stdout and stderr, which a helper inherits as well as a job.
    pub(crate) streams: [PathBuf; 2],
    /// Reads the outputs that the files hold at present.
    pub(crate) read: Arc<dyn Fn() -> Option<Record> + Send + Sync>,
}

type Versions = Vec<(PathBuf, FileVersion)>;

/// A value that changes whenever the results do.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Version {
    files: Versions,
    printed: u64,
}

#[derive(Default)]
pub(super) struct Observation {
    pub(super) version: Version,
    /// Whether the command's processes have all ended, and no other is at work for it.
    pub(super) is_finished: bool,
    pub(super) all: Vec<BackgroundProcess>,
    /// The processes that could change the results.
    relevant: Vec<BackgroundProcess>,
    /// The result files, except the command's stdout and stderr.
    result_files: Vec<PathBuf>,
    /// The files that the command seems to have taken its results from.
    sources: Versions,
}

pub(super) struct Observer<'o, 'a> {
    results: &'o Results<'a>,
    helpers: &'o [String],
    /// Whether to search all of this machine's processes for one that writes a result.
    is_thorough: bool,
    is_new: bool,
    version: Version,
    /// The outputs of `version`, once they have been read.
    outputs: Option<Option<Record>>,
    sources: Option<Vec<PathBuf>>,
}

impl Results<'_> {
    pub(super) fn are_last_files(&self) -> bool {
        matches!(self, Self::Files(files) if !files.names.is_empty())
    }
}

impl<'o, 'a> Observer<'o, 'a> {
    pub(super) fn new(results: &'o Results<'a>, helpers: &'o [String], is_thorough: bool) -> Self {
        Self {
            results,
            helpers,
            is_thorough,
            is_new: true,
            version: Version::default(),
            outputs: None,
            sources: None,
        }
    }

    pub(super) async fn observe(
        &mut self,
        process: &mut Process,
        captured: &mut CapturedOutput<'a>,
    ) -> Observation {
        // Results that are read after the end has been seen are final.
        let supervisor = process.tree().supervisor();
        process.drain(captured);
        let search =
            ProcessSearch { supervisor, except: self.helpers.to_vec(), ..ProcessSearch::default() };
        let (files, is_thorough) = match self.results {
            Results::Files(files) => (Some(files.clone()), self.is_thorough),
            Results::Printed { .. } => (None, false),
        };
        let mut observation =
            off_thread(move || scan(search, files, is_thorough)).await.unwrap_or_default();
        if let Results::Printed { required, .. } = self.results {
            if std::mem::take(&mut self.is_new) && supervisor.is_some() {
                captured.pin_object_result(required);
            }
            observation.version.printed = captured.version();
        }
        if observation.version != self.version {
            (self.version, self.outputs) = (observation.version.clone(), None);
        }
        if self.sources.is_none()
            && observation.all.iter().any(|process| process.state > ProcessState::OrphanedSleep)
        {
            self.sources = Some(self.find_sources(process.started, &observation, captured).await);
        }
        if let Some(sources) = self.sources.clone().filter(|sources| !sources.is_empty()) {
            observation.sources = off_thread(move || versions(sources)).await.unwrap_or_default();
        }
        let stdout = process.stdout_name().filter(|_| observation.sources.is_empty());
        let can_print = |process: &BackgroundProcess| {
            // The open files of a process may be hidden from this user.
            process.open_files.is_empty()
                || stdout.is_none_or(|name| process.open_files.contains(name))
        };
        observation.relevant =
            observation.all.iter().filter(|process| can_print(process)).cloned().collect();
        observation
    }

    pub(super) async fn has_outputs(&mut self, captured: &CapturedOutput<'_>) -> bool {
        self.outputs(captured).await.is_some()
    }

    async fn outputs(&mut self, captured: &CapturedOutput<'_>) -> Option<&Record> {
        if self.outputs.is_none() {
            self.outputs = Some(match self.results {
                Results::Printed { required, .. } => {
                    let line = captured
                        .result_line()
                        .map(Into::into)
                        .or(captured.open_line())
                        .or(captured.last_line());
                    // An error that the simulator reports is a result too.
                    let line = line.filter(|line| result_line::is_result_line(line, required));
                    line.map(|line| result_line::read(&line, required).unwrap_or_default())
                }
                Results::Files(files) => {
                    let read = files.read.clone();
                    off_thread(move || read()).await.ok().flatten()
                }
            });
        }
        self.outputs.as_ref()?.as_ref()
    }

    /// Finds the files that the command may have read its results from. A wrapper that does not
    /// wait for its job reads a file that is only partly written.
    async fn find_sources(
        &mut self,
        started: SystemTime,
        observation: &Observation,
        captured: &CapturedOutput<'_>,
    ) -> Vec<PathBuf> {
        let folders: Vec<_> = match self.results {
            Results::Files(files) => vec![(files.folder.clone(), MAX_DEPTH)],
            Results::Printed { work_folder, .. } => {
                let own = work_folder.clone().map(|folder| (folder, MAX_DEPTH));
                own.into_iter().chain([(".".into(), 1)]).collect()
            }
        };
        let outputs = self.outputs(captured).await.into_iter().flat_map(|outputs| outputs.values());
        let values: Vec<f64> = outputs.filter_map(|value| value.as_f64()).collect();
        let (since, results) = (started - TIME_LAG, observation.version.files.clone());
        let find = move || {
            let files = folders
                .iter()
                .filter(|_| !values.is_empty())
                .flat_map(|(folder, depth)| walk(folder, *depth));
            let is_source = |(path, file): &(PathBuf, Metadata)| {
                let was_read =
                    |created| created >= since && file.accessed().is_ok_and(|read| read > created);
                file.modified().is_ok_and(|time| time >= since)
                    && results.iter().all(|(result, _)| result != path)
                    && (file.created().is_ok_and(was_read) || ends_with_any(path, &values))
            };
            files.filter(is_source).map(|(path, _)| path).collect()
        };
        off_thread(find).await.unwrap_or_default()
    }
}

impl Observation {
    /// Returns the most active state among the processes that could change the results.
    pub(super) fn state(&self) -> Option<ProcessState> {
        self.relevant.iter().map(|process| process.state).max()
    }

    pub(super) fn sleeps(&self) -> impl Iterator<Item = u32> {
        self.relevant
            .iter()
            .filter(|process| process.state == ProcessState::ScriptSleep)
            .map(|process| process.id)
    }

    /// Whether a process that has written something has a result file open.
    pub(super) fn is_writing(&self) -> bool {
        let writers = self.all.iter().filter(|process| process.bytes_written > 0);
        writers.flat_map(|process| &process.open_files).any(|file| self.result_files.contains(file))
    }

    /// Whether a process was runnable at both observations. On a busy machine, a job may get too
    /// little CPU time to be detected by that.
    pub(super) fn is_running_since(&self, before: &Self) -> bool {
        let was_running = |now| before.find(now).is_some_and(|then| then.is_running);
        self.relevant.iter().any(|now| now.is_running && was_running(now))
    }

    pub(super) fn cpu_time_since(&self, before: &Self) -> Duration {
        let used = |now: &BackgroundProcess| {
            now.cpu_time
                .saturating_sub(before.find(now).map_or(Duration::ZERO, |then| then.cpu_time))
        };
        self.relevant.iter().map(used).sum()
    }

    /// Returns the name of a source file that has changed, unless the background processes cannot
    /// have changed it.
    pub(super) fn source_written_since(&self, before: &Self) -> Option<String> {
        let has_written = |now: &BackgroundProcess| {
            now.bytes_written > before.find(now).map_or(0, |then| then.bytes_written)
        };
        let (path, _) = before.sources.iter().find(|source| !self.sources.contains(source))?;
        let name = path.file_name()?.to_string_lossy().into_owned();
        (self.is_finished || self.all.iter().any(has_written)).then_some(name)
    }

    fn find(&self, process: &BackgroundProcess) -> Option<&BackgroundProcess> {
        self.all.iter().find(|other| other.id == process.id)
    }
}

fn scan(mut search: ProcessSearch, files: Option<Files>, is_thorough: bool) -> Observation {
    let mut observation = Observation::default();
    if let Some(Files { folder, names, streams, .. }) = &files {
        // The system names a process's files by their real paths.
        let real = folder.canonicalize().unwrap_or(folder.clone());
        let own = names.iter().filter(|name| !streams.contains(name));
        observation.result_files = own.map(|name| real.join(name)).collect();
        search.files = if is_thorough { observation.result_files.clone() } else { Vec::new() };
        search.folder = Some(real);
    }
    let unknown = || BackgroundProcess {
        id: 0,
        name: "a process".to_owned(),
        cpu_time: Duration::ZERO,
        is_running: false,
        bytes_written: 0,
        open_files: Vec::new(),
        state: ProcessState::Active,
    };
    observation.all =
        search.run().unwrap_or_else(|| search.supervisor.iter().map(|_| unknown()).collect());
    observation.is_finished = search.supervisor.is_none() && observation.all.is_empty();
    observation.version.files = match files {
        None => Vec::new(),
        Some(Files { folder, names, streams: [_, stderr], .. }) if names.is_empty() => {
            let all = walk(&folder, MAX_DEPTH)
                .into_iter()
                .filter(|(path, _)| *path != folder.join(&stderr));
            all.map(|(path, file)| (path, FileVersion::from(&file))).collect()
        }
        Some(Files { folder, names, .. }) => versions(names.iter().map(|name| folder.join(name))),
    };
    observation
}

fn versions(paths: impl IntoIterator<Item = PathBuf>) -> Versions {
    // A network drive is asked for a file's size only when the file is opened.
    let version = |path: PathBuf| {
        let file = path.is_file().then(|| File::open(&path).and_then(|file| file.metadata()))?;
        Some((path, FileVersion::from(&file.ok()?)))
    };
    paths.into_iter().filter_map(version).collect()
}

/// Returns the regular files in `depth` levels of a folder, sorted. Links are not followed.
fn walk(folder: &Path, depth: usize) -> Vec<(PathBuf, Metadata)> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        match entry.metadata() {
            Ok(file) if file.is_file() => files.push((entry.path(), file)),
            Ok(file) if file.is_dir() && depth > 1 => files.extend(walk(&entry.path(), depth - 1)),
            _ => {}
        }
    }
    files.sort_by(|a, b| a.0.cmp(&b.0));
    files
}

/// Whether one of `values` is a word near the end of the file.
fn ends_with_any(path: &Path, values: &[f64]) -> bool {
    let end = File::open(path).and_then(|file| read_tail(file, TAIL_BYTES)).unwrap_or_default();
    let text = String::from_utf8_lossy(&end);
    let words = text.split(|c: char| c.is_whitespace() || ",;=".contains(c));
    words.filter_map(|word| number::parse(word)?.as_f64()).any(|value| values.contains(&value))
}
