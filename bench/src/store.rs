//! The result store: a folder for each algorithm, with a JSON file for each finished run.
//!
//! A file appears atomically, by renaming. So any number of processes can share a store, and a
//! process that is killed loses only its unfinished runs.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::algorithm::Algorithm;
use crate::console::note;
use crate::run::{Job, Run};

const SUFFIX: &str = ".run.json";
/// The longest name, in bytes, that common file systems allow.
const MAX_NAME: usize = 255;

pub(crate) struct Store(pub(crate) PathBuf);

impl Store {
    fn path(&self, job: &Job) -> PathBuf {
        let file = format!("{}{}_seed{}{SUFFIX}", job.case, job.conditions(), job.seed);
        self.0.join(folder_name(&job.algorithm)).join(file)
    }

    /// The stored run of `job`. A file that records another job does not count.
    pub(crate) fn get(&self, job: &Job) -> Result<Option<Run>> {
        Ok(read(&self.path(job))?.filter(|run| run.job == *job))
    }

    /// Creates the folder for `job`, so that a store that cannot be written fails before a long run.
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
        let removed = if_found(fs::remove_file(&path));
        removed.map(drop).with_context(|| format!("cannot remove {}", path.display()))
    }

    /// The runs of every algorithm that extends one of `algorithms`, or all runs if that is empty.
    pub(crate) fn runs(&self, algorithms: &[Algorithm]) -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        for folder in list(&self.0)?.iter().filter(|path| path.is_dir()) {
            for path in list(folder)?.iter().filter(|path| path.to_string_lossy().ends_with(SUFFIX))
            {
                runs.extend(read(path)?);
            }
        }
        let wanted = |run: &Run| algorithms.iter().any(|wanted| run.job.algorithm.extends(wanted));
        runs.retain(|run| algorithms.is_empty() || wanted(run));
        runs.sort_by_cached_key(|Run { job, .. }| {
            let case = format!("{}{}", job.case, job.conditions());
            (job.algorithm.clone(), job.case.dim, case, job.seed)
        });
        Ok(runs)
    }
}

/// A name that is too long, as with many tuning parameters, ends in its FNV-1a hash instead.
fn folder_name(algorithm: &Algorithm) -> String {
    // Windows allows no colon.
    let name = algorithm.to_string().replace(':', "+");
    if name.len() <= MAX_NAME {
        return name;
    }
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    format!("{name:.100}~{:016x}", name.bytes().fold(0xcbf2_9ce4_8422_2325, mix))
}

fn if_found<T>(result: std::io::Result<T>) -> std::io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// A damaged file, such as a power cut can leave, counts as absent. Its run is then made again.
fn read(path: &Path) -> Result<Option<Run>> {
    let bytes =
        if_found(fs::read(path)).with_context(|| format!("cannot read {}", path.display()))?;
    let warn = |error: &_| note(&format!("warning: ignoring {}: {error}", path.display()));
    Ok(bytes.and_then(|bytes| serde_json::from_slice(&bytes).inspect_err(warn).ok()))
}

fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder).and_then(|all| all.map(|entry| Ok(entry?.path())).collect());
    paths.with_context(|| format!("cannot list the results in {}", folder.display()))
}
