//! Whether the disk of the work folders is full, or was while a solver ran.
//!
//! Many solvers ignore a write that fails. What they leave is then cut short, and may still parse.

use std::convert::Infallible;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use saea_proto::world::{self, off_thread};
use tokio::time::sleep;

use crate::os::{self, Volume};

/// A disk that cannot take this much is full. A write that fails may leave a few blocks free.
const PROBE_BYTES: usize = 32 << 10;
/// The shortest and longest times between two looks while a solver runs.
const POLL_RANGE: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(1));

/// All slots share one, since each frees room as it removes its folder.
#[derive(Clone)]
pub(crate) struct Disk {
    folder: PathBuf,
    full_count: Arc<AtomicU64>,
}

impl Disk {
    pub(super) fn new(folder: PathBuf) -> Self {
        Self { folder, full_count: Arc::default() }
    }

    /// A mark for [`Self::trouble_since`].
    pub(crate) fn full_count(&self) -> u64 {
        self.full_count.load(Ordering::Relaxed)
    }

    /// Looks at the disk until it is dropped.
    pub(crate) async fn watch(&self) -> Infallible {
        let mut pause = POLL_RANGE.0;
        loop {
            sleep(pause).await;
            pause = (pause + pause / 8).min(POLL_RANGE.1);
            let disk = self.clone();
            let _ = off_thread(move || is_full(&disk.folder).then(|| disk.probe())).await;
        }
    }

    /// Why a solver could not write, now or at some time since `mark`.
    pub(crate) async fn problem_since(&self, mark: u64) -> Option<String> {
        let (disk, place) = (self.clone(), self.folder.parent()?.display());
        let hint = "make room, or choose another place with --work-in";
        match off_thread(move || disk.probe()).await.ok()? {
            Err(error) => Some(format!("cannot write work folders in {place}: {error}; {hint}")),
            Ok(()) => (self.full_count() != mark)
                .then(|| format!("the disk of {place} was full while the solver ran; {hint}")),
        }
    }

    fn probe(&self) -> io::Result<()> {
        let file = self.folder.join(format!("probe.{:x}", world::random()));
        let written = os::create_folder(&self.folder, os::Readers::Owner)
            .and_then(|()| os::try_writing(&file, PROBE_BYTES));
        let kinds = [io::ErrorKind::StorageFull, io::ErrorKind::QuotaExceeded];
        if written.as_ref().is_err_and(|error| kinds.contains(&error.kind())) {
            self.full_count.fetch_add(1, Ordering::Relaxed);
        }
        written
    }
}

/// As far as that shows without writing.
pub(crate) fn is_full(folder: &Path) -> bool {
    Volume::of(folder).is_some_and(|volume| volume.free_bytes < PROBE_BYTES as u64)
}
