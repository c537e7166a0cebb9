//! The results folder: a file for each finished run, in a folder for each algorithm.
//!
//! A file appears whole, by renaming, so any number of processes can share a folder, and one that
//! is killed loses only its unfinished runs.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::{fmt, fs};

use anyhow::{Context, Result};
use saea_bench::{Algorithm, Case, Trace};
use serde::{Deserialize, Serialize};

const SUFFIX: &str = ".run.json";

/// All that decides the course of a run, but for the code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Job {
    pub(crate) algorithm: Algorithm,
    pub(crate) case: Case,
    pub(crate) seed: u64,
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {} with seed {}", self.algorithm, self.case, self.seed)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Run {
    pub(crate) job: Job,
    pub(crate) trace: Trace,
    /// By the wall clock.
    pub(crate) seconds: f64,
}

pub(crate) struct Store<'a>(pub(crate) &'a Path);

impl Store<'_> {
    fn path(&self, job: &Job) -> PathBuf {
        // Windows allows no colon.
        let folder = job.algorithm.to_string().replace(':', "+");
        self.0.join(folder).join(format!("{}_seed{}{SUFFIX}", job.case, job.seed))
    }

    pub(crate) fn get(&self, job: &Job) -> Result<Option<Run>> {
        read(&self.path(job))
    }

    /// Makes the folder for `job`, so that one that cannot be written is found before a long run.
    pub(crate) fn prepare(&self, job: &Job) -> Result<()> {
        let folder = self.path(job).with_file_name("");
        fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))
    }

    pub(crate) fn put(&self, run: &Run) -> Result<()> {
        self.prepare(&run.job)?;
        let path = self.path(&run.job);
        let draft = path.with_extension(format!("{:x}.part", rand::random::<u64>()));
        fs::write(&draft, serde_json::to_vec(run)?)
            .and_then(|()| fs::rename(&draft, &path))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    pub(crate) fn remove(&self, job: &Job) -> Result<()> {
        let path = self.path(job);
        let removed = present(fs::remove_file(&path));
        removed.map(drop).with_context(|| format!("cannot remove {}", path.display()))
    }

    /// Every run of an algorithm that extends one of `algorithms`, or of all if there are none.
    pub(crate) fn runs(&self, algorithms: &[Algorithm]) -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        for folder in list(self.0)?.iter().filter(|path| path.is_dir()) {
            for path in list(folder)?.iter().filter(|path| path.to_string_lossy().ends_with(SUFFIX))
            {
                runs.extend(read(path)?);
            }
        }
        let wanted = |run: &Run| algorithms.iter().any(|wanted| run.job.algorithm.extends(wanted));
        runs.retain(|run| algorithms.is_empty() || wanted(run));
        runs.sort_by_cached_key(|Run { job, .. }| {
            (job.algorithm.clone(), job.case.dim, job.case.to_string(), job.seed)
        });
        Ok(runs)
    }
}

fn present<T>(result: std::io::Result<T>) -> std::io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// A file that a power cut left damaged counts as absent, so its run is made again.
fn read(path: &Path) -> Result<Option<Run>> {
    let bytes =
        present(fs::read(path)).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(bytes.and_then(|bytes| {
        let warn = |error: &_| {
            saea_bench::cli::note(format!("warning: ignoring {}: {error}", path.display()))
        };
        serde_json::from_slice(&bytes).inspect_err(warn).ok()
    }))
}

fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder).and_then(|all| all.map(|entry| Ok(entry?.path())).collect());
    paths.with_context(|| format!("cannot list the results in {}", folder.display()))
}
