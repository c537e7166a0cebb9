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
const LOOKS: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(1));

/// All slots share one, since each frees room as it removes its folder.
#[derive(Clone)]
pub(in crate::driver) struct Disk {
    folder: PathBuf,
    times_full: Arc<AtomicU64>,
}

impl Disk {
    pub(super) fn new(folder: PathBuf) -> Self {
        Self { folder, times_full: Arc::default() }
    }

    /// A mark for [`Self::trouble_since`].
    pub(in crate::driver) fn times_full(&self) -> u64 {
        self.times_full.load(Ordering::Relaxed)
    }

    /// Looks at the disk until it is dropped.
    pub(in crate::driver) async fn watch(&self) -> Infallible {
        let mut pause = LOOKS.0;
        loop {
            sleep(pause).await;
            pause = (pause + pause / 8).min(LOOKS.1);
            let disk = self.clone();
            let _ = off_thread(move || is_full(&disk.folder).then(|| disk.probe())).await;
        }
    }

    /// Why a solver could not write, now or at some time since `mark`.
    pub(in crate::driver) async fn trouble_since(&self, mark: u64) -> Option<String> {
        let (disk, place) = (self.clone(), self.folder.parent()?.display());
        let remedy = "make room, or choose another place with --work-in";
        match off_thread(move || disk.probe()).await.ok()? {
            Err(error) => Some(format!("cannot write work folders in {place}: {error}; {remedy}")),
            Ok(()) => (self.times_full() != mark)
                .then(|| format!("the disk of {place} was full while the solver ran; {remedy}")),
        }
    }

    fn probe(&self) -> io::Result<()> {
        let file = self.folder.join(format!("probe.{:x}", world::random()));
        let written = os::create_folder(&self.folder, os::Readers::Owner)
            .and_then(|()| os::try_writing(&file, PROBE_BYTES));
        let kinds = [io::ErrorKind::StorageFull, io::ErrorKind::QuotaExceeded];
        if written.as_ref().is_err_and(|error| kinds.contains(&error.kind())) {
            self.times_full.fetch_add(1, Ordering::Relaxed);
        }
        written
    }
}

/// As far as that shows without writing.
pub(in crate::driver) fn is_full(folder: &Path) -> bool {
    Volume::of(folder).is_some_and(|volume| volume.free_bytes < PROBE_BYTES as u64)
}
