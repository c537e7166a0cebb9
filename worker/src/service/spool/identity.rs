//! A worker's id, which it takes over from an earlier worker if that one has certainly ended.
//!
//! With the same id, the coordinator frees the earlier worker's points at once, and need not wait
//! for their leases. But two running workers with one id would end each other's attempts, so any
//! doubt means a new id.
//!
//! Each id is an empty file, `ROOT/workers/ID.INCARNATION.SCOPE.PROCESS`. The scope is a digest of
//! the spool's path and of what gives a process id its meaning. Only a worker of the same scope can
//! tell that the process has ended. It takes the id by renaming the file, which only one can do.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;
use std::{fs, io, process};

use saea_os::host;

use super::{digest, entries};
use crate::os::{self, uninherited};
use crate::service::random_id;
use crate::sync::lock;

/// The file of another scope is removed after this long, because nodes and containers come and go.
/// That does not harm a worker that is still running.
const MAX_FILE_AGE: Duration = Duration::from_secs(7 * 24 * 3600);

/// The files of this process's running workers, which its process id cannot tell apart.
static IN_USE: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// A worker's id and incarnation. No other worker takes the id until this is dropped.
pub(in crate::service) struct Identity {
    pub(in crate::service) id: String,
    /// The fencing token that tells this process from earlier ones with the same id. It is the time
    /// in microseconds, or more if an earlier worker's clock was ahead.
    pub(in crate::service) incarnation: i64,
    file: Option<PathBuf>,
}

impl Drop for Identity {
    fn drop(&mut self) {
        if let Some(file) = &self.file {
            lock(&IN_USE).remove(file);
        }
    }
}

impl Identity {
    pub(super) fn fresh() -> Self {
        let now = i64::try_from(host::since_epoch().as_micros()).unwrap_or(0).max(1);
        Self { id: random_id(), incarnation: now, file: None }
    }

    /// Copies the identity, but not its claim to a file.
    pub(super) fn copy(&self) -> Self {
        Self { id: self.id.clone(), incarnation: self.incarnation, file: None }
    }

    /// Takes over the identity of a worker that has ended, or else records this one. It blocks on
    /// the disk.
    pub(super) fn record_in(self, spool: &Path) -> io::Result<Self> {
        let folder = spool.join("workers");
        os::create_folder(&folder, os::Readers::Owner)?;
        let Some(namespace) = os::process_namespace() else { return Ok(self) };
        let scope = digest(format!("{namespace} {}", spool.display()).as_bytes());
        // `None` if another worker of this process is taking that very file.
        let claim = |id: &str, incarnation: i64| {
            let file = folder.join(format!("{id}.{incarnation}.{scope}.{}", process::id()));
            let is_free = lock(&IN_USE).insert(file.clone());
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
    if process == process::id() { !lock(&IN_USE).contains(file) } else { os::has_ended(process) }
}

fn parse(path: &Path) -> Option<(&str, i64, &str, u32)> {
    let parts: Vec<_> = path.file_name()?.to_str()?.split('.').collect();
    let [id, incarnation, scope, process] = parts[..] else { return None };
    let is_id = id.len() == 32 && id.bytes().all(|digit| digit.is_ascii_hexdigit());
    is_id.then_some((id, incarnation.parse().ok()?, scope, process.parse().ok()?))
}
