//! Connections to a SQLite file, its schema, and the meaning of its errors.

use std::path::Path;
use std::time::Duration;

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions};
use sqlx::{ConnectOptions, SqlSafeStr, SqlitePool};

use crate::error::{Error, Result};
use crate::store::migrations::{self, SQLITE_MIGRATIONS};
use crate::store::sql::Row;

pub(super) fn options(path: &Path) -> SqliteConnectOptions {
    let options = SqliteConnectOptions::new().filename(path);
    options.busy_timeout(Duration::from_secs(20)).disable_statement_logging()
}

/// Opens all connections now and keeps them, since the path may lead to another file later.
pub(super) async fn pool(options: SqliteConnectOptions, size: u32) -> Result<SqlitePool> {
    let pool = SqlitePoolOptions::new().max_connections(size).test_before_acquire(false);
    let pool = pool.idle_timeout(None).max_lifetime(None).connect_lazy_with(options);
    let open = async {
        let mut connections = Vec::new();
        for _ in 0..size {
            let mut connection = pool.acquire().await?;
            // The first read opens the WAL.
            sqlx::query("SELECT count(*) FROM sqlite_schema").execute(&mut *connection).await?;
            connections.push(connection);
        }
        for mut connection in connections {
            connection.return_to_pool().await;
        }
        Ok(())
    };
    open.await.map_err(classify)?;
    Ok(pool)
}

/// Whether it needs no migration. A newer schema is an error.
pub(super) async fn is_current(pool: &SqlitePool) -> Result<bool> {
    let sql = "SELECT name FROM sqlite_schema WHERE name = 'saea_migrations'";
    if sqlx::query(sql).fetch_all(pool).await.map_err(classify)?.is_empty() {
        return Ok(false);
    }
    let rows = sqlx::query(migrations::APPLIED).fetch_all(pool).await.map_err(classify)?;
    let rows: Vec<Row> = rows.into_iter().map(Row::Sqlite).collect();
    Ok(migrations::count_applied(&rows, SQLITE_MIGRATIONS)? == SQLITE_MIGRATIONS.len())
}

pub(super) async fn migrate(pool: &SqlitePool) -> Result<()> {
    if is_current(pool).await? {
        return Ok(());
    }
    let migrations = SQLITE_MIGRATIONS.iter().zip(1..).map(|(&(name, sql), version)| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    let mut migrator = Migrator::with_migrations(migrations.collect());
    // The default name may belong to another application in the same database.
    migrator.dangerous_set_table_name("saea_migrations");
    let mut transaction = pool.begin_with("BEGIN IMMEDIATE").await.map_err(classify)?;
    migrator.run_direct(None, &mut *transaction, false).await.map_err(|error| match error {
        MigrateError::Execute(cause) | MigrateError::ExecuteMigration(cause, _) => classify(cause),
        other => Error::Database(format!("cannot migrate it: {other}")),
    })?;
    transaction.commit().await.map_err(classify)
}

pub(in crate::store) fn classify(error: sqlx::Error) -> Error {
    let sqlx::Error::Database(error) = error else { return Error::Unavailable(error.to_string()) };
    let (code, message) = (error.code().and_then(|code| code.parse::<u32>().ok()), error.message());
    // The low byte is SQLite's primary result code.
    match code.unwrap_or_default() & 0xff {
        // ERROR, TOOBIG and CONSTRAINT.
        1 | 18 | 19 => Error::Database(message.into()),
        // PERM, READONLY and CANTOPEN.
        3 | 8 | 14 => {
            Error::Database(format!("{message}; check the rights to it and to its folder"))
        }
        // CORRUPT and NOTADB.
        11 | 26 => Error::Database(format!(
            "{message}; check that it is a saea database, or restore it from a backup"
        )),
        _ => Error::Unavailable(message.into()),
    }
}
