//! The command-line options that choose and configure a driver.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use regex::Regex;
use serde::Deserialize;

use crate::process::completion::BackgroundPolicy;
use crate::process::temporary::{self, TemporaryRules};
use crate::work_folder::{Archive, DEFAULT_ARCHIVE, Keep};

/// The format of Dakota's parameters file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DakotaFormat {
    /// A value and its name on each line
    #[default]
    Standard,
    /// `{ name = value }` on each line
    Aprepro,
}

/// The command-line options that choose and configure a driver.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct DriverArgs {
    /// Keep COMMAND running between points. It reads one line and prints one line for each point
    #[arg(long, requires = "command", conflicts_with_all = ["dakota", "keep"])]
    pub persistent: bool,
    /// A driver file, which says which input decks to fill in, what to run, and where to find the
    /// outputs
    #[arg(long, value_name = "FILE.toml", conflicts_with_all = ["command", "dakota", "persistent"])]
    pub driver: Option<PathBuf>,
    /// Run COMMAND as a Dakota analysis driver, which reads a parameters file and writes a results
    /// file
    #[arg(long, value_name = "FORM", requires = "command")]
    #[arg(num_args = 0..=1, default_missing_value = "standard")]
    pub(crate) dakota: Option<DakotaFormat>,
    /// With --dakota, files or folders to copy into each work folder
    #[arg(long, value_name = "PATH", num_args = 1.., requires = "dakota", conflicts_with_all = ["driver", "persistent"])]
    pub(crate) copy: Vec<PathBuf>,
    /// With --dakota, files or folders to link into each work folder
    #[arg(long, value_name = "PATH", num_args = 1.., requires = "dakota", conflicts_with_all = ["driver", "persistent"])]
    pub(crate) link: Vec<PathBuf>,
    /// Which work folders to keep [default: best-and-failed, or none for a plain COMMAND]
    #[arg(long, value_name = "WHICH")]
    pub(crate) keep: Option<Keep>,
    /// Where to store the work folders that are kept [default: saea-kept]
    #[arg(long, value_name = "DIR")]
    pub(crate) keep_in: Option<PathBuf>,
    /// Where to create the work folders, such as on a node's local disk [default: $TMPDIR, /tmp or
    /// /var/tmp]
    #[arg(long, value_name = "DIR")]
    pub(crate) work_in: Option<PathBuf>,
    /// Exit statuses that mean a temporary failure. Such a point is tried again without using more
    /// budget
    #[arg(long, value_name = "CODE,…", value_delimiter = ',', value_parser = exit_status)]
    pub(crate) temporary_exit: Vec<i32>,
    /// Treat a failure as temporary if its log matches this regular expression. Can be given
    /// several times
    #[arg(long, value_name = "REGEX", value_parser = temporary::pattern)]
    pub(crate) temporary_pattern: Vec<Regex>,
    /// After a command exits, how long its results and its background processes must be inactive
    /// before the results are read
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    pub(crate) settle: Option<Duration>,
    /// Programs that a command may leave running in the background. The worker does not wait for
    /// them
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    pub(crate) helpers: Vec<String>,
    /// More files or folders to include in the model's fingerprint, so that a change in them is
    /// noticed
    #[arg(long, value_name = "PATH", num_args = 1.., conflicts_with = "fingerprint")]
    pub(crate) model_files: Vec<PathBuf>,
    /// A text that identifies this version of the model [default: a hash of its files and its
    /// command]
    #[arg(long, value_name = "TEXT")]
    pub(crate) fingerprint: Option<String>,
    /// The simulator command. It reads a JSON object of variables on stdin, and prints a JSON
    /// object of outputs or one number. Without COMMAND or --driver, --simulator selects a built-in
    /// simulator
    #[arg(last = true, value_name = "COMMAND")]
    pub command: Vec<OsString>,
}

fn exit_status(text: &str) -> Result<i32, String> {
    temporary::exit_status(
        text.trim().parse().map_err(|_| "an exit status must be a whole number")?,
    )
}

impl DriverArgs {
    pub(super) fn background(&self) -> BackgroundPolicy {
        BackgroundPolicy {
            settle: self.settle,
            helpers: self.helpers.clone(),
            ..BackgroundPolicy::default()
        }
    }

    pub(super) fn temporary_rules(&self) -> TemporaryRules {
        TemporaryRules {
            exit_statuses: self.temporary_exit.clone(),
            patterns: self.temporary_pattern.clone(),
            file_patterns: Vec::new(),
        }
    }

    /// Returns the paths that are not part of the model: the driver file, and the worker's folders.
    pub(super) fn own_paths(&self) -> Vec<PathBuf> {
        let paths = [&self.driver, &self.keep_in, &self.work_in].into_iter().flatten();
        paths.flat_map(std::path::absolute).collect()
    }

    pub(super) fn has_file_driver(&self) -> bool {
        self.driver.is_some() || self.dakota.is_some()
    }

    pub(super) fn archive(&self) -> Option<Archive> {
        let keep = self.keep.or(self.has_file_driver().then_some(Keep::BestAndFailed));
        let root = self.keep_in.clone().unwrap_or(DEFAULT_ARCHIVE.into());
        let root = std::path::absolute(&root).unwrap_or(root);
        keep.filter(|&keep| keep != Keep::None)
            .map(|keep| Archive { root, keeps_all: keep == Keep::All })
    }
}
