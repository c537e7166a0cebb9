//! One connection to Postgres: direct, or through a pooler such as PgBouncer.
//!
//! A pooler lends its server connections to other programs, perhaps after each transaction. So
//! through one, settings last for a transaction and no statement is prepared. `BEGIN`, a lone
//! statement and `COMMIT` are then sent together, which still takes one round trip.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use tokio::io::AsyncReadExt;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Config, RowStream, Statement};
use tokio_stream::StreamExt;
use tokio_util::task::AbortOnDropHandle;

use super::errors::classify;
use super::stream::{Negotiated, Stream};
use crate::error::{Error, Result};
use crate::store::row::{Row, SqlValue};

/// How many prepared statements a connection keeps. The store has fewer than that.
const MAX_PREPARED: usize = 200;

/// The session's settings. The first three make a commit durable, and end the transaction of a
/// coordinator that is frozen or cut off, so that it does not keep its locks.
///
/// The others steer the planner. It keeps a plan that it made for a small table while the table
/// grows, so the plan must use an index. Only a plain index scan prunes dead entries. Disabling the
/// other scans makes the few that remain look very costly, which would start the JIT compiler.
fn settings(is_local: bool) -> String {
    format!(
        "SELECT CASE current_setting('synchronous_commit') \
         WHEN 'off' THEN set_config('synchronous_commit', 'on', {is_local}) END, \
         set_config('idle_in_transaction_session_timeout', '5s', {is_local}), \
         set_config('tcp_user_timeout', '15s', {is_local}), \
         set_config('enable_seqscan', 'off', {is_local}), \
         set_config('enable_bitmapscan', 'off', {is_local}), \
         set_config('jit', 'off', {is_local}), \
         set_config('plan_cache_mode', 'force_generic_plan', {is_local})"
    )
}

/// Each promotion of a standby raises the number of its cluster's timeline.
#[derive(Clone, Copy)]
pub(super) struct Timeline {
    cluster: i64,
    number: i64,
}

impl Timeline {
    pub(super) fn precedes(self, other: Self) -> bool {
        self.cluster == other.cluster && self.number < other.number
    }
}

pub(super) struct Connection {
    client: Client,
    /// Dropping it closes the socket, and Postgres then rolls back.
    driver: AbortOnDropHandle<()>,
    prepared: HashMap<String, Statement>,
    is_pooled: bool,
    is_in_transaction: bool,
    /// A comment that begins each statement, by which `pg_stat_activity` shows whose it is.
    pub(super) tag: String,
    pub(super) traffic: Arc<AtomicU64>,
    /// Its place among the URL's hosts.
    pub(super) host: usize,
    pub(super) is_standby: bool,
    pub(super) is_read_only: bool,
    pub(super) timeline: Option<Timeline>,
    encoding: String,
}

impl Connection {
    pub(super) async fn open(config: &Config, stream: Stream, host: usize) -> Result<Self> {
        let traffic = stream.traffic.clone();
        let connected = config.connect_raw(stream, Negotiated).await;
        let (client, driver) = connected.map_err(|error| classify(&error))?;
        // Whoever waits for an answer is told why the connection has ended.
        let driver = AbortOnDropHandle::new(tokio::spawn(async { drop(driver.await) }));
        let sql = "SELECT pg_backend_pid(), pg_is_in_recovery(), \
            current_setting('transaction_read_only') = 'on', current_setting('server_encoding')";
        let read = async {
            let row = client.query_typed_one(sql, &[]).await?;
            Ok((row.try_get(0)?, row.try_get(1)?, row.try_get(2)?, row.try_get(3)?))
        };
        let (process, is_standby, is_read_only, encoding) =
            read.await.map_err(|error| classify(&error))?;
        let is_pooled = announced_process(&client).await != Some(process);
        if !is_pooled {
            client.batch_execute(&settings(false)).await.map_err(|error| classify(&error))?;
        }
        Ok(Self {
            client,
            driver,
            prepared: HashMap::new(),
            is_pooled,
            is_in_transaction: false,
            tag: format!("/* saea {:016x} */", saea_os::host::random()),
            traffic,
            host,
            is_standby,
            is_read_only,
            timeline: None,
            encoding,
        })
    }

    /// It stays unknown on hosted services that lack these functions.
    pub(super) async fn read_timeline(&mut self) {
        let sql = "SELECT system_identifier, \
            ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::bigint \
            FROM pg_control_system()";
        let row = self.client.query_typed_one(sql, &[]).await;
        let read =
            row.and_then(|row| Ok(Timeline { cluster: row.try_get(0)?, number: row.try_get(1)? }));
        self.timeline = read.ok();
    }

    pub(super) fn is_closed(&self) -> bool {
        self.client.is_closed()
    }

    /// Closes it in the protocol's way, so that the server logs no error.
    pub(super) async fn close(self) {
        drop((self.prepared, self.client));
        tokio::time::timeout(std::time::Duration::from_secs(1), self.driver).await.ok();
    }

    /// `sql` is a form of `BEGIN`.
    pub(super) async fn begin(&mut self, sql: &str) -> Result<()> {
        self.is_in_transaction = true;
        match self.is_pooled {
            true => self.script(&format!("{sql}; {}", settings(true))).await,
            false => self.script(sql).await,
        }
    }

    pub(super) async fn commit(&mut self) -> Result<()> {
        self.is_in_transaction = false;
        self.script("COMMIT").await
    }

    /// Runs statements that have no parameters.
    pub(super) async fn script(&self, sql: &str) -> Result<()> {
        let sql = format!("{} {sql}", self.tag);
        self.client.batch_execute(&sql).await.map_err(|error| classify(&error))
    }

    pub(super) async fn run(&mut self, sql: &str, args: &[SqlValue]) -> Result<Vec<Row>> {
        if !self.is_pooled {
            return self.run_prepared(sql, args).await.map_err(|error| classify(&error));
        }
        let run = async {
            let sql = format!("{} {sql}", self.tag);
            let parameters: Vec<_> = args.iter().map(parameter).collect();
            let rows = async { read(self.client.query_typed_raw(&sql, parameters).await?).await };
            rows.await.map_err(|error| classify(&error))
        };
        if self.is_in_transaction {
            return run.await;
        }
        let begin = format!("BEGIN; {}", settings(true));
        // The driver sends requests in the order in which they are first polled.
        let (begun, rows, committed) =
            tokio::join!(biased; self.script(&begin), run, self.script("COMMIT"));
        begun.and(rows).and_then(|rows| committed.map(|()| rows))
    }

    async fn run_prepared(
        &mut self,
        sql: &str,
        args: &[SqlValue],
    ) -> Result<Vec<Row>, tokio_postgres::Error> {
        let (values, types): (Vec<_>, Vec<_>) = args.iter().map(parameter).unzip();
        if !self.prepared.contains_key(sql) {
            if self.prepared.len() >= MAX_PREPARED {
                self.prepared.clear();
            }
            let statement =
                self.client.prepare_typed(&format!("{} {sql}", self.tag), &types).await?;
            self.prepared.insert(sql.to_owned(), statement);
        }
        read(self.client.query_raw(&self.prepared[sql], values).await?).await
    }

    /// Fails unless the database can store any text that a simulator prints.
    pub(super) fn check_encoding(&self) -> Result<()> {
        match self.encoding.as_str() {
            "UTF8" | "SQL_ASCII" => Ok(()),
            encoding => Err(Error::Database(format!(
                "its encoding is {encoding}, which cannot store all text; make a database with \
                 `createdb --encoding=UTF8 --template=template0`, and move any studies there with \
                 `saea-server copy`"
            ))),
        }
    }
}

/// The process id that the login announced; a pooler invents one. The driver shows it only in the
/// protocol's CancelRequest message, which is written to memory here and never sent.
async fn announced_process(client: &Client) -> Option<i32> {
    let (near, mut far) = tokio::io::duplex(1024);
    client.cancel_token().cancel_query_raw(Stream::new(near), Negotiated).await.ok()?;
    let _length_and_code = far.read_u64().await.ok()?;
    far.read_i32().await.ok()
}

fn parameter(arg: &SqlValue) -> (&(dyn ToSql + Sync), Type) {
    match arg {
        SqlValue::Integer(n) => (n, Type::INT8),
        SqlValue::Text(text) => (text, Type::TEXT),
        SqlValue::Bytes(bytes) => (bytes, Type::BYTEA),
    }
}

async fn read(stream: RowStream) -> Result<Vec<Row>, tokio_postgres::Error> {
    let (mut stream, mut rows) = (pin!(stream), Vec::new());
    let mut names: Option<Arc<[String]>> = None;
    while let Some(row) = stream.try_next().await? {
        let columns = row.columns();
        let value = |k: usize| match *columns[k].type_() {
            Type::INT8 => row.try_get(k).map(SqlValue::Integer),
            Type::INT4 => row.try_get(k).map(|n: Option<i32>| SqlValue::Integer(n.map(i64::from))),
            Type::BOOL => row.try_get(k).map(|n: Option<bool>| SqlValue::Integer(n.map(i64::from))),
            Type::BYTEA => row.try_get(k).map(SqlValue::Bytes),
            _ => row.try_get(k).map(SqlValue::Text),
        };
        let names = names.get_or_insert_with(|| columns.iter().map(|c| c.name().into()).collect());
        let values = (0..row.len()).map(value).collect::<Result<_, _>>()?;
        rows.push(Row { columns: names.clone(), values });
    }
    Ok(rows)
}
