//! The options that several commands share.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::algorithm::Algorithm;
use crate::runner::Runner;
use crate::store::Store;

const DEFAULT_RESULTS: &str = "bench-results";

#[derive(clap::Args)]
pub(super) struct RunnerOptions {
    /// The folder that keeps finished runs; several processes may share it [default: bench-results,
    /// but `bbob` and `engineering` keep nothing]
    #[arg(long, global = true, value_name = "FOLDER", help_heading = "Running")]
    results: Option<PathBuf>,
    /// How many runs to make at once [default: one for each core, but 1 in `bbob` and
    /// `engineering`]
    #[arg(long, global = true, value_name = "N", help_heading = "Running")]
    threads: Option<NonZeroUsize>,
    /// Run nothing, and use only the runs that the folder has
    #[arg(long, global = true, help_heading = "Running")]
    stored: bool,
}

impl RunnerOptions {
    pub(super) fn store(&self) -> Store {
        Store(self.results.clone().unwrap_or_else(|| DEFAULT_RESULTS.into()))
    }

    /// The runner for a command that prints a table. By default it keeps its runs and uses every
    /// core.
    pub(super) fn for_tables(&self) -> Runner {
        let threads = self.threads.or(std::thread::available_parallelism().ok());
        let threads = threads.map_or(1, usize::from);
        Runner { store: Some(self.store()), threads, stored_only: self.stored }
    }

    /// The runner for a command that reports each run. By default it keeps nothing and makes one
    /// run at a time, so that the results come from this build and the times are undisturbed.
    pub(super) fn for_rows(&self) -> Runner {
        let store = (self.results.is_some() || self.stored).then(|| self.store());
        Runner { store, threads: self.threads.map_or(1, usize::from), stored_only: self.stored }
    }
}

#[derive(clap::Args)]
pub(super) struct TuningOptions {
    /// Set a tuning parameter of `auto`; may be repeated. `saea-bench ablation --list` shows them
    #[arg(long = "set", value_name = "NAME=VALUE")]
    settings: Vec<String>,
}

impl TuningOptions {
    /// Applies the settings to each `auto` among `algorithms`.
    pub(super) fn apply_to_all(&self, algorithms: &[Algorithm]) -> Result<Vec<Algorithm>> {
        ensure!(
            self.settings.is_empty() || algorithms.iter().any(Algorithm::is_auto),
            "--set tunes only `auto`; write the options of another algorithm as NAME:OPTION=VALUE"
        );
        let tune = |algorithm: &Algorithm| {
            let mut settings = self.settings.iter().filter(|_| algorithm.is_auto());
            let tuned = settings.try_fold(algorithm.clone(), |it, setting| it.with(setting))?;
            tuned.tuning().map(|_| tuned)
        };
        algorithms.iter().map(tune).collect()
    }

    pub(super) fn apply(&self, algorithm: Algorithm) -> Result<Algorithm> {
        Ok(self.apply_to_all(&[algorithm])?.remove(0))
    }
}

/// Parses one seed or instance, or a range such as `1-5`.
pub(super) fn seed_range(text: &str) -> Result<RangeInclusive<u64>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.parse::<u32>(), last.parse::<u32>()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first.into()..=last.into()),
        _ => Err("give a number, or a rising range such as 1-5"),
    }
}
