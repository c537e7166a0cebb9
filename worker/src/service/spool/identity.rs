//! A worker's id, which it takes over from an earlier worker if that one has certainly ended.
//!
//! With the same id, the coordinator frees the earlier worker's points at once, and need not wait
//! for their leases. But two living workers with one id would end each other's attempts, so any
//! doubt means a new id.
//!
//! Each id is an empty file, `ROOT/workers/ID.INCARNATION.SCOPE.PROCESS`. The scope is a digest of
//! the spool's path and of what gives a process id its meaning. Only a worker of the same scope can
//! tell that the process has ended. It takes the id by renaming the file, which only one can do.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fs, io, process};

use saea_proto::world;

use super::{digest, entries};
use crate::os::{self, uninherited};
use crate::service::random_id;

/// The file of another scope is removed after this long, since nodes and containers come and go.
/// That does no harm to a worker that still lives.
const MAX_FILE_AGE: Duration = Duration::from_secs(7 * 24 * 3600);

/// The files of this process's living workers, which its process id cannot tell apart.
static IN_USE: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

fn in_use() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    IN_USE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// No other worker takes the id until this is dropped.
pub(in crate::service) struct Identity {
    pub(in crate::service) id: String,
    /// The time in microseconds, or more if an earlier worker of this id had a clock that was ahead.
    pub(in crate::service) incarnation: i64,
    file: Option<PathBuf>,
}

impl Drop for Identity {
    fn drop(&mut self) {
        if let Some(file) = &self.file {
            in_use().remove(file);
        }
    }
}

impl Identity {
    pub(super) fn fresh() -> Self {
        let now = i64::try_from(world::since_epoch().as_micros()).unwrap_or(0).max(1);
        Self { id: random_id(), incarnation: now, file: None }
    }

    /// Without the claim to a file.
    pub(super) fn copy(&self) -> Self {
        Self { id: self.id.clone(), incarnation: self.incarnation, file: None }
    }

    /// The identity of a worker that has ended, or else this one. It waits for the disk.
    pub(super) fn record_in(self, spool: &Path) -> io::Result<Self> {
        let folder = spool.join("workers");
        os::create_folder(&folder, os::Readers::Owner)?;
        let Some(namespace) = os::process_namespace() else { return Ok(self) };
        let scope = digest(format!("{namespace} {}", spool.display()).as_bytes());
        // `None` if another worker of this process is taking that very file.
        let claim = |id: &str, incarnation: i64| {
            let file = folder.join(format!("{id}.{incarnation}.{scope}.{}", process::id()));
            let is_free = in_use().insert(file.clone());
            is_free
                .then(|| (Self { id: id.to_owned(), incarnation, file: Some(file.clone()) }, file))
        };
        for path in entries(&folder) {
            let Some((id, incarnation, its_scope, process)) = parse(&path) else { continue };
            if its_scope != scope {
                if i128::from(self.incarnation) - i128::from(incarnation)
                    > MAX_FILE_AGE.as_micros() as i128
                {
                    let _ = fs::remove_file(&path);
                }
            } else if has_ended(process, &path)
                && let Some((taken, file)) =
                    claim(id, self.incarnation.max(incarnation.saturating_add(1)))
                && fs::rename(&path, file).is_ok()
            {
                return Ok(taken);
            }
        }
        let Some((recorded, file)) = claim(&self.id, self.incarnation) else { return Ok(self) };
        uninherited::write(&file, &folder.join(&self.id), &[]).map(|()| recorded)
    }
}

fn has_ended(process: u32, file: &Path) -> bool {
    if process == process::id() { !in_use().contains(file) } else { os::has_ended(process) }
}

fn parse(path: &Path) -> Option<(&str, i64, &str, u32)> {
    let parts: Vec<_> = path.file_name()?.to_str()?.split('.').collect();
    let [id, incarnation, scope, process] = parts[..] else { return None };
    let is_id = id.len() == 32 && id.bytes().all(|digit| digit.is_ascii_hexdigit());
    is_id.then_some((id, incarnation.parse().ok()?, scope, process.parse().ok()?))
}
