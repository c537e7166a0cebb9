//! One way to run SQL on either engine.

use std::sync::Arc;
use std::time::Duration;

use sqlx::sqlite::{Sqlite, SqliteExecutor};
use sqlx::{AssertSqlSafe, Transaction};

use super::failures::Failures;
pub(super) use super::row::Row;
use super::{Backend, postgres, sqlite};
use crate::error::{Error, Result};
use crate::sandbox::Statements;

/// A drive that hangs sends no error, so a statement on a file cannot wait for ever.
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
pub(super) struct Session<'a> {
    state: State<'a>,
    writing: bool,
    failures: &'a Failures,
}

enum State<'a> {
    NoTransaction(&'a Backend),
    Postgres(Box<postgres::Lease<'a>>),
    Sqlite(Transaction<'static, Sqlite>, sqlite::View),
    Sandbox(Box<dyn Statements>),
}

impl<'a> Session<'a> {
    pub(super) fn new(backend: &'a Backend, writing: bool, failures: &'a Failures) -> Self {
        Self { state: State::NoTransaction(backend), writing, failures }
    }

    /// Runs one statement. `sql` is the program's own text: all that users give goes in `args`.
    pub(super) async fn run(
        &mut self,
        sql: impl Into<Arc<str>>,
        args: Vec<Arg>,
    ) -> Result<Vec<Row>> {
        let sql: Arc<str> = sql.into();
        let rows = match &mut self.state {
            State::NoTransaction(backend) => {
                Box::pin(run_alone(backend, self.writing, &sql, args)).await
            }
            State::Postgres(lease) => Box::pin(lease.run(&sql, &args)).await,
            State::Sqlite(transaction, _) => fetch(&mut **transaction, &sql, args).await,
            State::Sandbox(statements) => plain(&mut **statements, &sql, args),
        };
        self.failures.record(&sql, rows)
    }

    /// Starts a transaction that will write, unless this is one already.
    pub(super) async fn begin(self) -> Result<Self> {
        Box::pin(Self { writing: true, ..self }.start("BEGIN", "BEGIN IMMEDIATE")).await
    }

    /// Starts a transaction that reads all as it stood at one moment, and holds up no writer.
    pub(super) async fn snapshot(self) -> Result<Self> {
        Box::pin(self.start("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", "BEGIN")).await
    }

    async fn start(self, on_postgres: &'static str, on_sqlite: &'static str) -> Result<Self> {
        let State::NoTransaction(backend) = self.state else { return Ok(self) };
        let writing = self.writing;
        let state = async {
            Ok(match backend {
                Backend::Postgres(pool) => {
                    let mut lease = pool.acquire(writing).await?;
                    lease.begin(on_postgres).await?;
                    State::Postgres(Box::new(lease))
                }
                Backend::Sqlite(file) => {
                    let view = file.view(writing).await?;
                    State::Sqlite(on_file(view.pool(writing).begin_with(on_sqlite)).await?, view)
                }
                Backend::Sandbox(engine) => State::Sandbox(in_sandbox(engine.open(true)).await?),
            })
        };
        Ok(Self { state: self.failures.record("BEGIN", state.await)?, ..self })
    }

    /// Lets this transaction think for long between statements, without being taken for frozen.
    pub(super) async fn take_time(&mut self) -> Result<()> {
        if matches!(self.state, State::Postgres(_)) {
            self.run("SET LOCAL idle_in_transaction_session_timeout = '60s'", args![]).await?;
        }
        Ok(())
    }

    pub(super) async fn commit(self) -> Result<()> {
        let committed = match self.state {
            State::NoTransaction(_) => return Ok(()),
            State::Postgres(lease) => Box::pin(lease.commit()).await,
            State::Sqlite(transaction, view) => {
                let committed = on_file(transaction.commit()).await;
                view.verify(self.writing).await.and(committed)
            }
            State::Sandbox(statements) => in_sandbox(statements.finish()).await,
        };
        self.failures.record("COMMIT", committed)
    }
}

async fn run_alone(
    backend: &Backend,
    writing: bool,
    sql: &Arc<str>,
    args: Vec<Arg>,
) -> Result<Vec<Row>> {
    match backend {
        Backend::Postgres(pool) => {
            let mut lease = pool.acquire(writing).await?;
            lease.run(sql, &args).await.inspect(|_| lease.release())
        }
        Backend::Sqlite(file) => {
            let run = async |args| {
                let view = file.view(writing).await?;
                let rows = fetch(view.pool(writing), sql, args).await;
                view.verify(writing).await.and(rows)
            };
            // A view that only reads may be replaced at any moment.
            if !writing
                && !file.is_writing()
                && let Ok(rows) = run(args.clone()).await
            {
                return Ok(rows);
            }
            run(args).await
        }
        Backend::Sandbox(engine) => {
            let mut statements = in_sandbox(engine.open(false)).await?;
            let rows = plain(&mut *statements, sql, args)?;
            in_sandbox(statements.finish()).await?;
            Ok(rows)
        }
    }
}

async fn fetch(on: impl SqliteExecutor<'_>, sql: &Arc<str>, args: Vec<Arg>) -> Result<Vec<Row>> {
    let mut query = sqlx::query(AssertSqlSafe(sql.clone()));
    for arg in args {
        query = match arg {
            Arg::Integer(n) => query.bind(n),
            Arg::Text(text) => query.bind(text),
            Arg::Bytes(bytes) => query.bind(bytes),
        };
    }
    Ok(on_file(query.fetch_all(on)).await?.into_iter().map(Row::Sqlite).collect())
}

fn plain(statements: &mut dyn Statements, sql: &str, args: Vec<Arg>) -> Result<Vec<Row>> {
    let (columns, rows) = statements.run(sql, args).map_err(Error::Unavailable)?;
    Ok(rows.into_iter().map(|values| Row::Plain(columns.clone(), values)).collect())
}

async fn on_file<T>(call: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
    patiently(call).await?.map_err(sqlite::classify)
}

async fn in_sandbox<T>(call: impl Future<Output = Result<T, String>>) -> Result<T> {
    patiently(call).await?.map_err(Error::Unavailable)
}

async fn patiently<T>(call: impl Future<Output = T>) -> Result<T> {
    let answer = tokio::time::timeout(PATIENCE, call).await;
    answer.map_err(|_| Error::Unavailable("it does not answer".into()))
}

pub(super) fn to_json(value: &(impl serde::Serialize + ?Sized)) -> String {
    serde_json::to_string(value).expect("stored types have string keys and derived serialisers")
}
