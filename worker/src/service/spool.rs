//! Results on disk, from the end of their simulation to their acknowledgement.
//!
//! ```text
//! ROOT/0/lock             locked by the worker that uses this folder
//! ROOT/0/id               that worker's id, and its host
//! ROOT/0/incarnation      the number of its latest process
//! ROOT/0/work/…           its slots' work folders
//! ROOT/0/ATTEMPT.result   a length-prefixed `Parcel`
//! ROOT/1/…                the next worker's
//! ROOT/aside/…            results that the coordinator would not take
//! ```
//!
//! No trouble with the disk stops a worker: it says so, and keeps the result in memory.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use prost::Message;
use saea_proto::world::{self, off_thread};
use tracing::warn;

use super::random_id;
use super::report::Parcel;
use crate::os;

const EXTENSION: &str = "result";
const WORK: &str = "work";

pub(super) struct Spool {
    root: PathBuf,
    /// This worker's folder, with the lock on it.
    own: Option<(PathBuf, File)>,
    worker_id: String,
    /// Whether the user has been told that the disk fails.
    is_failing: AtomicBool,
}

/// A result, with its file if it has one.
pub(super) struct Spooled {
    pub(super) parcel: Parcel,
    path: Option<PathBuf>,
}

impl Spooled {
    pub(super) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(super) fn discard(self) {
        // A file that stays is only delivered again, which is harmless.
        let _ = self.path.map(fs::remove_file);
    }
}

impl Spool {
    /// Takes the first folder under `root` that no living worker has.
    pub(super) fn open(root: &Path) -> Self {
        let (root, is_failing) = (root.to_owned(), AtomicBool::new(false));
        let mut spool = Self { root, own: None, worker_id: random_id(), is_failing };
        let opened = claim(&spool.root).and_then(|(folder, lock)| {
            let identified = identify(&folder.join("id"), &mut spool.worker_id);
            let _ = fs::remove_dir_all(folder.join(WORK));
            spool.own = Some((folder, lock));
            identified
        });
        spool.note(opened);
        spool
    }

    pub(super) fn worker_id(&self) -> &str {
        &self.worker_id
    }

    /// The time, or more if an earlier process of this id had a clock that was ahead.
    pub(super) fn next_incarnation(&self) -> i64 {
        let now = i64::try_from(world::since_epoch().as_micros()).unwrap_or(0).max(1);
        let Some(path) = self.own.as_ref().map(|own| own.0.join("incarnation")) else { return now };
        let last = fs::read_to_string(&path).unwrap_or_default().parse::<i64>().unwrap_or(0);
        let next = now.max(last.saturating_add(1));
        // Without the file, the clock will do.
        let _ = fs::write(path, next.to_string());
        next
    }

    /// What a crash leaves in it is removed by the next worker of this spool.
    pub(super) fn work_folder(&self) -> Option<PathBuf> {
        self.own.as_ref().map(|(folder, _)| folder.join(WORK))
    }

    /// The results that the last owner of this folder left.
    pub(super) fn own_results(&self) -> Vec<Spooled> {
        let files = self.own.iter().flat_map(|(folder, _)| result_files(folder));
        files.filter_map(|path| self.load(path)).collect()
    }

    /// The results in folders that have no owner. They stay where they are until acknowledged,
    /// so that an owner who comes back can still claim their leases.
    pub(super) fn orphaned_results(&self) -> Vec<Spooled> {
        let is_own = |folder: &Path| self.own.as_ref().is_some_and(|(own, _)| own == folder);
        let mut results = Vec::new();
        for folder in entries(&self.root).filter(|path| is_numbered(path) && !is_own(path)) {
            // Locking an empty folder could only turn away a worker that is starting.
            if result_files(&folder).chain(entries(&folder.join(WORK))).next().is_some()
                && let Ok(Some(_lock)) = lock(&folder)
            {
                let _ = fs::remove_dir_all(folder.join(WORK));
                results.extend(result_files(&folder).filter_map(|path| self.load(path)));
            }
        }
        results
    }

    fn load(&self, path: PathBuf) -> Option<Spooled> {
        let parcel = Parcel::decode_length_delimited(fs::read(&path).ok()?.as_slice()).ok();
        let parcel = parcel.filter(|parcel| path.ends_with(file_name(parcel)));
        if parcel.is_none()
            && let Ok(aside) = self.aside()
            && fs::rename(&path, aside.join(path.file_name()?)).is_ok()
        {
            warn!("{} is damaged, and was moved to {}", path.display(), aside.display());
        }
        Some(Spooled { parcel: parcel?, path: Some(path) })
    }

    /// Writes the result, so that it outlasts this process. [`Self::flush`] does more.
    pub(super) fn save(&self, parcel: Parcel) -> Spooled {
        Spooled { path: self.write(&parcel), parcel }
    }

    fn write(&self, parcel: &Parcel) -> Option<PathBuf> {
        let (folder, _) = self.own.as_ref()?;
        let (path, bytes) =
            (folder.join(file_name(parcel)), parcel.encode_length_delimited_to_vec());
        // Someone may have cleaned the folder away.
        let written = fs::write(&path, &bytes).or_else(|_| {
            os::create_folder(folder, os::Readers::Owner)?;
            fs::write(&path, &bytes).inspect_err(|_| drop(fs::remove_file(&path)))
        });
        self.note(written).then_some(path)
    }

    /// Makes the result outlast a power cut, writing it first if that failed before.
    pub(super) async fn flush(&self, spooled: &mut Spooled) {
        spooled.path = spooled.path.take().or_else(|| self.write(&spooled.parcel));
        if let Some(path) = spooled.path.clone()
            && let Ok(Err(error)) = off_thread(move || os::make_durable(&path)).await
            // A sibling may have delivered it meanwhile.
            && error.kind() != io::ErrorKind::NotFound
        {
            self.note(Err(error));
        }
    }

    /// Keeps a result that the coordinator refused, with a copy that people can read.
    pub(super) fn set_aside(&self, spooled: Spooled, reason: &str) {
        let parcel = &spooled.parcel;
        let kept = self.aside().and_then(|folder| {
            let path = folder.join(file_name(parcel));
            let readable = path.with_extension("json");
            fs::write(&path, parcel.encode_length_delimited_to_vec())?;
            fs::write(&readable, format!("{}\n", parcel.to_json()))?;
            Ok(readable)
        });
        let refusal = format!("the coordinator did not take {parcel} ({reason})");
        match kept {
            Ok(path) => {
                warn!("{refusal}; the result is kept in {}", path.display());
                spooled.discard();
            }
            Err(_) => warn!("{refusal}; the result was {}", parcel.to_json()),
        }
    }

    fn aside(&self) -> io::Result<PathBuf> {
        let folder = self.root.join("aside");
        os::create_folder(&folder, os::Readers::Owner).map(|()| folder)
    }

    /// Whether the disk did its part. The first of a run of failures is shown to the user.
    fn note(&self, outcome: io::Result<()>) -> bool {
        let was_failing = self.is_failing.swap(outcome.is_err(), Ordering::Relaxed);
        if let (Err(error), false) = (&outcome, was_failing) {
            warn!(
                "cannot write to the spool {} ({error}); results wait in memory, where a crash \
                 would lose them; make room, or choose another folder with --spool",
                self.root.display()
            );
        }
        outcome.is_ok()
    }
}

fn claim(root: &Path) -> io::Result<(PathBuf, File)> {
    let mut number = 0u64;
    loop {
        let folder = root.join(number.to_string());
        os::create_folder(&folder, os::Readers::Owner)?;
        if let Some(lock) = lock(&folder)? {
            return Ok((folder, lock));
        }
        number += 1;
    }
}

/// `None` if another worker has the folder. The lock ends with the file, or the process.
fn lock(folder: &Path) -> io::Result<Option<File>> {
    let file = File::options().create(true).append(true).open(folder.join("lock"))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// Replaces `id` by the one in the file, or else stores it there.
///
/// Another host's id is never taken: the folder may be a copy, or on a drive whose locks are local,
/// and two living workers with one id would declare each other's attempts lost.
fn identify(path: &Path, id: &mut String) -> io::Result<()> {
    let host = format!(" {}\n", os::host_name());
    match fs::read_to_string(path).unwrap_or_default().strip_suffix(&host) {
        Some(stored) if stored.len() == id.len() => stored.clone_into(id),
        _ => fs::write(path, format!("{id}{host}"))?,
    }
    Ok(())
}

fn file_name(parcel: &Parcel) -> String {
    format!("{}.{EXTENSION}", parcel.report.attempt_id)
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).collect::<BTreeSet<_>>().into_iter()
}

fn result_files(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    entries(folder).filter(|path| path.extension().is_some_and(|ending| ending == EXTENSION))
}

fn is_numbered(folder: &Path) -> bool {
    folder.file_name().is_some_and(|name| name.to_string_lossy().parse::<u64>().is_ok())
}
