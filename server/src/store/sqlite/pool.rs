//! A fixed pool of SQLite connections. Each has a thread of its own, so that a drive that hangs
//! blocks neither the async tasks nor the program's exit.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::OpenFlags;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::statement::{classify, query};
use crate::error::{Error, Result};
use crate::store::locked;
use crate::store::row::{Row, SqlValue};

/// How long a statement waits for another process's lock on the file.
const BUSY_TIMEOUT: Duration = Duration::from_secs(20);
/// A drive that hangs gives no error, so a wait for the file needs a time limit.
const DRIVE_TIMEOUT: Duration = Duration::from_secs(30);
/// How many prepared statements a connection keeps. The store has fewer than that.
const PREPARED_STATEMENTS: usize = 100;

/// How a file is opened.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// With a write-ahead log. A commit is on disk when it returns.
    Durable,
    /// With the file's own settings and SQLite's defaults.
    Default,
    /// For a temporary copy, which need not survive a crash.
    Temporary,
    /// Read-only and without locks. The caller must check that the file does not change.
    Immutable,
}

enum Request {
    Call(Box<dyn FnOnce(&rusqlite::Connection) + Send>),
    /// The sender is dropped once the connection is closed.
    Close(oneshot::Sender<()>),
}

/// The connections stay open until it is closed, or until its last clone is dropped.
#[derive(Clone)]
pub(super) struct Pool {
    size: u32,
    idle: Arc<Mutex<Vec<mpsc::Sender<Request>>>>,
    permits: Arc<Semaphore>,
}

impl Pool {
    /// Opens all connections now, since the path may lead to another file later.
    pub(super) async fn open(path: &Path, mode: Mode, size: u32) -> Result<Self> {
        let mut idle = Vec::new();
        for _ in 0..size {
            idle.push(with_timeout(start_thread(path.to_owned(), mode)).await?);
        }
        let permits = Arc::new(Semaphore::new(idle.len()));
        Ok(Self { size, idle: Arc::new(Mutex::new(idle)), permits })
    }

    pub(super) async fn acquire(&self) -> Result<PooledConnection> {
        let permit = async { self.permits.clone().acquire_owned().await.map_err(|_| closed()) };
        let permit = with_timeout(permit).await?;
        let thread = locked(&self.idle).pop().ok_or_else(closed)?;
        Ok(PooledConnection { thread, pool: self.clone(), permit: Some(permit) })
    }

    /// Runs one statement on any free connection.
    pub(super) async fn run(&self, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>> {
        self.acquire().await?.run(sql, args).await
    }

    /// Waits for the connections that are in use, and closes all.
    pub(super) async fn close(&self) {
        let _all = self.permits.acquire_many(self.size).await;
        self.permits.close();
        let threads = std::mem::take(&mut *locked(&self.idle));
        for thread in threads {
            let (sender, closed) = oneshot::channel();
            thread.send(Request::Close(sender)).ok();
            closed.await.ok();
        }
    }
}

/// A connection that is in use. Dropping it rolls back any open transaction.
pub(super) struct PooledConnection {
    thread: mpsc::Sender<Request>,
    pool: Pool,
    permit: Option<OwnedSemaphorePermit>,
}

impl PooledConnection {
    pub(super) async fn run(&mut self, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>> {
        let sql = sql.to_owned();
        self.call(move |connection| query(connection, &sql, &args)).await
    }

    /// Runs statements that have no parameters.
    pub(super) async fn script(&mut self, sql: &'static str) -> Result<()> {
        self.call(|connection| connection.execute_batch(sql).map_err(classify)).await
    }

    async fn call<T: Send + 'static>(
        &mut self,
        job: impl FnOnce(&rusqlite::Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, result) = oneshot::channel();
        let call = move |connection: &rusqlite::Connection| drop(sender.send(job(connection)));
        self.thread.send(Request::Call(Box::new(call))).ok();
        result.await.map_err(|_| closed())?
    }
}

impl Drop for PooledConnection {
    /// The thread may still be running a statement whose caller was cancelled. So the thread itself
    /// returns the connection to the pool, after that statement.
    fn drop(&mut self) {
        let (thread, idle) = (self.thread.clone(), self.pool.idle.clone());
        let permit = self.permit.take();
        let release = move |connection: &rusqlite::Connection| {
            // After a failed rollback the connection must not be used again, since later statements
            // would join the open transaction and never commit.
            if connection.is_autocommit() || connection.execute_batch("ROLLBACK").is_ok() {
                locked(&idle).push(thread);
            }
            drop(permit);
        };
        self.thread.send(Request::Call(Box::new(release))).ok();
    }
}

/// The result of `work`, or an error if the drive does not answer in time.
pub(super) async fn with_timeout<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let result = tokio::time::timeout(DRIVE_TIMEOUT, work).await;
    result.map_err(|_| Error::Unavailable("it does not answer".into()))?
}

fn closed() -> Error {
    Error::Unavailable("the connection to it is closed".into())
}

/// Opens a connection on a new thread, which then serves requests until it has no sender left.
async fn start_thread(path: PathBuf, mode: Mode) -> Result<mpsc::Sender<Request>> {
    let ((thread, requests), (on_open, opened)) = (mpsc::channel(), oneshot::channel());
    let serve = move || {
        let connection = match connect(&path, mode) {
            Ok(connection) => connection,
            Err(error) => return drop(on_open.send(Err(classify(error)))),
        };
        on_open.send(Ok(())).ok();
        for request in requests {
            match request {
                Request::Call(job) => job(&connection),
                Request::Close(on_close) => return drop((connection, on_close)),
            }
        }
    };
    let spawned = thread::Builder::new().name("sqlite".into()).spawn(serve);
    spawned.map_err(|error| Error::Unavailable(format!("cannot start a thread: {error}")))?;
    opened.await.map_err(|_| closed())??;
    Ok(thread)
}

fn connect(path: &Path, mode: Mode) -> rusqlite::Result<rusqlite::Connection> {
    let flags = OpenFlags::SQLITE_OPEN_NO_MUTEX | OpenFlags::SQLITE_OPEN_URI;
    let name = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    let connection = match mode {
        Mode::Immutable => rusqlite::Connection::open_with_flags(
            format!("file:{name}?immutable=true"),
            flags | OpenFlags::SQLITE_OPEN_READ_ONLY,
        ),
        _ => rusqlite::Connection::open_with_flags(path, flags | OpenFlags::SQLITE_OPEN_READ_WRITE),
    }?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.set_prepared_statement_cache_capacity(PREPARED_STATEMENTS);
    connection.execute_batch(match mode {
        Mode::Durable => "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL",
        Mode::Temporary => "PRAGMA synchronous = OFF",
        Mode::Default | Mode::Immutable => "",
    })?;
    // The first read opens the write-ahead log.
    connection.execute_batch("PRAGMA foreign_keys = ON; SELECT count(*) FROM sqlite_schema")?;
    Ok(connection)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::row::args;

    async fn count(pool: &Pool) -> u32 {
        pool.run("SELECT count(*) AS n FROM t", args![]).await.unwrap()[0].count("n").unwrap()
    }

    #[tokio::test]
    async fn a_dropped_transaction_is_rolled_back_and_closing_leaves_one_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a b?c%20#.db");
        std::fs::write(&path, "").unwrap();
        let pool = Pool::open(&path, Mode::Durable, 1).await.unwrap();
        let mut connection = pool.acquire().await.unwrap();
        connection.script("CREATE TABLE t (n); BEGIN; INSERT INTO t VALUES (1)").await.unwrap();
        drop(connection);
        assert_eq!(count(&pool).await, 0);

        pool.run("INSERT INTO t VALUES ($2), ($1), ($2)", args![1_i64, 2_i64]).await.unwrap();
        pool.close().await;
        assert!(pool.acquire().await.is_err());
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);

        let reader = Pool::open(&path, Mode::Immutable, 1).await.unwrap();
        let rows = reader.run("SELECT n FROM t", args![]).await.unwrap();
        assert_eq!(Vec::from_iter(rows.iter().map(|row| row.count("n").unwrap())), [2, 1, 2]);
        assert!(reader.run("DELETE FROM t", args![]).await.is_err());
    }
}
