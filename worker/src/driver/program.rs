//! The user's command, checked before it can waste any of a budget.

use std::env;
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use saea_proto::world::off_thread;
use tokio::process::Command;
use tracing::warn;

use crate::os;

/// The service's credentials, which are none of a simulator's business.
const SECRETS: [&str; 7] = [
    "SAEA_TOKEN",
    "SAEA_TOKEN_FILE",
    "SAEA_TLS_CERT",
    "SAEA_TLS_KEY",
    "SAEA_DB",
    "SAEA_DB_PASSWORD_FILE",
    "PGPASSWORD",
];

/// Programs whose first argument, unless it is an option, is the path of a script.
const INTERPRETERS: [&str; 14] = [
    "bash", "dash", "julia", "lua", "node", "octave", "perl", "php", "pypy", "python", "Rscript",
    "ruby", "sh", "zsh",
];

#[derive(Clone, Debug)]
pub(super) struct Program {
    name: OsString,
    arguments: Vec<OsString>,
    work_folder: Option<PathBuf>,
}

impl Program {
    /// The program, or why it would certainly fail.
    pub(super) fn new(name: &OsStr, arguments: &[OsString]) -> Result<Self, String> {
        let path = locate(Path::new(name))?;
        check_first_line(&path)?;
        check_script(&path, arguments)?;
        Ok(Self { name: name.to_owned(), arguments: arguments.to_vec(), work_folder: None })
    }

    /// With a folder for its scratch files, which it finds in `SAEA_WORKDIR`.
    pub(super) fn working_in(self, folder: &Path) -> Self {
        Self { work_folder: std::path::absolute(folder).ok(), ..self }
    }

    /// Off the async thread, since a solver may leave gigabytes.
    pub(super) async fn remove_work_folder(&self) {
        let folder = self.work_folder.clone();
        // An empty one is the usual case, and goes at once.
        let Some(folder) = folder.filter(|path| fs::remove_dir(path).is_err()) else { return };
        let remove = move || match fs::remove_dir_all(&folder) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                warn!("cannot remove the work folder {}: {error}", folder.display());
            }
            _ => {}
        };
        let _ = off_thread(remove).await;
    }

    pub(super) fn name(&self) -> &OsStr {
        &self.name
    }

    pub(super) fn command(&self) -> Command {
        let mut command = Command::new(&self.name);
        command.args(&self.arguments);
        if let Some(folder) = &self.work_folder {
            // A simulator that needs the folder will say so itself, and most do not.
            let _ = os::create_folder(folder, os::Readers::Owner);
            command.env("SAEA_WORKDIR", folder);
        }
        for secret in SECRETS {
            command.env_remove(secret);
        }
        command
    }
}

fn on_path(name: &Path) -> impl Iterator<Item = PathBuf> {
    let folders = env::var_os("PATH").unwrap_or_else(|| "/bin:/usr/bin".into());
    env::split_paths(&folders).map(|folder| folder.join(name)).collect::<Vec<_>>().into_iter()
}

fn locate(name: &Path) -> Result<PathBuf, String> {
    let shown = name.display();
    let is_bare = name.parent().is_none_or(|parent| parent.as_os_str().is_empty());
    let found = if is_bare {
        on_path(name).find(|path| os::is_executable(path))
    } else {
        os::is_executable(name).then(|| name.to_owned())
    };
    found.ok_or_else(|| {
        if name.is_dir() {
            format!("`{shown}` is a folder, not a program")
        } else if name.exists() && is_bare {
            format!(
                "the program `{shown}` is not on the PATH; for the file here, write `./{shown}`"
            )
        } else if name.exists() {
            format!("`{shown}` is not executable; run `chmod +x` on it, or name its interpreter")
        } else if name.to_string_lossy().contains(' ') {
            format!("there is no program `{shown}`; give its arguments as words of their own")
        } else if is_bare {
            format!("the program `{shown}` is not on the PATH; install it, or give its full path")
        } else {
            missing("program", name)
        }
    })
}

fn missing(what: &str, path: &Path) -> String {
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let looked = if whole == path { String::new() } else { format!(" (as {})", whole.display()) };
    format!("the {what} `{}` does not exist{looked}; check its path", path.display())
}

/// A script whose `#!` line is wrong fails with a baffling "No such file or directory".
fn check_first_line(script: &Path) -> Result<(), String> {
    let mut start = Vec::new();
    // A program may be executable without being readable.
    let _ = File::open(script).and_then(|file| file.take(256).read_to_end(&mut start));
    let (start, shown) = (String::from_utf8_lossy(&start), script.display());
    if start.starts_with("\u{feff}#!") {
        return Err(format!(
            "`{shown}` has a byte-order mark before its `#!`; save it without one"
        ));
    }
    let Some((line, _)) = start.strip_prefix("#!").and_then(|rest| rest.split_once('\n')) else {
        return Ok(());
    };
    let interpreter = match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_] | ["/usr/bin/env", _] if line.ends_with('\r') => {
            return Err(format!("`{shown}` has Windows line ends (CRLF); save it with LF"));
        }
        ["/usr/bin/env", name] if !name.starts_with('-') => name,
        [path, ..] if path.starts_with('/') => path,
        _ => return Ok(()),
    };
    match locate(Path::new(interpreter)) {
        Ok(_) => Ok(()),
        Err(cause) => Err(format!("`{shown}` needs `{interpreter}`, but {cause}")),
    }
}

/// Refuses `python3 missing.py`, and lets pass whatever might not be the path of a script.
fn check_script(program: &Path, arguments: &[OsString]) -> Result<(), String> {
    let name = program.file_name().unwrap_or_default().to_string_lossy();
    let family = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let harmless: &[&str] = match family {
        "python" | "pypy" => &["-u", "-B", "-E", "-I", "-O", "-OO", "-s", "-S"],
        "bash" | "dash" | "sh" | "zsh" => &["-e", "-u", "-x", "-eu", "-eux"],
        _ => &[],
    };
    let first = arguments.iter().find(|word| !harmless.iter().any(|option| word == option));
    let Some(script) = first.map(Path::new) else { return Ok(()) };
    // Node adds an extension, shells search the PATH, and Python looks into archives.
    let is_missing = INTERPRETERS.contains(&family)
        && !script.to_string_lossy().starts_with(['-', '+'])
        && script.extension().is_some()
        && !script.ancestors().any(Path::is_file)
        && matches!(script.try_exists(), Ok(false))
        && !(family.ends_with("sh") && on_path(script).any(|path| path.is_file()));
    if is_missing { Err(missing("script", script)) } else { Ok(()) }
}
