//! Bringing the schema of a Postgres database up to date.
//!
//! A schema that is current is only read, so a role that cannot create tables can use it.

use super::{Lease, Pool};
use crate::error::{Error, Result};
use crate::store::migrations::{self, POSTGRES_MIGRATIONS};

/// The key of the advisory lock is "saea" in ASCII. It ends with the transaction, also in a pooler.
const BEGIN: &str =
    "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(1935762785)";
const TABLE: &str = "CREATE TABLE IF NOT EXISTS saea_migrations (version BIGINT PRIMARY KEY, \
    description TEXT NOT NULL, installed_on TIMESTAMPTZ NOT NULL DEFAULT now(), \
    success BOOLEAN NOT NULL, checksum BYTEA NOT NULL, execution_time BIGINT NOT NULL)";

pub(super) async fn is_current(lease: &mut Lease<'_>) -> Result<bool> {
    Ok(has_table(lease).await? && applied(lease).await? == POSTGRES_MIGRATIONS.len())
}

async fn has_table(lease: &mut Lease<'_>) -> Result<bool> {
    let sql = "SELECT 1 AS found WHERE to_regclass('saea_migrations') IS NOT NULL";
    Ok(!lease.run(sql, &[]).await?.is_empty())
}

async fn applied(lease: &mut Lease<'_>) -> Result<usize> {
    migrations::count_applied(&lease.run(migrations::APPLIED, &[]).await?, POSTGRES_MIGRATIONS)
}

pub(super) async fn migrate(pool: &Pool) -> Result<()> {
    let missing = "its tables are missing, or are those of an older saea";
    let mut lease = pool.acquire(true).await.map_err(|error| match error {
        Error::Unavailable(cause) => Error::Unavailable(format!("{missing}, and {cause}")),
        error => error,
    })?;
    let migrated = async {
        lease.begin(BEGIN).await?;
        // Even with IF NOT EXISTS, it needs a right that the owner of the tables may lack.
        if !has_table(&mut lease).await? {
            lease.script(TABLE).await?;
        }
        let done = applied(&mut lease).await?;
        for (&(name, sql), version) in POSTGRES_MIGRATIONS.iter().zip(1_i64..).skip(done) {
            lease.script(sql).await?;
            let record = "INSERT INTO saea_migrations (version, description, success, checksum, \
                execution_time) VALUES ($1, $2, true, $3, -1)";
            let args = [version.into(), name.into(), Some(migrations::checksum(sql)).into()];
            lease.run(record, &args).await?;
        }
        lease.commit().await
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
