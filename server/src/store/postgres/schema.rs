//! Bringing the schema of a Postgres database up to date.
//!
//! A schema that is current is only read, so a role that cannot create tables can use it.

use super::{Pool, PooledConnection};
use crate::error::{Error, Result};
use crate::store::engine::Transaction;
use crate::store::migrations::{self, POSTGRES_MIGRATIONS};

/// The key of the advisory lock is "saea" in ASCII. It ends with the transaction, also in a pooler.
const BEGIN: &str =
    "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(1935762785)";
const TABLE: &str = "CREATE TABLE IF NOT EXISTS saea_migrations (version BIGINT PRIMARY KEY, \
    description TEXT NOT NULL, installed_on TIMESTAMPTZ NOT NULL DEFAULT now(), \
    success BOOLEAN NOT NULL, checksum BYTEA NOT NULL, execution_time BIGINT NOT NULL)";

pub(super) async fn is_current(connection: &mut PooledConnection<'_>) -> Result<bool> {
    Ok(has_table(connection).await? && applied(connection).await? == POSTGRES_MIGRATIONS.len())
}

async fn has_table(connection: &mut PooledConnection<'_>) -> Result<bool> {
    let sql = "SELECT 1 AS found WHERE to_regclass('saea_migrations') IS NOT NULL";
    Ok(!connection.query(sql, &[]).await?.is_empty())
}

async fn applied(connection: &mut PooledConnection<'_>) -> Result<usize> {
    migrations::count_applied(
        &connection.query(migrations::APPLIED, &[]).await?,
        POSTGRES_MIGRATIONS,
    )
}

pub(super) async fn migrate(pool: &Pool) -> Result<()> {
    let missing = "its tables are missing, or are those of an older saea";
    let mut connection = pool.acquire(true).await.map_err(|error| match error {
        Error::Unavailable(cause) => Error::Unavailable(format!("{missing}, and {cause}")),
        error => error,
    })?;
    let migrated = async {
        connection.begin(BEGIN).await?;
        // Even with IF NOT EXISTS, it needs a right that the owner of the tables may lack.
        if !has_table(&mut connection).await? {
            connection.script(TABLE).await?;
        }
        let done = applied(&mut connection).await?;
        for (&(name, sql), version) in POSTGRES_MIGRATIONS.iter().zip(1..).skip(done) {
            connection.script(sql).await?;
            connection
                .query(migrations::RECORD, &migrations::record_args(version, name, sql))
                .await?;
        }
        Box::new(connection).commit().await
    };
    migrated.await.map_err(|error| match error {
        Error::Database(cause) if cause.contains("no schema has been selected") => Error::Database(
            "the role's search_path names no schema that it may use; create the schema, and GRANT the role USAGE on it".into(),
        ),
        Error::Database(cause) => {
            let cause = cause.split("; ").next().unwrap_or_default();
            let mut url = (*pool.url).clone();
            let role = std::mem::replace(&mut url.user, "OWNER".into());
            Error::Database(format!(
                "{missing}, and the role `{role}` cannot make them ({cause}); the owner of the \
                 database must run `saea-server migrate --db {url}`, and grant the role its rights"
            ))
        }
        error => error,
    })
}
