//! A process that removes a folder if this one dies without having done so.

use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// Its input ends when this process does. The pause lets the keepers end the solvers first.
const SCRIPT: &str = r#"trap '' INT TERM HUP USR1; read -r _; sleep 2; exec rm -rf -- "$1""#;

/// Dropping it dismisses it, and the folder stays.
#[derive(Debug)]
pub struct FolderCleaner(Child);

impl FolderCleaner {
    /// No other process may ever use `folder`, whose path is absolute.
    pub fn watch(folder: &Path) -> io::Result<Self> {
        let mut command = Command::new("/bin/sh");
        command.args(["-c", SCRIPT, "saea-janitor"]).arg(folder).current_dir("/");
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
