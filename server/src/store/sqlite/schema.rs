//! Bringing the schema of a SQLite file up to date.

use super::pool::{Pool, PooledConnection};
use crate::error::Result;
use crate::store::migrations::{self, SQLITE_MIGRATIONS};
use crate::store::row::args;

const BEGIN: &str = "BEGIN IMMEDIATE; \
    CREATE TABLE IF NOT EXISTS saea_migrations (version BIGINT PRIMARY KEY, \
    description TEXT NOT NULL, installed_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP, \
    success BOOLEAN NOT NULL, checksum BLOB NOT NULL, execution_time BIGINT NOT NULL)";

/// Whether it needs no migration. A newer schema is an error.
pub(super) async fn is_current(pool: &Pool) -> Result<bool> {
    let mut connection = pool.acquire().await?;
    let sql = "SELECT name FROM sqlite_schema WHERE name = 'saea_migrations'";
    let has_table = !connection.run(sql, args![]).await?.is_empty();
    Ok(has_table && applied(&mut connection).await? == SQLITE_MIGRATIONS.len())
}

/// Applies the missing migrations in one transaction.
pub(super) async fn migrate(pool: &Pool) -> Result<()> {
    if is_current(pool).await? {
        return Ok(());
    }
    let mut connection = pool.acquire().await?;
    connection.script(BEGIN).await?;
    let done = applied(&mut connection).await?;
    for (&(name, sql), version) in SQLITE_MIGRATIONS.iter().zip(1..).skip(done) {
        connection.script(sql).await?;
        connection.run(migrations::RECORD, migrations::record_args(version, name, sql)).await?;
    }
    connection.script("COMMIT").await
}

async fn applied(connection: &mut PooledConnection) -> Result<usize> {
    let rows = connection.run(migrations::APPLIED, args![]).await?;
    migrations::count_applied(&rows, SQLITE_MIGRATIONS)
}
