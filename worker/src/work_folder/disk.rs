//! Detects that the disk of the work folders is full, or was full while a solver ran.
//!
//! Many solvers ignore a failed write. Their file is then truncated, and may still parse.

use std::convert::Infallible;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use saea_os::host;
use tokio::time::sleep;

use crate::os::{self, Volume};
use crate::task::off_thread;

/// A disk that cannot take this much is full. A write that fails may leave a few blocks free.
const PROBE_BYTES: usize = 32 << 10;
/// The shortest and longest times between two checks while a solver runs.
const POLL_RANGE: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(1));

/// The disk of the work folders. All slots share one value, because any slot may fill the disk and
/// then free it again.
#[derive(Clone)]
pub(crate) struct Disk {
    folder: PathBuf,
    full_count: Arc<AtomicU64>,
}

impl Disk {
    pub(super) fn new(folder: PathBuf) -> Self {
        Self { folder, full_count: Arc::default() }
    }

    /// Returns how often the disk has been found full, for [`Self::problem_since`].
    pub(crate) fn full_count(&self) -> u64 {
        self.full_count.load(Ordering::Relaxed)
    }

    /// Checks the disk repeatedly, until this future is dropped.
    pub(crate) async fn watch(&self) -> Infallible {
        let mut pause = POLL_RANGE.0;
        loop {
            sleep(pause).await;
            pause = (pause + pause / 8).min(POLL_RANGE.1);
            let disk = self.clone();
            let _ = off_thread(move || is_full(&disk.folder).then(|| disk.probe())).await;
        }
    }

    /// Returns why a solver could not write, now or at some time since `full_count` was read.
    pub(crate) async fn problem_since(&self, full_count: u64) -> Option<String> {
        let (disk, folder) = (self.clone(), self.folder.parent()?.display());
        let hint = "free some space, or choose another folder with --work-in";
        match off_thread(move || disk.probe()).await.ok()? {
            Err(error) => Some(format!("cannot write work folders in {folder}: {error}; {hint}")),
            Ok(()) => (self.full_count() != full_count)
                .then(|| format!("the disk of {folder} was full while the solver ran; {hint}")),
        }
    }

    fn probe(&self) -> io::Result<()> {
        let file = self.folder.join(format!("probe.{:x}", host::random()));
        let written = os::create_folder(&self.folder, os::Readers::Owner)
            .and_then(|()| os::try_writing(&file, PROBE_BYTES));
        let kinds = [io::ErrorKind::StorageFull, io::ErrorKind::QuotaExceeded];
        if written.as_ref().is_err_and(|error| kinds.contains(&error.kind())) {
            self.full_count.fetch_add(1, Ordering::Relaxed);
        }
        written
    }
}

/// Whether the disk is full, as far as that can be seen without writing.
pub(crate) fn is_full(folder: &Path) -> bool {
    Volume::of(folder).is_some_and(|volume| volume.free_bytes < PROBE_BYTES as u64)
}
