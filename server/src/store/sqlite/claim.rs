//! A lock that gives a SQLite file to one host at a time, also on a shared drive.
//!
//! SQLite's processes agree through file locks and shared memory, but on a shared drive each
//! host may see only its own. So each process that opens the file has a *claim*: a lock file in a
//! folder beside the database, which it locks and rewrites every second as a heartbeat.
//!
//! A claim is *local* if it comes from the
//! same running kernel and the same mount; host names play no part. A local claim is alive while it
//! is locked, and any other while its text changes.
//!
//! A process makes its claim first and looks for others afterwards. So of two that start together,
//! at least one sees the other, withdraws, and tries again.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use saea_os::host::random;
use serde::{Deserialize, Serialize};

use super::files::{Inodes, is_missing, unless_missing};
use super::io_error;
use crate::error::{Error, Result};
use crate::store::locked;

const HEARTBEAT: Duration = Duration::from_secs(1);
/// How long another host's claim must stay unchanged before it is evicted.
const EXPIRY: Duration = Duration::from_secs(10);
/// How long to wait for another host's writer, which may be a short command.
const WAIT_FOR_WRITER: Duration = Duration::from_secs(3);
const LONGEST_WAIT: Duration = Duration::from_secs(60);

/// The text of a claim.
#[derive(Clone, Serialize, Deserialize)]
struct Holder {
    host: String,
    pid: u32,
    is_writer: bool,
    /// `None` while it is opening the database.
    files: Option<Inodes>,
    #[serde(rename = "beats")]
    heartbeats: u64,
}

struct Own {
    /// `None` once it is released.
    file: Option<File>,
    holder: Holder,
    /// When the claim was last known to exist. The wall clock also runs while a machine sleeps.
    renewed: SystemTime,
}

impl Own {
    fn write(&mut self) -> io::Result<()> {
        self.holder.heartbeats += 1;
        // Padded, so that it never leaves a part of a longer text, and needs no more of a full disk.
        let text = format!("{:<511}\n", serde_json::to_string(&self.holder)?);
        let mut file = self.file()?;
        file.rewind()?;
        file.write_all(text.as_bytes())
    }

    fn file(&self) -> io::Result<&File> {
        self.file.as_ref().ok_or(io::ErrorKind::NotFound.into())
    }
}

pub(super) struct Claim {
    path: PathBuf,
    own: Arc<Mutex<Own>>,
}

/// What a process has found on making its claim.
pub(super) struct Acquired {
    pub(super) claim: Claim,
    pub(super) is_alone: bool,
    /// The claims of hosts that may still have the files open. They stay until those are replaced.
    pub(super) evicted: Vec<PathBuf>,
}

impl Claim {
    /// Waits until `database` is this host's, and no other process is opening it.
    pub(super) fn acquire(database: &Path, is_writer: bool) -> Result<Acquired> {
        let folder = Folder::of(database);
        let failed = |error| io_error(&folder.0, &error);
        let mut detector =
            ExpiryDetector { database, is_writer, started: Instant::now(), seen: BTreeMap::new() };
        loop {
            if detector.is_clear(&folder.others(None).map_err(failed)?)?
                && let Some(claim) = Self::create(&folder, is_writer).map_err(failed)?
            {
                let others = folder.others(Some(&claim.path)).map_err(failed)?;
                if detector.is_clear(&others)? {
                    let is_alone = !others.iter().any(|other| other.is_local);
                    let evicted = folder.evict(&others, is_alone).map_err(failed)?;
                    return Ok(Acquired { claim, is_alone, evicted });
                }
            }
            thread::sleep(Duration::from_millis(10 + random() % 90));
        }
    }

    /// `None` if a process that was tidying up has removed the folder or the new file.
    fn create(folder: &Folder, is_writer: bool) -> io::Result<Option<Self>> {
        let create = || {
            folder.create()?;
            let path = folder.0.join(format!("{}.{:016x}.claim", folder.domain()?, random()));
            Ok((saea_os::create_file(&path, saea_os::Readers::All)?, path))
        };
        let (file, path) = match create() {
            Err(error) if is_missing(&error) && folder.0.parent().is_some_and(Path::exists) => {
                return Ok(None);
            }
            created => created?,
        };
        let (host, pid) = (saea_os::host_name(), std::process::id());
        let holder = Holder { host, pid, is_writer, files: None, heartbeats: 0 };
        let own =
            Arc::new(Mutex::new(Own { file: Some(file), holder, renewed: SystemTime::now() }));
        let claim = Self { path, own };
        locked(&claim.own).file()?.lock()?;
        locked(&claim.own).write()?;
        let (path, own) = (claim.path.clone(), Arc::downgrade(&claim.own));
        // A thread of its own keeps up the heartbeat while the database is copied or migrated.
        thread::Builder::new().name("claim".into()).spawn(move || {
            loop {
                thread::sleep(HEARTBEAT);
                let Some(own) = own.upgrade() else { return };
                let (mut own, now) = (locked(&own), SystemTime::now());
                if own.write().and_then(|()| own.file()?.sync_data()).is_ok()
                    && File::open(&path).is_ok()
                {
                    own.renewed = now;
                }
            }
        })?;
        Ok(claim.exists()?.then_some(claim))
    }

    /// Opening a file makes NFS ask its server, where `stat` might answer from a cache.
    pub(super) fn exists(&self) -> io::Result<bool> {
        Ok(unless_missing(File::open(&self.path))?.is_some())
    }

    /// Whether it has been silent for so long that another host may have evicted it.
    pub(super) fn may_have_expired(&self) -> bool {
        locked(&self.own).renewed.elapsed().is_ok_and(|silence| silence > EXPIRY / 2)
    }

    /// Says that the database is open, so that other local processes may open it too.
    pub(super) fn publish(&self, files: Inodes) -> io::Result<()> {
        let mut own = locked(&self.own);
        own.holder.files = Some(files);
        own.write()
    }

    /// A place for a file that is to replace the database. Whoever evicts this claim deletes it.
    pub(super) fn replacement_path(&self) -> PathBuf {
        self.path.with_extension("draft")
    }

    pub(super) fn release(&self) {
        // NFS would keep a removed file, and so its folder, for as long as the file is open.
        locked(&self.own).file = None;
        fs::remove_file(&self.path).ok();
        if let Some(folder) = self.path.parent() {
            // It stays if it holds other claims.
            fs::remove_dir(folder).ok();
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.release();
    }
}

/// Whether a process of this host has `database` open for writing.
pub(super) fn has_local_writer(database: &Path) -> bool {
    let others = Folder::of(database).others(None).unwrap_or_default();
    others
        .iter()
        .any(|other| other.is_local && other.holder().is_none_or(|holder| holder.is_writer))
}

struct OtherClaim {
    path: PathBuf,
    is_local: bool,
    text: Vec<u8>,
}

impl OtherClaim {
    /// `None` if it is being written.
    fn holder(&self) -> Option<Holder> {
        serde_json::from_slice(&self.text).ok()
    }
}

struct Folder(PathBuf);

impl Folder {
    fn of(database: &Path) -> Self {
        Self(super::files::beside(database, "-claims"))
    }

    fn create(&self) -> io::Result<()> {
        match fs::create_dir(&self.0) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
            Err(error) => Err(error),
            Ok(()) => {
                // All who may write beside the database must be able to make a claim.
                let parent = self.0.parent().unwrap_or(&self.0).metadata()?;
                fs::set_permissions(&self.0, parent.permissions()).ok();
                Ok(())
            }
        }
    }

    /// The same for all processes that see each other's locks and shared memory in this folder.
    fn domain(&self) -> io::Result<String> {
        let kernel = saea_os::kernel_id().replace(|c: char| !c.is_ascii_alphanumeric(), "");
        Ok(format!("{kernel}-{:x}", saea_os::file_id(&self.0.metadata()?).0))
    }

    fn files(&self, extension: &str) -> io::Result<Vec<PathBuf>> {
        let entries = unless_missing(self.0.read_dir())?.into_iter().flatten();
        let paths = entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>();
        let mut paths = unless_missing(paths)?.unwrap_or_default();
        paths.retain(|path| path.extension().is_some_and(|found| found == extension));
        Ok(paths)
    }

    /// The claims besides `own`. Those of local processes that have ended are removed.
    fn others(&self, own: Option<&Path>) -> io::Result<Vec<OtherClaim>> {
        let mut others = Vec::new();
        for path in self.files("claim")?.into_iter().filter(|path| Some(&**path) != own) {
            let read = || {
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                let is_local = name.starts_with(&(self.domain()? + "."));
                let file = File::open(&path)?;
                match is_local.then(|| file.try_lock_shared()) {
                    Some(Ok(())) => {
                        fs::remove_file(&path).ok();
                        Ok(None)
                    }
                    Some(Err(TryLockError::Error(error))) => Err(error),
                    _ => Ok(Some(OtherClaim {
                        text: fs::read(&path)?,
                        is_local,
                        path: path.clone(),
                    })),
                }
            };
            others.extend(unless_missing(read())?.flatten());
        }
        Ok(others)
    }

    /// Takes away the claims of other hosts, which have all expired.
    fn evict(&self, others: &[OtherClaim], is_alone: bool) -> io::Result<Vec<PathBuf>> {
        for OtherClaim { path, .. } in others.iter().filter(|other| !other.is_local) {
            // Beside a local claim that is open, another host's cannot have opened the database.
            unless_missing(match is_alone {
                true => fs::rename(path, path.with_extension("evicted")),
                false => fs::remove_file(path),
            })?;
        }
        for replacement in self.files("draft")? {
            unless_missing(fs::remove_file(replacement))?;
        }
        if is_alone { self.files("evicted") } else { Ok(Vec::new()) }
    }
}

/// Measures on this host's clock how long the claims of other hosts stay unchanged.
struct ExpiryDetector<'a> {
    database: &'a Path,
    is_writer: bool,
    started: Instant,
    seen: BTreeMap<PathBuf, Seen>,
}

struct Seen {
    text: Vec<u8>,
    first: Instant,
    changed: Instant,
}

impl ExpiryDetector<'_> {
    /// Whether none of `others` is in the way. It is an error if one will stay in the way.
    fn is_clear(&mut self, others: &[OtherClaim]) -> Result<bool> {
        let (mut is_clear, database) = (true, self.database.display());
        for other in others {
            let (holder, now) = (other.holder(), Instant::now());
            let who =
                holder.as_ref().map_or("another process".into(), |Holder { host, pid, .. }| {
                    format!("process {pid} on {}", host.escape_debug())
                });
            let mut is_running = false;
            if other.is_local {
                // One whose files are no longer these is about to notice that, and to leave.
                let files = holder.and_then(|holder| holder.files);
                if files.is_some() && files == Inodes::of(self.database).ok() {
                    continue;
                }
            } else {
                let fresh = || Seen { text: other.text.clone(), first: now, changed: now };
                let seen = self.seen.entry(other.path.clone()).or_insert_with(fresh);
                if seen.text != other.text {
                    (seen.text, seen.changed) = (other.text.clone(), now);
                }
                if now - seen.changed >= EXPIRY {
                    continue;
                }
                let is_writer = holder.is_some_and(|holder| holder.is_writer);
                is_running = is_writer && seen.changed - seen.first >= WAIT_FOR_WRITER;
            }
            if is_running || !self.is_writer && !other.is_local {
                return Err(Error::Database(format!(
                    "{database} is in use by {who}, and SQLite cannot be shared between hosts or \
                     mounts; give each job a file of its own with --db, or run this on that host, \
                     or share one saea-server or a Postgres database"
                )));
            } else if self.started.elapsed() > if self.is_writer { LONGEST_WAIT } else { HEARTBEAT }
            {
                return Err(Error::Unavailable(format!(
                    "{who} does not let go of {database}; continue or end that process"
                )));
            }
            is_clear = false;
        }
        Ok(is_clear)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Other hosts read a claim, and they may run another release.
    #[test]
    fn a_claim_keeps_its_stored_keys() {
        let stored = r#"{"host":"n1","pid":7,"is_writer":true,"files":{"database":1,"wal":2,"wal_index":3},"beats":4}"#;
        let holder: Holder = serde_json::from_str(stored).unwrap();
        assert_eq!(serde_json::to_string(&holder).unwrap(), stored);
    }
}
