//! The processes that are still there when a command has exited, as Linux's `/proc` shows them.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The unit of CPU time in `/proc`, which is the same on every Linux.
const TICK: Duration = Duration::from_millis(10);

/// A process that may still be at work for a command.
#[derive(Clone, Debug)]
pub struct BackgroundProcess {
    /// Its process id.
    pub id: u32,
    /// The name of its program.
    pub name: String,
    /// With that of the children that it has collected.
    pub cpu_time: Duration,
    /// Whether it runs, or would if it had a processor, its disk answered, or it were not suspended.
    pub is_running: bool,
    /// To files and pipes of any kind.
    pub bytes_written: u64,
    /// What it has open for writing.
    pub open_files: Vec<PathBuf>,
    /// What it is doing.
    pub state: ProcessState,
}

/// What a process is doing, from what can do the least to what may do the most.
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
    /// All that descend from this keeper.
    pub supervisor: Option<u32>,
    /// All that work in this folder, such as the job of a queue on this machine.
    pub folder: Option<PathBuf>,
    /// All that write to one of these files. That takes longer to find.
    pub files: Vec<PathBuf>,
    /// But no program or script of these names, and none of their descendants.
    pub except: Vec<String>,
}

struct Status {
    name: String,
    parent: u32,
    ticks: u32,
    is_running: bool,
}

impl ProcessSearch {
    /// `None` if the system does not show its processes.
    pub fn run(&self) -> Option<Vec<BackgroundProcess>> {
        let names = fs::read_dir("/proc").ok().filter(|_| cfg!(target_os = "linux"))?.flatten();
        let ids = names.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let ids: Vec<u32> = ids.filter(|&id| id != std::process::id()).collect();
        let statuses = ids.iter().filter(|_| self.supervisor.is_some());
        let statuses: BTreeMap<_, _> = statuses.filter_map(|&id| Some((id, status(id)?))).collect();
        let ancestors = |id| {
            // Ids may be reused during the scan, and so form a circle.
            let ids = std::iter::successors(Some(id), |id| Some(statuses.get(id)?.parent));
            ids.take(statuses.len() + 1)
        };
        let is_match = |&id: &u32| {
            ancestors(id).any(|id| Some(id) == self.supervisor)
                || self.folder.as_ref().is_some_and(|folder| {
                    fs::read_link(entry(id, "cwd")).is_ok_and(|place| place.starts_with(folder))
                })
                || (!self.files.is_empty() && open_files(id).iter().any(|f| self.files.contains(f)))
        };
        let is_excepted = |id| {
            let mut ancestors = ancestors(id).take_while(|&id| Some(id) != self.supervisor);
            !self.except.is_empty() && ancestors.any(|id| self.excepts(id))
        };
        let found = ids.into_iter().filter(|&id| Some(id) != self.supervisor).filter(is_match);
        Some(found.filter(|&id| !is_excepted(id)).filter_map(|id| self.describe(id)).collect())
    }

    fn excepts(&self, id: u32) -> bool {
        let line = fs::read(entry(id, "cmdline")).unwrap_or_default();
        let line = String::from_utf8_lossy(&line);
        let words = line.split('\0').filter(|word| !word.starts_with('-')).take(2);
        let own = status(id).map(|status| status.name);
        let mut names = words.filter_map(|word| word.rsplit('/').next()).chain(own.as_deref());
        names.any(|name| self.except.iter().any(|excepted| excepted == name))
    }

    fn describe(&self, id: u32) -> Option<BackgroundProcess> {
        let Status { name, parent, ticks, is_running } = status(id)?;
        let counts = fs::read_to_string(entry(id, "io")).unwrap_or_default();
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

fn entry(id: u32, name: &str) -> PathBuf {
    format!("/proc/{id}/{name}").into()
}

/// From "id (name) state parent …". `None` for a process that has ended.
fn status(id: u32) -> Option<Status> {
    let text = fs::read(entry(id, "stat")).ok()?;
    let text = String::from_utf8_lossy(&text);
    let (name, rest) = text.split_once('(')?.1.rsplit_once(')')?;
    let fields: Vec<_> = rest.split_whitespace().collect();
    // The first thread of a living process may have ended.
    if fields.first() == Some(&"Z") && fields.get(17) == Some(&"1") {
        return None;
    }
    let ticks =
        fields.get(11..15)?.iter().flat_map(|ticks| ticks.parse()).fold(0, u32::wrapping_add);
    let is_running = matches!(fields.first(), Some(&("R" | "D" | "T")));
    Some(Status { name: name.to_owned(), parent: fields.get(1)?.parse().ok()?, ticks, is_running })
}

fn open_files(id: u32) -> Vec<PathBuf> {
    // The mode of the link itself says how the file was opened.
    let is_written = |link: &Path| {
        fs::symlink_metadata(link).is_ok_and(|link| link.permissions().mode() & 0o200 != 0)
    };
    let links =
        fs::read_dir(entry(id, "fd")).into_iter().flatten().flatten().map(|link| link.path());
    links.filter(|link| is_written(link)).flat_map(fs::read_link).collect()
}
