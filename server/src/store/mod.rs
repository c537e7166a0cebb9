//! The database: Postgres, or one SQLite file. Each operation is a whole transaction.

mod books;
#[cfg(test)]
mod conformance;
mod copy;
mod evaluations;
mod open;
mod outlines;
mod presence;
mod row;
mod sql;
mod studies;

use std::sync::Arc;

use sqlx::{PgPool, SqlitePool};

pub(crate) use books::Needs;
pub use open::{Database, SQLITE_MIGRATIONS};
pub(crate) use presence::{Beat, Lease, Process};
pub use sql::Arg;
use sql::{Dialect, Session};

use crate::sandbox::Engine;

pub(crate) struct Store {
    pools: Pools,
    writes: books::Statements,
}

enum Pools {
    Postgres(PgPool),
    /// Writers would only queue for the file's lock, so there is one.
    Sqlite {
        writer: SqlitePool,
        readers: SqlitePool,
    },
    Sandbox(Arc<dyn Engine>),
}

impl Pools {
    fn dialect(&self) -> Dialect {
        match self {
            Self::Postgres(_) => Dialect::Postgres,
            Self::Sqlite { .. } | Self::Sandbox(_) => Dialect::Sqlite,
        }
    }
}

impl Store {
    fn new(pools: Pools) -> Self {
        Self { writes: books::Statements::new(pools.dialect()), pools }
    }

    pub(crate) fn on(engine: Arc<dyn Engine>) -> Self {
        Self::new(Pools::Sandbox(engine))
    }

    fn dialect(&self) -> Dialect {
        self.pools.dialect()
    }

    fn reader(&self) -> Session<'_> {
        match &self.pools {
            Pools::Postgres(pool) => Session::Postgres(pool),
            Pools::Sqlite { readers, .. } => Session::Sqlite(readers),
            Pools::Sandbox(engine) => Session::Sandbox(&**engine),
        }
    }

    fn writer(&self) -> Session<'_> {
        match &self.pools {
            Pools::Postgres(pool) => Session::Postgres(pool),
            Pools::Sqlite { writer, .. } => Session::Sqlite(writer),
            Pools::Sandbox(engine) => Session::Sandbox(&**engine),
        }
    }

    /// Closes every connection, which leaves a SQLite database whole in its one file.
    pub(crate) async fn close(&self) {
        match &self.pools {
            Pools::Postgres(pool) => pool.close().await,
            Pools::Sqlite { writer, readers } => {
                readers.close().await;
                writer.close().await;
            }
            Pools::Sandbox(_) => {}
        }
    }
}
