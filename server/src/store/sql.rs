//! One way to run SQL on either engine.

use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::de::value::{Error as WordError, StrDeserializer};
use sqlx::postgres::{PgPool, PgRow, Postgres};
use sqlx::sqlite::{Sqlite, SqlitePool, SqliteRow};
use sqlx::{AssertSqlSafe, Decode, Row as _, Transaction, Type};

use crate::error::{Error, Result};

/// A database that is cut off sends no error, so a statement cannot wait for ever.
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) enum Arg {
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
    /// The condition that `column`, of SQL type `kind`, is in the JSON array `parameter`.
    pub(super) fn is_in(self, column: &str, kind: &str, parameter: &str) -> String {
        match self {
            Self::Postgres => format!(
                "{column} = ANY(ARRAY(SELECT json_array_elements_text({parameter}::json)::{kind}))"
            ),
            Self::Sqlite => format!("{column} IN (SELECT value FROM json_each({parameter}))"),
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
        })
    }

    /// Starts a transaction that will write, unless this is one already.
    pub(super) async fn begin(self) -> Result<Self> {
        Ok(match self {
            Self::Postgres(pool) => Self::PostgresTransaction(patiently(pool.begin()).await?),
            Self::Sqlite(pool) => {
                Self::SqliteTransaction(patiently(pool.begin_with("BEGIN IMMEDIATE")).await?)
            }
            transaction => transaction,
        })
    }

    pub(super) async fn commit(self) -> Result<()> {
        match self {
            Self::Postgres(_) | Self::Sqlite(_) => Ok(()),
            Self::PostgresTransaction(transaction) => patiently(transaction.commit()).await,
            Self::SqliteTransaction(transaction) => patiently(transaction.commit()).await,
        }
    }
}

async fn patiently<T>(call: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
    let unavailable =
        |cause: &dyn std::fmt::Display| Error::Unavailable(format!("the database failed: {cause}"));
    match tokio::time::timeout(PATIENCE, call).await {
        Ok(result) => result.map_err(|error| unavailable(&error)),
        Err(_) => Err(unavailable(&"it does not answer")),
    }
}

pub(super) enum Row {
    Postgres(PgRow),
    Sqlite(SqliteRow),
}

impl Row {
    pub(super) fn get<'r, T>(&'r self, column: &str) -> Result<T>
    where
        T: Decode<'r, Postgres> + Type<Postgres> + Decode<'r, Sqlite> + Type<Sqlite>,
    {
        match self {
            Self::Postgres(row) => row.try_get(column),
            Self::Sqlite(row) => row.try_get(column),
        }
        .map_err(|error| damaged(column, error))
    }

    pub(super) fn count(&self, column: &str) -> Result<u32> {
        self.get::<i64>(column)?.try_into().map_err(|error| damaged(column, error))
    }

    pub(super) fn json<T: DeserializeOwned>(&self, column: &str) -> Result<T> {
        serde_json::from_str(self.get(column)?).map_err(|error| damaged(column, error))
    }

    /// An enum that is stored as the name of its variant.
    pub(super) fn word<T: DeserializeOwned>(&self, column: &str) -> Result<T> {
        T::deserialize(StrDeserializer::<WordError>::new(self.get(column)?))
            .map_err(|error| damaged(column, error))
    }
}

fn damaged(column: &str, error: impl std::fmt::Display) -> Error {
    Error::Damaged(format!("column `{column}`: {error}"))
}

pub(super) fn to_json(value: &(impl serde::Serialize + ?Sized)) -> String {
    serde_json::to_string(value).expect("stored types have string keys and derived serialisers")
}
