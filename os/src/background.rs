//! Finds the processes that still run after a command has exited, by reading Linux's `/proc`.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The unit of CPU time in `/proc`, which is the same on every Linux.
const TICK: Duration = Duration::from_millis(10);

/// A process that may still be working for a command.
#[derive(Clone, Debug)]
pub struct BackgroundProcess {
    /// Its process id.
    pub id: u32,
    /// The name of its program.
    pub name: String,
    /// Its CPU time, including that of the children that it has waited for.
    pub cpu_time: Duration,
    /// Whether it is running, waiting for a processor or a disk, or suspended.
    pub is_running: bool,
    /// How many bytes it has written to files and pipes of any kind.
    pub bytes_written: u64,
    /// The files that it has open for writing.
    pub open_files: Vec<PathBuf>,
    /// What it is doing.
    pub state: ProcessState,
}

/// What a process is doing. The variants are ordered by how likely it is to change a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ProcessState {
    /// It is a `sleep` that no script waits for, and so will never do anything.
    OrphanedSleep,
    /// It waits for a request, a signal or a child, as a daemon does.
    Listening,
    /// It runs, or will wake by itself; or the system does not tell.
    Active,
    /// It is a `sleep` after which a script will go on.
    ScriptSleep,
}

/// Which processes to look for.
#[derive(Clone, Debug, Default)]
pub struct ProcessSearch {
    /// Matches all descendants of this supervisor process.
    pub supervisor: Option<u32>,
    /// Matches all processes that work in this folder, such as a job of a local batch queue.
    pub folder: Option<PathBuf>,
    /// Matches all processes that write to one of these files. This search is slower.
    pub files: Vec<PathBuf>,
    /// Excludes the programs and scripts with these names, and their descendants.
    pub except: Vec<String>,
}

struct ProcessStat {
    name: String,
    parent: u32,
    ticks: u32,
    is_running: bool,
}

impl ProcessSearch {
    /// Returns the matching processes, or `None` if the system has no `/proc`.
    pub fn run(&self) -> Option<Vec<BackgroundProcess>> {
        let names = fs::read_dir("/proc").ok().filter(|_| cfg!(target_os = "linux"))?.flatten();
        let ids = names.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let ids: Vec<u32> = ids.filter(|&id| id != std::process::id()).collect();
        let stats = ids.iter().filter(|_| self.supervisor.is_some());
        let stats: BTreeMap<_, _> = stats.filter_map(|&id| Some((id, read_stat(id)?))).collect();
        let ancestors = |id| {
            // Process ids may be reused during the scan, so the chain of parents may have a cycle.
            let ids = std::iter::successors(Some(id), |id| Some(stats.get(id)?.parent));
            ids.take(stats.len() + 1)
        };
        let is_match = |&id: &u32| {
            ancestors(id).any(|id| Some(id) == self.supervisor)
                || self.folder.as_ref().is_some_and(|folder| {
                    fs::read_link(proc_path(id, "cwd")).is_ok_and(|cwd| cwd.starts_with(folder))
                })
                || (!self.files.is_empty() && open_files(id).iter().any(|f| self.files.contains(f)))
        };
        let is_excluded = |id| {
            let mut ancestors = ancestors(id).take_while(|&id| Some(id) != self.supervisor);
            !self.except.is_empty() && ancestors.any(|id| self.is_excluded_program(id))
        };
        let found = ids.into_iter().filter(|&id| Some(id) != self.supervisor).filter(is_match);
        Some(found.filter(|&id| !is_excluded(id)).filter_map(|id| self.describe(id)).collect())
    }

    fn is_excluded_program(&self, id: u32) -> bool {
        let line = fs::read(proc_path(id, "cmdline")).unwrap_or_default();
        let line = String::from_utf8_lossy(&line);
        let words = line.split('\0').filter(|word| !word.starts_with('-')).take(2);
        let own = read_stat(id).map(|stat| stat.name);
        let mut names = words.filter_map(|word| word.rsplit('/').next()).chain(own.as_deref());
        names.any(|name| self.except.iter().any(|excluded| excluded == name))
    }

    fn describe(&self, id: u32) -> Option<BackgroundProcess> {
        let ProcessStat { name, parent, ticks, is_running } = read_stat(id)?;
        let counts = fs::read_to_string(proc_path(id, "io")).unwrap_or_default();
        let written = counts.lines().find_map(|line| line.strip_prefix("wchar: ")?.parse().ok());
        let state = match name.as_str() {
            "sleep" if Some(parent) == self.supervisor => ProcessState::OrphanedSleep,
            "sleep" => ProcessState::ScriptSleep,
            #[cfg(target_os = "linux")]
            _ if super::thread_state::is_listening(id) => ProcessState::Listening,
            _ => ProcessState::Active,
        };
        let (cpu_time, bytes_written) = (TICK * ticks, written.unwrap_or(0));
        Some(BackgroundProcess {
            id,
            name,
            cpu_time,
            is_running,
            bytes_written,
            open_files: open_files(id),
            state,
        })
    }
}

fn proc_path(id: u32, name: &str) -> PathBuf {
    format!("/proc/{id}/{name}").into()
}

/// Parses `/proc/ID/stat`, which reads "id (name) state parent …". Returns `None` for a process
/// that has ended.
fn read_stat(id: u32) -> Option<ProcessStat> {
    let text = fs::read(proc_path(id, "stat")).ok()?;
    let text = String::from_utf8_lossy(&text);
    let (name, rest) = text.split_once('(')?.1.rsplit_once(')')?;
    let fields: Vec<_> = rest.split_whitespace().collect();
    // A zombie with other threads is still alive: only its first thread has ended.
    if fields.first() == Some(&"Z") && fields.get(17) == Some(&"1") {
        return None;
    }
    let ticks =
        fields.get(11..15)?.iter().flat_map(|ticks| ticks.parse()).fold(0, u32::wrapping_add);
    let is_running = matches!(fields.first(), Some(&("R" | "D" | "T")));
    Some(ProcessStat {
        name: name.to_owned(),
        parent: fields.get(1)?.parse().ok()?,
        ticks,
        is_running,
    })
}

fn open_files(id: u32) -> Vec<PathBuf> {
    // The mode of the link itself says how the file was opened.
    let is_written = |link: &Path| {
        fs::symlink_metadata(link).is_ok_and(|link| link.permissions().mode() & 0o200 != 0)
    };
    let links =
        fs::read_dir(proc_path(id, "fd")).into_iter().flatten().flatten().map(|link| link.path());
    links.filter(|link| is_written(link)).flat_map(fs::read_link).collect()
}
