//! A helper process that removes a folder if the worker dies before it has done so.

use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// The script's input ends when the worker does. It then sleeps, so that the supervisors have time
/// to end the solvers first.
const SCRIPT: &str = r#"trap '' INT TERM HUP USR1; read -r _; sleep 2; exec rm -rf -- "$1""#;

/// The helper process. Dropping this value kills the helper and leaves the folder.
#[derive(Debug)]
pub struct FolderCleaner(Child);

impl FolderCleaner {
    /// Starts the helper. `folder` must be an absolute path that no other process ever uses.
    pub fn watch(folder: &Path) -> io::Result<Self> {
        let mut command = Command::new("/bin/sh");
        command.args(["-c", SCRIPT, "saea-folder-cleaner"]).arg(folder).current_dir("/");
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        command.process_group(0).spawn().map(Self)
    }
}

impl Drop for FolderCleaner {
    fn drop(&mut self) {
        // These fail only if it has gone already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
