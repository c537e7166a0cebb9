//! A SQLite file, which may be on a shared drive or read-only.
//!
//! A process claims the file at its first write. Until then it keeps no writer out: it reads a
//! snapshot, or shares the open file with a writer on the same host for as long as that stays.

mod claim;
mod connect;
mod files;
mod live;
mod snapshot;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use sqlx::SqlitePool;
use tokio::sync::Mutex;

pub(super) use connect::classify;
use live::Live;
use snapshot::Snapshot;

use super::blocking;
use crate::error::{Error, Result};

/// How often an idle process looks at the files.
const REVIEW: Duration = Duration::from_secs(1);

pub(super) struct File {
    /// With no symbolic link in it, as SQLite takes it.
    path: PathBuf,
    writing: OnceLock<Arc<Live>>,
    /// How it is read until the first write.
    reading: Mutex<Option<View>>,
}

/// One way to the database.
#[derive(Clone)]
pub(super) struct View(Kind);

#[derive(Clone)]
enum Kind {
    Live(Arc<Live>),
    Snapshot(Arc<Snapshot>),
}

impl View {
    pub(super) fn pool(&self, writing: bool) -> &SqlitePool {
        match &self.0 {
            Kind::Live(live) if writing => &live.writer,
            Kind::Live(live) => &live.readers,
            Kind::Snapshot(snapshot) => &snapshot.pool,
        }
    }

    /// Fails if what was just read, or written, must not be relied on.
    pub(super) async fn verify(&self, writing: bool) -> Result<()> {
        match &self.0 {
            Kind::Live(live) if writing => live.verify().await,
            Kind::Live(live) => live.check(),
            Kind::Snapshot(snapshot) => snapshot.verify().await,
        }
    }

    async fn close(&self) {
        match &self.0 {
            Kind::Live(live) => live.close().await,
            Kind::Snapshot(snapshot) => snapshot.close().await,
        }
    }
}

impl File {
    /// Creates the file if there is none.
    pub(super) async fn open(path: &Path, writing: bool) -> Result<Arc<Self>> {
        let given = path.to_owned();
        let find = move || {
            let is_new = !given.try_exists()?;
            if is_new {
                std::fs::File::options().append(true).create(true).open(&given)?;
            }
            Ok((given.canonicalize()?, is_new))
        };
        let (path, is_new) = blocking(find).await?.map_err(|error: io::Error| {
            Error::Database(format!("{error}; check that its folder exists and can be written"))
        })?;
        let file = Arc::new(Self { path, writing: OnceLock::new(), reading: Mutex::default() });
        file.view(writing || is_new).await?;
        tokio::spawn(keep_reviewing(Arc::downgrade(&file)));
        Ok(file)
    }

    pub(super) fn is_writing(&self) -> bool {
        self.writing.get().is_some()
    }

    pub(super) async fn view(self: &Arc<Self>, writing: bool) -> Result<View> {
        let view = match self.writing.get() {
            Some(live) => View(Kind::Live(live.clone())),
            None => {
                // In a task of its own, since a change of view must not be cancelled halfway.
                let this = self.clone();
                let chosen = tokio::spawn(async move { this.choose_view(writing).await });
                chosen.await.map_err(|_| Error::stopping())??
            }
        };
        if writing {
            view.verify(true).await?;
        }
        Ok(view)
    }

    async fn choose_view(&self, writing: bool) -> Result<View> {
        let mut reading = self.reading.lock().await;
        if let Some(live) = self.writing.get() {
            return Ok(View(Kind::Live(live.clone())));
        }
        if let Some(view) = &*reading {
            let is_fresh = match &view.0 {
                _ if writing => false,
                Kind::Live(live) => live.check().is_ok(),
                Kind::Snapshot(snapshot) => snapshot.is_fresh().await?,
            };
            if is_fresh {
                return Ok(view.clone());
            }
            view.close().await;
            *reading = None;
        }
        if writing {
            let live = Live::open(&self.path, true).await?;
            return Ok(View(Kind::Live(self.writing.get_or_init(|| live).clone())));
        }
        let kind = if self.has_local_writer().await
            && let Ok(live) = Live::open(&self.path, false).await
        {
            Kind::Live(live)
        } else {
            Kind::Snapshot(Snapshot::open(&self.path).await?.into())
        };
        Ok(reading.insert(View(kind)).clone())
    }

    async fn has_local_writer(&self) -> bool {
        let path = self.path.clone();
        blocking(move || claim::has_local_writer(&path)).await == Ok(true)
    }

    pub(super) async fn close(&self) {
        let mut reading = self.reading.lock().await;
        if let Some(view) = reading.take().or(self.writing.get().cloned().map(Kind::Live).map(View))
        {
            view.close().await;
        }
    }
}

/// Has a writer notice a loss before its next commit, and a reader give up its claim in time.
async fn keep_reviewing(file: Weak<File>) {
    loop {
        tokio::time::sleep(REVIEW).await;
        let Some(file) = file.upgrade() else { return };
        let mut reading = file.reading.lock().await;
        if let Some(live) = file.writing.get() {
            live.verify().await.ok();
        } else if let Some(View(Kind::Live(live))) = &*reading
            && (live.verify().await.is_err() || !file.has_local_writer().await)
        {
            live.close().await;
            *reading = None;
        }
    }
}

fn io_error(path: &Path, error: &io::Error) -> Error {
    use io::ErrorKind::{IsADirectory, PermissionDenied, ReadOnlyFilesystem, Unsupported};
    let message = format!("{}: {error}", path.display());
    match error.kind() {
        _ if files::is_missing(error) => {
            Error::Database(format!("{message}; it was deleted or moved"))
        }
        IsADirectory | PermissionDenied | ReadOnlyFilesystem => Error::Database(message),
        Unsupported => Error::Database(format!("{message}; use a drive that has file locks")),
        _ => Error::Unavailable(message),
    }
}
