//! Reading a database with no claim, no lock and no write. That is safe from any host, and needs
//! only the right to read.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::files::{self, Stamp};
use super::io_error;
use super::pool::{Mode, Pool};
use super::schema::{is_current, migrate};
use crate::error::{Error, Result};
use crate::store::{blocking, locked};

/// A copy is used for at least this many times as long as it took to make.
const COPY_LIFETIME: u32 = 10;

pub(super) struct Unclaimed {
    pub(super) pool: Pool,
    stamp: Stamp,
    /// `None` once this is closed: the process may then hold locks, and closing the file would drop them.
    database: Arc<Mutex<Option<PathBuf>>>,
    /// A private copy, with the time until which it is used. Without one, the file itself is read.
    copy: Option<(TempDir, Instant)>,
}

impl Unclaimed {
    /// A copy is needed to apply a WAL or a migration.
    pub(super) async fn open(path: &Path) -> Result<Self> {
        let database = Arc::new(Mutex::new(Some(path.to_owned())));
        if let Some(stamp) = stamp(&database).await?.filter(|stamp| stamp.wal.is_none())
            && let Ok(pool) = Pool::open(path, Mode::Immutable, 2).await
        {
            // After an error, the copy shows whether the file is damaged or was just changing.
            if is_current(&pool).await == Ok(true) {
                return Ok(Self { pool, stamp, database, copy: None });
            }
            pool.close().await;
        }
        let started = Instant::now();
        let folder = tempfile::Builder::new().prefix("saea-").tempdir();
        let folder = folder.map_err(|error| io_error(&std::env::temp_dir(), &error))?;
        let copy = folder.path().join("copy.db");
        let (from, to) = (path.to_owned(), copy.clone());
        let stamp = blocking(move || files::copy(&from, &to)).await?.map_err(|error| {
            io_error(path, &error)
                .reworded(|cause| format!("cannot make a temporary copy of {cause}"))
        })?;
        let pool = Pool::open(&copy, Mode::Temporary, 1).await?;
        migrate(&pool).await?;
        let until =
            Instant::now() + (started.elapsed() * COPY_LIFETIME).min(Duration::from_secs(60));
        Ok(Self { pool, stamp, database, copy: Some((folder, until)) })
    }

    /// Whether it is recent enough for the next read.
    pub(super) async fn is_fresh(&self) -> Result<bool> {
        let is_young = self.copy.as_ref().is_some_and(|(_, until)| Instant::now() < *until);
        Ok(is_young || stamp(&self.database).await?.as_ref() == Some(&self.stamp))
    }

    /// Fails if the file has changed, so that what was just read may be wrong.
    pub(super) async fn verify(&self) -> Result<()> {
        if self.copy.is_some()
            || stamp(&self.database).await?.is_some_and(|now| now.database == self.stamp.database)
        {
            return Ok(());
        }
        Err(Error::Unavailable("it changed while it was read; try again".into()))
    }

    pub(super) async fn close(&self) {
        self.pool.close().await;
        let database = self.database.clone();
        blocking(move || *locked(&database) = None).await.ok();
    }
}

async fn stamp(database: &Arc<Mutex<Option<PathBuf>>>) -> Result<Option<Stamp>> {
    let database = database.clone();
    let stamp = |path: &Path| Stamp::of(path).map_err(|error| io_error(path, &error));
    blocking(move || locked(&database).as_deref().map(stamp).transpose()).await?
}
