//! One way to run SQL on either engine.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::{PgPool, Postgres};
use sqlx::sqlite::{Sqlite, SqlitePool};
use sqlx::{AssertSqlSafe, Transaction};

pub(super) use super::row::Row;
use crate::error::{Error, Result};
use crate::sandbox::{Engine, Statements};

/// A database that is cut off sends no error, so a statement cannot wait for ever.
const PATIENCE: Duration = Duration::from_secs(30);

/// A value of SQL, or a null of its type.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Arg {
    Integer(Option<i64>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

macro_rules! arg_from {
    ($($type:ty => $make:expr;)*) => {$(
        impl From<$type> for Arg {
            fn from(value: $type) -> Self {
                $make(value)
            }
        }
    )*};
}

arg_from! {
    i64 => |n| Arg::Integer(Some(n));
    u32 => |n| Arg::Integer(Some(i64::from(n)));
    bool => |flag| Arg::Integer(Some(i64::from(flag)));
    Option<i64> => Arg::Integer;
    &str => |text: &str| Arg::Text(Some(text.to_owned()));
    String => |text| Arg::Text(Some(text));
    Option<String> => Arg::Text;
    Option<Vec<u8>> => Arg::Bytes;
}

/// The values of `$1`, `$2`, …
macro_rules! args {
    ($($value:expr),* $(,)?) => { vec![$($crate::store::sql::Arg::from($value)),*] };
}
pub(super) use args;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    Postgres,
    Sqlite,
}

impl Dialect {
    /// A `SELECT` of the items, of SQL type `kind`, in the JSON array `parameter`.
    pub(super) fn items(self, kind: &str, parameter: &str) -> String {
        match self {
            Self::Postgres => format!("SELECT json_array_elements_text({parameter}::json)::{kind}"),
            Self::Sqlite => format!("SELECT value FROM json_each({parameter})"),
        }
    }

    /// The condition that `column` is among those [`Self::items`].
    pub(super) fn is_in(self, column: &str, kind: &str, parameter: &str) -> String {
        let items = self.items(kind, parameter);
        match self {
            Self::Postgres => format!("{column} = ANY(ARRAY({items}))"),
            Self::Sqlite => format!("{column} IN ({items})"),
        }
    }

    /// The rows of `select`, which ends in a condition, whose `number` the query `numbers` gives.
    /// Postgres is made to look each one up, since it might else read all of a study that it takes
    /// to be small.
    pub(super) fn numbered(self, select: &str, numbers: &str) -> String {
        match self {
            Self::Postgres => format!(
                "SELECT found.* FROM (SELECT DISTINCT item FROM ({numbers}) list (item)) items, \
                 LATERAL ({select} AND number = item OFFSET 0) found"
            ),
            Self::Sqlite => format!("{select} AND number IN ({numbers})"),
        }
    }

    /// A `SELECT` of `columns` from `parameter`, a JSON array of rows of `table`.
    pub(super) fn select_json(self, table: &str, columns: &str, parameter: &str) -> String {
        match self {
            Self::Postgres => format!(
                "SELECT {columns} FROM json_populate_recordset(NULL::{table}, {parameter}::json)"
            ),
            Self::Sqlite => {
                let fields: Vec<String> =
                    columns.split(", ").map(|column| format!("value ->> '{column}'")).collect();
                format!("SELECT {} FROM json_each({parameter})", fields.join(", "))
            }
        }
    }
}

/// Where statements run: in a transaction, or each on its own.
pub(super) enum Session<'a> {
    Postgres(&'a PgPool),
    Sqlite(&'a SqlitePool),
    PostgresTransaction(Transaction<'static, Postgres>),
    SqliteTransaction(Transaction<'static, Sqlite>),
    Sandbox(&'a dyn Engine),
    SandboxTransaction(Box<dyn Statements>),
}

macro_rules! fetch {
    ($executor:expr, $sql:expr, $args:expr, $row:path) => {{
        let mut query = sqlx::query(AssertSqlSafe($sql));
        for arg in $args {
            query = match arg {
                Arg::Integer(n) => query.bind(n),
                Arg::Text(text) => query.bind(text),
                Arg::Bytes(bytes) => query.bind(bytes),
            };
        }
        patiently(query.fetch_all($executor)).await?.into_iter().map($row).collect()
    }};
}

impl Session<'_> {
    /// Runs one statement. `sql` is the program's own text: all that users give goes in `args`.
    pub(super) async fn run(
        &mut self,
        sql: impl Into<Arc<str>>,
        args: Vec<Arg>,
    ) -> Result<Vec<Row>> {
        let sql: Arc<str> = sql.into();
        Ok(match self {
            Self::Postgres(pool) => fetch!(*pool, sql, args, Row::Postgres),
            Self::Sqlite(pool) => fetch!(*pool, sql, args, Row::Sqlite),
            Self::PostgresTransaction(transaction) => {
                fetch!(&mut **transaction, sql, args, Row::Postgres)
            }
            Self::SqliteTransaction(transaction) => {
                fetch!(&mut **transaction, sql, args, Row::Sqlite)
            }
            Self::Sandbox(engine) => {
                let mut statements = patiently(engine.open(false)).await?;
                let rows = plain(&mut *statements, &sql, args)?;
                patiently(statements.finish()).await?;
                rows
            }
            Self::SandboxTransaction(statements) => plain(&mut **statements, &sql, args)?,
        })
    }

    /// Starts a transaction that will write, unless this is one already.
    pub(super) async fn begin(self) -> Result<Self> {
        Ok(match self {
            Self::Postgres(pool) => Self::PostgresTransaction(patiently(pool.begin()).await?),
            Self::Sqlite(pool) => {
                Self::SqliteTransaction(patiently(pool.begin_with("BEGIN IMMEDIATE")).await?)
            }
            Self::Sandbox(engine) => Self::SandboxTransaction(patiently(engine.open(true)).await?),
            transaction => transaction,
        })
    }

    /// Starts a transaction that reads all as it stood at one moment, and holds up no writer.
    pub(super) async fn snapshot(self) -> Result<Self> {
        Ok(match self {
            Self::Postgres(pool) => {
                let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
                Self::PostgresTransaction(patiently(pool.begin_with(begin)).await?)
            }
            Self::Sqlite(pool) => Self::SqliteTransaction(patiently(pool.begin()).await?),
            other => other.begin().await?,
        })
    }

    /// Lets this transaction think for long between statements, without being taken for frozen.
    pub(super) async fn take_time(&mut self) -> Result<()> {
        if matches!(self, Self::PostgresTransaction(_)) {
            self.run("SET LOCAL idle_in_transaction_session_timeout = '60s'", args![]).await?;
        }
        Ok(())
    }

    pub(super) async fn commit(self) -> Result<()> {
        match self {
            Self::Postgres(_) | Self::Sqlite(_) | Self::Sandbox(_) => Ok(()),
            Self::SandboxTransaction(statements) => patiently(statements.finish()).await,
            Self::PostgresTransaction(transaction) => patiently(transaction.commit()).await,
            Self::SqliteTransaction(transaction) => patiently(transaction.commit()).await,
        }
    }
}

fn plain(statements: &mut dyn Statements, sql: &str, args: Vec<Arg>) -> Result<Vec<Row>> {
    let (columns, rows) = statements.run(sql, args).map_err(|error| unavailable(&error))?;
    Ok(rows.into_iter().map(|values| Row::Plain(columns.clone(), values)).collect())
}

async fn patiently<T, E: Display>(call: impl Future<Output = Result<T, E>>) -> Result<T> {
    match tokio::time::timeout(PATIENCE, call).await {
        Ok(result) => result.map_err(|error| unavailable(&error)),
        Err(_) => Err(unavailable(&"it does not answer")),
    }
}

fn unavailable(cause: &dyn Display) -> Error {
    Error::Unavailable(format!("the database failed: {cause}"))
}

pub(super) fn to_json(value: &(impl serde::Serialize + ?Sized)) -> String {
    serde_json::to_string(value).expect("stored types have string keys and derived serialisers")
}
