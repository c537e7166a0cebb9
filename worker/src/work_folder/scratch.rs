//! The scratch folder, which holds the work folders of one worker process and is removed when that
//! ends.
//!
//! A worker removes it as it exits. If the worker is killed, its `FolderCleaner` does. If both are,
//! as by a power cut, the next worker on that machine finds that the folder's owner has gone.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{env, process};

use saea_os::host;
use tracing::warn;

use super::{Disk, name_for};
use crate::os::{self, FolderCleaner, Volume};

const PREFIX: &str = "saea-";
/// The lock file. It holds its owner's process id and host, and is locked while that process runs.
const LOCK: &str = "saea.lock";
/// The longest path of a parent folder that leaves 16 of a Fortran solver's 64 characters for a
/// file's name, after `/saea-1a2b3c4d/0/workdir.123/`.
const MAX_SHORT_PATH_BYTES: usize = 19;
/// A folder with less free space than this is chosen only if no other has more.
const AMPLE_BYTES: u64 = 8 << 30;

pub(crate) struct Scratch {
    path: PathBuf,
    pub(crate) disk: Disk,
    lock: Option<File>,
    _cleaner: Option<FolderCleaner>,
}

impl Scratch {
    /// Creates the scratch folder in the best of the usual temporary folders that can be written.
    pub(crate) fn open_anywhere() -> io::Result<Self> {
        let chosen = env::var_os("TMPDIR").filter(|path| !path.is_empty());
        let chosen = chosen.and_then(|path| std::path::absolute(path).ok());
        let mut candidates: Vec<_> =
            chosen.iter().cloned().chain(os::shared_temporary_folders()).collect();
        candidates.retain(|candidate| candidate.is_dir());
        candidates.sort_by_cached_key(|candidate| {
            std::cmp::Reverse(rank(candidate, Some(candidate) == chosen.as_ref()))
        });
        let mut opened = candidates.iter().map(|candidate| Self::open(candidate));
        opened.find(Result::is_ok).unwrap_or_else(|| Self::open(".".as_ref()))
    }

    pub(crate) fn open(parent: &Path) -> io::Result<Self> {
        let parent = std::path::absolute(parent)?;
        os::create_folder(&parent, os::Readers::Owner)?;
        let entries = fs::read_dir(&parent).into_iter().flatten().flatten();
        for folder in entries.map(|entry| entry.path()).filter(|folder| is_abandoned(folder)) {
            let _ = fs::remove_dir_all(folder);
        }
        let path = loop {
            let path = parent.join(format!("{PREFIX}{:08x}", host::random() as u32));
            match os::create_new_folder(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                created => break created.map(|()| path)?,
            }
        };
        let cleaner = FolderCleaner::watch(&path).ok();
        // On a full disk the worker still starts, and its simulations wait for room.
        let lock = claim(&path).ok();
        Ok(Self { disk: Disk::new(path.clone()), path, lock, _cleaner: cleaner })
    }

    pub(crate) fn slot(&self, number: u32) -> PathBuf {
        self.path.join(number.to_string())
    }
}

/// Ranks a temporary folder; higher is better. A short `TMPDIR` is the user's choice. Otherwise
/// free space matters more than a short path, because a full disk harms every solver.
fn rank(candidate: &Path, is_chosen: bool) -> impl Ord + use<> {
    let real = candidate.canonicalize().unwrap_or(candidate.to_owned());
    let (is_short, volume) =
        (real.as_os_str().len() <= MAX_SHORT_PATH_BYTES, Volume::of(candidate));
    let free_bytes = volume.map_or(0, |volume| volume.free_bytes.min(AMPLE_BYTES));
    let runs_programs = volume.is_some_and(|volume| volume.runs_programs);
    let is_on_disk = volume.is_some_and(|volume| !volume.is_in_memory);
    // Free space changes a little between two readings, so only its order of magnitude counts.
    (
        is_chosen && is_short,
        free_bytes >> 20 > 0,
        runs_programs,
        is_on_disk,
        free_bytes.checked_ilog2(),
        is_short,
    )
}

/// Creates the lock file. It gets its final name only once it is locked.
fn claim(folder: &Path) -> io::Result<File> {
    let draft = folder.join("draft");
    let mut lock = File::create(&draft)?;
    // Where a drive has no locks, nobody else gets this one either.
    let _ = lock.try_lock();
    write!(lock, "{} {}", process::id(), os::host_name())?;
    fs::rename(draft, folder.join(LOCK))?;
    Ok(lock)
}

/// Whether the folder's worker has ended. The locks of a network drive may not reach other
/// machines, so each machine judges only its own folders.
fn is_abandoned(folder: &Path) -> bool {
    let name = folder.file_name().and_then(|name| name.to_str()?.strip_prefix(PREFIX));
    let (Some(name), lock, host) = (name, folder.join(LOCK), os::host_name()) else { return false };
    let is_id = |id: &str, digits| id.len() == digits && u64::from_str_radix(id, 16).is_ok();
    let has_ended = |id: u32| id == process::id() || os::has_ended(id);
    let has_owner_gone = || {
        // Others may write here, and reading a pipe of theirs would never end.
        let owner = os::check_private_folder(folder).and_then(|()| fs::read_to_string(&lock));
        let owner = owner.unwrap_or_default();
        owner
            .split_once(' ')
            .is_some_and(|(id, name)| name == host && id.parse().is_ok_and(has_ended))
    };
    // The first release put the host in the folder's name.
    let released = name.strip_prefix(&format!("{}-", name_for(&host)));
    (released.is_some_and(|id| is_id(id, 16) && lock.is_file())
        || (is_id(name, 8) && has_owner_gone()))
        && File::options().append(true).open(&lock).is_ok_and(|lock| lock.try_lock().is_ok())
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // NFS keeps a file that is still open, and with it the folder.
        drop(self.lock.take());
        match fs::remove_dir_all(&self.path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                warn!("cannot remove {}: {error}", self.path.display());
            }
            _ => {}
        }
    }
}
