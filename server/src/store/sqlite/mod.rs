//! A SQLite file, which may be on a shared drive or read-only.
//!
//! A process [claims](claim) the file for its host at its first write. Until then it locks no writer
//! out. It reads the file [without a claim](unclaimed), or it shares the file with a writer on the
//! same host for as long as that writer runs.

mod claim;
mod claimed;
mod files;
mod pool;
mod schema;
mod statement;
mod unclaimed;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::Mutex;

use claimed::Claimed;
use pool::{Pool, PooledConnection, with_timeout};
pub use statement::query;
use unclaimed::Unclaimed;

use super::blocking;
use super::dialect::Dialect;
use super::engine::{Engine, Transaction};
use super::row::{Row, SqlValue};
use crate::error::{Error, Result};

/// How often an idle process checks the files.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// The SQLite engine.
pub(super) struct Sqlite(Arc<File>);

impl Sqlite {
    /// Creates the file if there is none.
    pub(super) async fn open(path: &Path, writing: bool) -> Result<Self> {
        File::open(path, writing).await.map(Self)
    }
}

struct File {
    /// With no symbolic link in it, as SQLite takes it.
    path: PathBuf,
    writing: OnceLock<Arc<Claimed>>,
    /// How it is read until the first write.
    reading: Mutex<Option<View>>,
}

/// The way in which this process has the file open.
#[derive(Clone)]
enum View {
    Claimed(Arc<Claimed>),
    Unclaimed(Arc<Unclaimed>),
}

impl View {
    fn pool(&self, writing: bool) -> &Pool {
        match self {
            View::Claimed(claimed) if writing => &claimed.writer,
            View::Claimed(claimed) => &claimed.readers,
            View::Unclaimed(unclaimed) => &unclaimed.pool,
        }
    }

    /// Fails if what was just read, or written, must not be relied on.
    async fn verify(&self, writing: bool) -> Result<()> {
        match self {
            View::Claimed(claimed) if writing => claimed.verify().await,
            View::Claimed(claimed) => claimed.check(),
            View::Unclaimed(unclaimed) => unclaimed.verify().await,
        }
    }

    async fn close(&self) {
        match self {
            View::Claimed(claimed) => claimed.close().await,
            View::Unclaimed(unclaimed) => unclaimed.close().await,
        }
    }
}

impl File {
    async fn open(path: &Path, writing: bool) -> Result<Arc<Self>> {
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
        tokio::spawn(check_periodically(Arc::downgrade(&file)));
        Ok(file)
    }

    async fn view(self: &Arc<Self>, writing: bool) -> Result<View> {
        let view = match self.writing.get() {
            Some(claimed) => View::Claimed(claimed.clone()),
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
        if let Some(claimed) = self.writing.get() {
            return Ok(View::Claimed(claimed.clone()));
        }
        if let Some(view) = &*reading {
            let is_fresh = match view {
                _ if writing => false,
                View::Claimed(claimed) => claimed.check().is_ok(),
                View::Unclaimed(unclaimed) => unclaimed.is_fresh().await?,
            };
            if is_fresh {
                return Ok(view.clone());
            }
            view.close().await;
            *reading = None;
        }
        if writing {
            let claimed = Claimed::open(&self.path, true).await?;
            return Ok(View::Claimed(self.writing.get_or_init(|| claimed).clone()));
        }
        let view = if self.has_local_writer().await
            && let Ok(claimed) = Claimed::open(&self.path, false).await
        {
            View::Claimed(claimed)
        } else {
            View::Unclaimed(Unclaimed::open(&self.path).await?.into())
        };
        Ok(reading.insert(view).clone())
    }

    async fn has_local_writer(&self) -> bool {
        let path = self.path.clone();
        blocking(move || claim::has_local_writer(&path)).await == Ok(true)
    }

    async fn run_once(
        self: &Arc<Self>,
        writing: bool,
        sql: &str,
        args: Vec<SqlValue>,
    ) -> Result<Vec<Row>> {
        let view = self.view(writing).await?;
        let rows = with_timeout(view.pool(writing).run(sql, args)).await;
        view.verify(writing).await.and(rows)
    }
}

#[async_trait]
impl Engine for Sqlite {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    async fn run(&self, writing: bool, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>> {
        // A view that only reads may be replaced at any moment, so such a read gets a second try.
        if !writing
            && !self.is_writing()
            && let Ok(rows) = self.0.run_once(writing, sql, args.clone()).await
        {
            return Ok(rows);
        }
        self.0.run_once(writing, sql, args).await
    }

    async fn begin<'a>(&'a self, writing: bool) -> Result<Box<dyn Transaction + 'a>> {
        let view = self.0.view(writing).await?;
        let mut connection = view.pool(writing).acquire().await?;
        with_timeout(connection.script(if writing { "BEGIN IMMEDIATE" } else { "BEGIN" })).await?;
        Ok(Box::new(OpenTransaction { connection, view, writing }))
    }

    fn is_writing(&self) -> bool {
        self.0.writing.get().is_some()
    }

    async fn close(&self) {
        let mut reading = self.0.reading.lock().await;
        if let Some(view) = reading.take().or(self.0.writing.get().cloned().map(View::Claimed)) {
            view.close().await;
        }
    }
}

struct OpenTransaction {
    connection: PooledConnection,
    view: View,
    writing: bool,
}

#[async_trait]
impl Transaction for OpenTransaction {
    async fn run(&mut self, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>> {
        with_timeout(self.connection.run(sql, args)).await
    }

    async fn commit(self: Box<Self>) -> Result<()> {
        let Self { mut connection, view, writing } = *self;
        let committed = with_timeout(connection.script("COMMIT")).await;
        // If the file is lost, the check needs this connection to rescue the data.
        drop(connection);
        view.verify(writing).await.and(committed)
    }
}

/// Lets a writer notice a lost file before its next commit, and a reader release its claim in time.
async fn check_periodically(file: Weak<File>) {
    loop {
        tokio::time::sleep(CHECK_INTERVAL).await;
        let Some(file) = file.upgrade() else { return };
        let mut reading = file.reading.lock().await;
        if let Some(claimed) = file.writing.get() {
            claimed.verify().await.ok();
        } else if let Some(View::Claimed(claimed)) = &*reading
            && (claimed.verify().await.is_err() || !file.has_local_writer().await)
        {
            claimed.close().await;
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
