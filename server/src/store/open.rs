//! Connecting to a database, and bringing its schema up to date.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::postgres::{PgConnectOptions, PgConnection, PgPoolOptions};
use sqlx::sqlite::{
    SqliteConnectOptions, SqliteConnection, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous,
};
use sqlx::{ConnectOptions, Connection, SqlSafeStr};

use super::{Pools, Store};
use crate::error::{Error, Result};

const POSTGRES_MIGRATIONS: &[(&str, &str)] = &[
    ("studies", include_str!("../../../migrations/postgres/0001_studies.sql")),
    ("fingerprints", include_str!("../../../migrations/postgres/0002_fingerprints.sql")),
];
/// Each with its name, in order.
pub const SQLITE_MIGRATIONS: &[(&str, &str)] = &[
    ("studies", include_str!("../../../migrations/sqlite/0001_studies.sql")),
    ("fingerprints", include_str!("../../../migrations/sqlite/0002_fingerprints.sql")),
];

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// For each session of Postgres. An acknowledged result must be on disk, and a frozen coordinator
/// must not keep its locks. A plan that is made while a table is small is kept while it grows, so
/// it must go by index; and by a plain scan, which alone prunes dead entries. The price that this
/// puts on the few scans of a whole table would have them compiled.
const SETTINGS: &str = "SELECT \
    CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', false) END, \
    set_config('idle_in_transaction_session_timeout', '5s', false), \
    set_config('enable_seqscan', 'off', false), set_config('enable_bitmapscan', 'off', false), \
    set_config('jit', 'off', false), set_config('plan_cache_mode', 'force_generic_plan', false)";

/// Where studies are stored: a `postgres://` URL, or the path of a SQLite file.
///
/// It prints without its password.
#[derive(Clone)]
pub struct Database(Place);

#[derive(Clone)]
enum Place {
    Postgres(Box<PgConnectOptions>),
    Sqlite(PathBuf),
}

impl Database {
    /// With the password that is in the file at `path`. A SQLite file has none.
    pub fn with_password_file(self, path: &Path) -> Result<Self> {
        let Place::Postgres(options) = self.0 else { return Ok(self) };
        let password = saea_proto::read_secret(path).map_err(Error::Invalid)?;
        let options = options.password(password.trim_end_matches(['\r', '\n']));
        Ok(Self(Place::Postgres(Box::new(options))))
    }

    /// The file, if the database is one.
    pub fn path(&self) -> Option<&Path> {
        match &self.0 {
            Place::Postgres(_) => None,
            Place::Sqlite(path) => Some(path),
        }
    }
}

impl FromStr for Database {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let path = match text.split_once("://") {
            Some(("postgres" | "postgresql", _)) => {
                let options = PgConnectOptions::from_str(text);
                let options = options.map_err(|error| {
                    Error::Invalid(format!("the Postgres URL is not valid: {error}"))
                })?;
                return Ok(Self(Place::Postgres(Box::new(options))));
            }
            Some(("sqlite", path)) => path,
            Some((scheme, _)) => {
                return Err(Error::Invalid(format!(
                    "`{scheme}://` is not supported; give a postgres:// URL or a file's path"
                )));
            }
            None => text,
        };
        if path.is_empty() || path == ":memory:" {
            return Err(Error::Invalid(
                "the database needs a file, so that no result is lost; try saea.db".into(),
            ));
        }
        Ok(Self(Place::Sqlite(path.into())))
    }
}

impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Place::Sqlite(path) => write!(f, "{}", path.display()),
            Place::Postgres(url) => {
                let (user, host, port) = (url.get_username(), url.get_host(), url.get_port());
                write!(
                    f,
                    "postgres://{user}@{host}:{port}/{}",
                    url.get_database().unwrap_or_default()
                )
            }
        }
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Store {
    /// Opens the database, creating the file and the tables if need be.
    pub(crate) async fn open(database: &Database) -> Result<Self> {
        let pools = match &database.0 {
            Place::Postgres(options) => open_postgres(options).await,
            Place::Sqlite(path) => open_sqlite(path).await,
        };
        pools.map(Self::new).map_err(|error| explain(database, error))
    }
}

fn migrator(files: &[(&'static str, &'static str)]) -> Migrator {
    let migrations = files.iter().zip(1..).map(|(&(name, sql), version)| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    let mut migrator = Migrator::with_migrations(migrations.collect());
    // The default name may belong to another application in the same database.
    migrator.dangerous_set_table_name("saea_migrations");
    migrator
}

async fn open_postgres(options: &PgConnectOptions) -> Result<Pools, MigrateError> {
    let options = options.clone().disable_statement_logging();
    let connecting = tokio::time::timeout(CONNECT_TIMEOUT, PgConnection::connect_with(&options));
    let mut connection =
        connecting.await.map_err(|_| sqlx::Error::Io(std::io::ErrorKind::TimedOut.into()))??;
    // The migrator's lock lasts as long as the session, so it gets one of its own.
    migrator(POSTGRES_MIGRATIONS).run_direct(None, &mut connection, false).await?;
    connection.close().await?;

    let pool = PgPoolOptions::new()
        .max_connections(8)
        .acquire_timeout(CONNECT_TIMEOUT)
        .test_before_acquire(false)
        .before_acquire(|connection, state| {
            Box::pin(async move {
                // A busy connection is known to work; an idle one may not have survived a restart.
                if state.idle_for > Duration::from_millis(100) {
                    connection.ping().await?;
                }
                Ok(true)
            })
        })
        .after_connect(|connection, _| {
            Box::pin(async move { sqlx::query(SETTINGS).execute(connection).await.map(drop) })
        });
    Ok(Pools::Postgres(pool.connect_lazy_with(options)))
}

async fn open_sqlite(path: &Path) -> Result<Pools, MigrateError> {
    let options = SqliteConnectOptions::new()
        .filename(path)
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        .busy_timeout(Duration::from_secs(20))
        .disable_statement_logging();
    let mut connection = connect_sqlite(&options).await?;
    // The migrator takes no lock on SQLite, and processes may open a new file at once.
    let mut transaction = connection.begin_with("BEGIN IMMEDIATE").await?;
    migrator(SQLITE_MIGRATIONS).run_direct(None, &mut *transaction, false).await?;
    transaction.commit().await?;
    connection.close().await?;

    let pool = |size| {
        SqlitePoolOptions::new()
            .max_connections(size)
            .test_before_acquire(false)
            .connect_lazy_with(options.clone())
    };
    Ok(Pools::Sqlite { writer: pool(1), readers: pool(2) })
}

/// Switching a new file to WAL ignores the busy timeout, so a race for it needs tries of our own.
async fn connect_sqlite(options: &SqliteConnectOptions) -> sqlx::Result<SqliteConnection> {
    const BUSY: &str = "5";
    for _ in 0..200 {
        match options.connect().await {
            Err(sqlx::Error::Database(error)) if error.code().as_deref() == Some(BUSY) => {
                tokio::time::sleep(Duration::from_millis(25)).await;
            }
            result => return result,
        }
    }
    options.connect().await
}

fn explain(database: &Database, error: MigrateError) -> Error {
    /// Postgres is starting, stopping, or out of connections.
    const PASSING: [&str; 3] = ["57P03", "57P01", "53300"];
    let cause = match error {
        MigrateError::VersionMissing(version) => {
            return Error::Refused(format!(
                "the database {database} was written by a newer saea (schema {version}); upgrade this program"
            ));
        }
        MigrateError::Execute(cause) => cause,
        other => return Error::Refused(format!("cannot migrate the database {database}: {other}")),
    };
    let (passing, cause) = match cause {
        sqlx::Error::Database(error) => {
            (error.code().is_some_and(|code| PASSING.contains(&&*code)), error.message().to_owned())
        }
        sqlx::Error::Io(error) if error.kind() != std::io::ErrorKind::InvalidData => {
            (true, error.to_string())
        }
        tls @ (sqlx::Error::Io(_) | sqlx::Error::Tls(_)) => {
            return Error::Refused(format!(
                "cannot open the database {database}: {tls}; check sslmode and sslrootcert in its URL"
            ));
        }
        other => (false, other.to_string()),
    };
    let advice = match (&database.0, passing) {
        (Place::Sqlite(_), _) => {
            "check that it is a saea database, in a folder that exists and can be written"
        }
        (Place::Postgres(_), true) => "check that Postgres is running, and the host and port",
        (Place::Postgres(_), false) => "check the user, the password and the database's name",
    };
    let message = format!("cannot open the database {database}: {cause}; {advice}");
    if passing { Error::Unavailable(message) } else { Error::Refused(message) }
}
