//! The user's command. It is checked at startup, so that a typing error wastes no budget.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use crate::fingerprint::Sources;
use crate::job::Failure;
use crate::process::child::Process;
use crate::process::completion::{BackgroundPolicy, Completion, Results};
use crate::process::executable;
use crate::{os, work_folder};

#[derive(Clone, Debug)]
pub(crate) struct Program {
    name: OsString,
    arguments: Vec<OsString>,
    work_folder: Option<PathBuf>,
    background: BackgroundPolicy,
}

impl Program {
    /// Fails if the command could certainly not run.
    pub(crate) fn new(
        name: &OsStr,
        arguments: &[OsString],
        background: BackgroundPolicy,
    ) -> Result<Self, String> {
        let path = executable::locate(Path::new(name))?;
        executable::check_first_line(&path)?;
        executable::check_script(&path, arguments)?;
        Ok(Self {
            name: name.to_owned(),
            arguments: arguments.to_vec(),
            work_folder: None,
            background,
        })
    }

    /// Sets the folder for the command's own files, which it finds in `SAEA_WORKDIR`.
    pub(crate) fn with_work_folder(self, work_folder: Option<PathBuf>) -> Self {
        Self { work_folder, ..self }
    }

    pub(super) async fn remove_work_folder(&self) {
        if let Some(path) = &self.work_folder {
            work_folder::clear(path.clone(), None).await;
        }
    }

    /// Adds the command and its files to the sources of the fingerprint.
    pub(crate) fn add_to(&self, sources: &mut Sources) {
        let name = Path::new(&self.name);
        sources.add_command_line(name, &self.arguments);
        let path = executable::locate(name).unwrap_or(name.to_owned());
        sources.add_command_files(&path, &self.arguments);
    }

    pub(super) fn completion<'a>(&self, required: &'a [String]) -> Completion<'_, 'a> {
        let results = Results::Printed { required, work_folder: self.work_folder.clone() };
        Completion { results, background: &self.background, accepts: &|exit| exit.is_success() }
    }

    /// Starts the command with a pipe on each of its three standard streams.
    pub(super) fn start(&self) -> Result<Process, Failure> {
        let mut command = executable::command(&self.name);
        command.args(&self.arguments);
        if let Some(folder) = &self.work_folder {
            // Most simulators do not need the folder, and one that does reports the error itself.
            let _ = os::create_folder(folder, os::Readers::Owner);
            command.env("SAEA_WORKDIR", folder);
        }
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        Process::spawn(command)
            .map_err(|error| Failure::from_io(&format!("start `{}`", self.name.display()), &error))
    }
}
