//! Finds a command's program, and checks it at startup so that a typing error wastes no budget.

use std::env;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use tokio::process::Command;

use crate::os;

/// The variables that hold the service's credentials. A simulator must not see them.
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
const INTERPRETERS: [&str; 17] = [
    "bash", "csh", "dash", "julia", "ksh", "lua", "node", "octave", "perl", "php", "pypy",
    "python", "Rscript", "ruby", "sh", "tcsh", "zsh",
];

/// Creates a command with the worker's environment, without the credentials.
pub(crate) fn command(program: &OsStr) -> Command {
    let mut command = Command::new(program);
    for secret in SECRETS {
        command.env_remove(secret);
    }
    command
}

pub(crate) fn is_bare(name: &Path) -> bool {
    name.parent().is_none_or(|parent| parent.as_os_str().is_empty())
}

/// Finds the program of that name in one of `folders`, or else on the PATH.
pub(crate) fn installed(name: &Path, folders: Option<OsString>) -> Option<PathBuf> {
    match folders {
        Some(folders) => env::split_paths(&folders)
            .map(|folder| folder.join(name))
            .find(|path| os::is_executable(path)),
        None => on_path(name).find(|path| os::is_executable(path)),
    }
}

/// Fails if the file cannot be run. `is_final` is false for a template that is yet to be filled in.
pub(crate) fn check_file(path: &Path, is_final: bool) -> Result<(), String> {
    locate(path).and_then(|path| if is_final { check_first_line(&path) } else { Ok(()) })
}

fn on_path(name: &Path) -> impl Iterator<Item = PathBuf> {
    let folders = env::var_os("PATH").unwrap_or_else(|| "/bin:/usr/bin".into());
    env::split_paths(&folders).map(|folder| folder.join(name)).collect::<Vec<_>>().into_iter()
}

pub(crate) fn locate(name: &Path) -> Result<PathBuf, String> {
    let shown = name.display();
    let is_bare = is_bare(name);
    let found = if is_bare {
        installed(name, None)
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
            format!("there is no program `{shown}`; give its arguments as separate words")
        } else if is_bare {
            format!("the program `{shown}` is not on the PATH; install it, or give its full path")
        } else {
            missing("program", name)
        }
    })
}

fn missing(what: &str, path: &Path) -> String {
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let resolved = if whole == path { String::new() } else { format!(" (as {})", whole.display()) };
    format!("the {what} `{}` does not exist{resolved}; check its path", path.display())
}

/// Checks a script's `#!` line. A wrong one would only give "No such file or directory".
pub(crate) fn check_first_line(script: &Path) -> Result<(), String> {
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

/// Returns the index of the argument that may be the path of an interpreter's script.
pub(crate) fn script_index(program: &Path, arguments: &[OsString]) -> Option<usize> {
    let family = family(program);
    let harmless: &[&str] = match family.as_str() {
        "python" | "pypy" => &["-u", "-B", "-E", "-I", "-O", "-OO", "-s", "-S"],
        "bash" | "dash" | "sh" | "zsh" => &["-e", "-u", "-x", "-eu", "-eux"],
        _ => &[],
    };
    let index = arguments.iter().position(|word| !harmless.iter().any(|option| word == option))?;
    let is_option = arguments[index].to_string_lossy().starts_with(['-', '+']);
    (is_interpreter(program) && !is_option).then_some(index)
}

pub(crate) fn is_interpreter(program: &Path) -> bool {
    INTERPRETERS.contains(&family(program).as_str())
}

/// Returns a program's name without its version, such as `python` for `python3.12`.
pub(crate) fn family(program: &Path) -> String {
    let name = program.file_name().unwrap_or_default().to_string_lossy();
    name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').to_owned()
}

/// Rejects `python3 missing.py`, but accepts any argument that might not be the path of a script.
pub(crate) fn check_script(program: &Path, arguments: &[OsString]) -> Result<(), String> {
    let Some(index) = script_index(program, arguments) else { return Ok(()) };
    let script = Path::new(&arguments[index]);
    // Node adds an extension, shells search the PATH, and Python looks into archives.
    let is_missing = script.extension().is_some()
        && !script.ancestors().any(Path::is_file)
        && matches!(script.try_exists(), Ok(false))
        && !(family(program).ends_with("sh") && on_path(script).any(|path| path.is_file()));
    if is_missing { Err(missing("script", script)) } else { Ok(()) }
}
