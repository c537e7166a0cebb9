//! The database: Postgres, or one SQLite file. Each operation is a whole transaction.

mod books;
#[cfg(test)]
mod conformance;
mod copy;
mod evaluations;
mod failures;
mod migrations;
mod open;
mod outlines;
mod postgres;
mod presence;
mod row;
mod sql;
mod sqlite;
mod studies;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub(crate) use books::Needs;
use failures::Failures;
pub use migrations::SQLITE_MIGRATIONS;
pub use open::Database;
pub(crate) use presence::{Beat, Lease, Process};
pub use sql::Arg;
use sql::{Dialect, Session};

use crate::error::{Error, Result};
use crate::sandbox::Engine;

pub(crate) struct Store {
    backend: Backend,
    writes: books::Statements,
    failures: Failures,
}

enum Backend {
    Postgres(postgres::Pool),
    Sqlite(Arc<sqlite::File>),
    Sandbox(Arc<dyn Engine>),
}

impl Backend {
    fn dialect(&self) -> Dialect {
        match self {
            Self::Postgres(_) => Dialect::Postgres,
            Self::Sqlite(_) | Self::Sandbox(_) => Dialect::Sqlite,
        }
    }
}

impl Store {
    fn new(backend: Backend) -> Self {
        Self {
            writes: books::Statements::new(backend.dialect()),
            backend,
            failures: Failures::default(),
        }
    }

    pub(crate) fn on(engine: Arc<dyn Engine>) -> Self {
        Self::new(Backend::Sandbox(engine))
    }

    fn dialect(&self) -> Dialect {
        self.backend.dialect()
    }

    fn reader(&self) -> Session<'_> {
        Session::new(&self.backend, false, &self.failures)
    }

    fn writer(&self) -> Session<'_> {
        Session::new(&self.backend, true, &self.failures)
    }

    /// Whether it is open for writing. If not, a write may be refused, or keep another host out.
    pub(crate) fn is_writing(&self) -> bool {
        match &self.backend {
            Backend::Postgres(pool) => pool.is_writing(),
            Backend::Sqlite(file) => file.is_writing(),
            Backend::Sandbox(_) => true,
        }
    }

    /// A permanent error that has come again and again for `time`.
    pub(crate) fn lasting_failure(&self, time: Duration) -> Option<Error> {
        self.failures.lasting(time)
    }

    /// Closes every connection, which leaves a SQLite database whole in its one file.
    pub(crate) async fn close(&self) {
        match &self.backend {
            Backend::Postgres(pool) => pool.close().await,
            Backend::Sqlite(file) => file.close().await,
            Backend::Sandbox(_) => {}
        }
    }
}

/// No holder of these locks leaves its data half changed, so a panic elsewhere does not matter.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does `work` on files, whose drive may hang, off the async threads.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|_| Error::stopping())
}
