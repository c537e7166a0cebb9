//! The database: Postgres, or one SQLite file. Each operation is a whole transaction.

#[cfg(test)]
mod conformance;
mod copy;
mod database;
mod dialect;
mod engine;
mod evaluations;
mod heartbeats;
mod migrations;
mod persistent_errors;
mod postgres;
mod row;
mod session;
mod sqlite;
mod studies;
mod study_state;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use database::Database;
pub use dialect::Dialect;
pub use engine::{Engine, Transaction};
pub(crate) use heartbeats::{Heartbeat, Lease, Process};
pub use migrations::SQLITE_MIGRATIONS;
use persistent_errors::PersistentErrors;
pub use row::{Row, SqlValue};
use session::Session;
pub use sqlite::query as query_sqlite;
pub(crate) use study_state::ToLoad;

use crate::error::{Error, Result};

pub(crate) struct Store {
    engine: Arc<dyn Engine>,
    commit_sql: study_state::CommitSql,
    errors: PersistentErrors,
}

impl Store {
    pub(crate) fn new(engine: Arc<dyn Engine>) -> Self {
        let commit_sql = study_state::CommitSql::new(engine.dialect());
        Self { engine, commit_sql, errors: PersistentErrors::default() }
    }

    fn dialect(&self) -> Dialect {
        self.engine.dialect()
    }

    fn reader(&self) -> Session<'_> {
        Session::new(&*self.engine, false, &self.errors)
    }

    fn writer(&self) -> Session<'_> {
        Session::new(&*self.engine, true, &self.errors)
    }

    /// Whether it is open for writing. If not, a write may be refused, or may lock another host out.
    pub(crate) fn is_writing(&self) -> bool {
        self.engine.is_writing()
    }

    /// A permanent error that has been repeated for `time`.
    pub(crate) fn persistent_error(&self, time: Duration) -> Option<Error> {
        self.errors.repeated_for(time)
    }

    /// Closes every connection. After that, a SQLite database is complete in its one file.
    pub(crate) async fn close(&self) {
        self.engine.close().await;
    }
}

/// No holder of these locks leaves its data half changed, so a panic elsewhere does not matter.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does `work` on files outside the async threads, because the drive may hang.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|_| Error::stopping())
}
