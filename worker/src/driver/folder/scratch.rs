//! The folder that holds the work folders of one process, and goes when that does.
//!
//! A worker removes it as it exits. If the worker is killed, its janitor does. If both are, as by a
//! power cut, the next worker on that machine finds the folder's lock free.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use saea_proto::world;
use tracing::warn;

use super::{Disk, name_for};
use crate::os::{self, Janitor};

const LOCK: &str = "saea.lock";

pub(crate) struct Scratch {
    path: PathBuf,
    pub(in crate::driver) disk: Disk,
    lock: Option<File>,
    _janitor: Option<Janitor>,
}

impl Scratch {
    pub(crate) fn open(parent: &Path) -> io::Result<Self> {
        let parent = std::path::absolute(parent)?;
        // The locks of a network drive may not reach other machines, so each clears only its own.
        let prefix = format!("saea-{}-", name_for(&os::host_name()));
        for entry in fs::read_dir(&parent).into_iter().flatten().flatten() {
            let name = entry.file_name();
            let id = name.to_str().and_then(|name| name.strip_prefix(&prefix));
            if id.is_some_and(|id| id.len() == 16 && u64::from_str_radix(id, 16).is_ok())
                && File::options()
                    .append(true)
                    .open(entry.path().join(LOCK))
                    .is_ok_and(|lock| lock.try_lock().is_ok())
            {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        let path = parent.join(format!("{prefix}{:016x}", world::random()));
        os::create_folder(&path, os::Readers::Owner)?;
        let janitor = Janitor::watch(&path).ok();
        // It gets its name once it is held. Where a drive has no locks, nobody else gets it either.
        let draft = path.join("draft");
        let lock = File::create(&draft)?;
        let _ = lock.try_lock();
        fs::rename(draft, path.join(LOCK))?;
        Ok(Self { disk: Disk::new(path.clone()), path, lock: Some(lock), _janitor: janitor })
    }

    pub(crate) fn slot(&self, number: u32) -> PathBuf {
        self.path.join(number.to_string())
    }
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
