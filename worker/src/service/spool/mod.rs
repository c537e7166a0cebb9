//! The spool, which keeps each result on disk from the end of its simulation until the coordinator
//! acknowledges it.
//!
//! ```text
//! ROOT/0/ATTEMPT.result   a length-prefixed `Envelope`; any numbered folder is read
//! ROOT/0/ATTEMPT.draft    the same, while it is being written
//! ROOT/workers/…          the ids of workers, see `identity`
//! ROOT/aside/…            results that the coordinator did not accept
//! ```
//!
//! No file has an owner, so nothing needs a lock. Reports are idempotent, so any worker may deliver
//! any result, and remove its file once the coordinator has acknowledged it.
//!
//! While the spool fails or hangs, results go to a location of the same layout in a temporary
//! folder. Every call to a drive is made on another thread, and no wait for one is unlimited.

mod identity;
mod location;

use std::convert::Infallible;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};
use tokio_util::task::TaskTracker;
use tracing::warn;

pub(super) use self::identity::Identity;
pub(super) use self::location::{Location, Spooled};
use crate::Config;

/// How long a worker that starts waits for the spool.
const OPEN_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a new result waits for one location before it is written to the next as well.
const FIRST_WRITE_TIMEOUT: Duration = Duration::from_millis(200);
/// How long any other call to a drive is waited for.
const DRIVE_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a result waits for its acknowledgement before it is flushed to the disk. The
/// coordinator's commit normally comes sooner, and makes the flush needless.
const FLUSH_AFTER: Duration = Duration::from_millis(50);
/// The interval between two checks that a waiting result's file still exists.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Spool {
    /// The spool itself, followed by the fallback locations in temporary folders.
    locations: Vec<Arc<Location>>,
    removals: TaskTracker,
    /// Whether the user has been told that the spool fails.
    is_failing: AtomicBool,
}

impl Spool {
    /// This does not touch the disk.
    pub(super) fn new(config: &Config) -> Self {
        let root = std::path::absolute(&config.spool).unwrap_or_else(|_| config.spool.clone());
        let temporary = config.temporary_folders.iter().map(|to| Location::temporary(to, &root));
        let locations = [Location::new(root.clone())].into_iter().chain(temporary).map(Arc::new);
        let (removals, is_failing) = (TaskTracker::new(), AtomicBool::new(false));
        Self { locations: locations.collect(), removals, is_failing }
    }

    pub(super) fn locations(&self) -> &[Arc<Location>] {
        &self.locations
    }

    /// Returns the worker's identity and the results that are already spooled. The identity is
    /// recorded on disk only if `needs_id`.
    pub(super) async fn open(&self, needs_id: bool) -> (Identity, Vec<Spooled>) {
        let fresh = Identity::fresh();
        let candidate = needs_id.then(|| fresh.copy());
        let opening = self.locations[0].call(move |spool| {
            Ok((candidate.map(|fresh| fresh.record_in(spool.root())), spool.load_all()))
        });
        let (recorded, mut backlog) = match within(OPEN_TIMEOUT, opening).await {
            Ok(opened) => opened,
            Err(error) => (Some(Err(error)), Vec::new()),
        };
        let identity = recorded.and_then(|it| it.inspect_err(|error| self.warn_once(error)).ok());
        for location in &self.locations[1..] {
            let found =
                within(DRIVE_TIMEOUT, location.call(|location| Ok(location.load_all()))).await;
            for spooled in found.unwrap_or_default() {
                match backlog.iter().find(|known| known.envelope == spooled.envelope) {
                    Some(known) => known.add_files_of(&spooled),
                    None => backlog.push(spooled),
                }
            }
        }
        (identity.unwrap_or(fresh), backlog)
    }

    /// Writes the result, and then makes sure that it stays written, until this is dropped.
    pub(super) async fn keep_saved(&self, spooled: &Spooled) -> Infallible {
        let start = Instant::now();
        self.save(spooled, false, start).await;
        sleep(FLUSH_AFTER).await;
        loop {
            self.save(spooled, true, start).await;
            sleep(CHECK_INTERVAL).await;
        }
    }

    /// Writes the result to the first location that works. The first try began at `start`.
    async fn save(&self, spooled: &Spooled, flush: bool, start: Instant) {
        for (rank, location) in self.locations.iter().enumerate() {
            let (spooled, token) = (spooled.clone(), self.removals.token());
            let saving = location.call(move |location| {
                // A write that ends after the acknowledgement removes its own file.
                let _token = token;
                location.save(&spooled, flush)
            });
            match within(if flush { DRIVE_TIMEOUT } else { FIRST_WRITE_TIMEOUT }, saving).await {
                Ok(()) => {
                    self.is_failing.fetch_and(rank > 0, Ordering::Relaxed);
                    return;
                }
                // A write that is only slow on a busy machine is not worth a warning.
                Err(error)
                    if error.kind() == ErrorKind::TimedOut && start.elapsed() < DRIVE_TIMEOUT => {}
                Err(error) if rank == 0 => self.warn_once(&error),
                Err(_) => {}
            }
        }
    }

    /// Returns the first location that has the result.
    pub(super) fn folder_of(&self, spooled: &Spooled) -> Option<PathBuf> {
        let folder_of = self.locations.iter().find(|location| spooled.is_in(location));
        folder_of.map(|location| location.root().to_owned())
    }

    /// Removes the result's files in the background. One that stays is only delivered again.
    pub(super) fn discard(&self, spooled: &Spooled) {
        let mut files = spooled.mark_done();
        for location in &self.locations {
            if let Some(path) = files.remove(location.root()) {
                let location = location.clone();
                self.removals.spawn(async move {
                    drop(location.call(move |location| location.remove(&path)).await);
                });
            }
        }
    }

    /// Keeps a result that the coordinator rejected, and returns the path of its JSON copy.
    pub(super) async fn set_aside(&self, spooled: &Spooled) -> Option<PathBuf> {
        for location in &self.locations {
            let envelope = spooled.envelope.clone();
            let writing = location.call(move |location| location.set_aside(&envelope));
            if let Ok(readable) = within(DRIVE_TIMEOUT, writing).await {
                self.discard(spooled);
                return Some(readable);
            }
        }
        None
    }

    /// Waits a moment for the files of acknowledged results to go.
    pub(super) async fn close(&self) {
        self.removals.close();
        let _ = timeout(DRIVE_TIMEOUT, self.removals.wait()).await;
    }

    fn warn_once(&self, error: &io::Error) {
        if !self.is_failing.swap(true, Ordering::Relaxed) {
            warn!(
                "cannot write to the spool {} ({error}); until that works again, results wait in a \
                 temporary folder or in memory; free some space, or repair the drive",
                self.locations[0].root().display()
            );
        }
    }
}

async fn within<T>(limit: Duration, call: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    timeout(limit, call).await.unwrap_or_else(|_| Err(drive_timeout()))
}

fn drive_timeout() -> io::Error {
    io::Error::new(ErrorKind::TimedOut, "its drive does not respond")
}

/// Returns the FNV-1a hash, which is the same in every build.
fn digest(bytes: &[u8]) -> String {
    let mix = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    format!("{:016x}", bytes.iter().fold(0xcbf2_9ce4_8422_2325, mix))
}

/// Lists a folder in sorted order, so that a simulated run is repeatable. The list is empty if the
/// folder cannot be read.
fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}
