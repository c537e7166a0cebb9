//! SQLite in memory, with the real schema, behind a connection that can fail around any commit.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use rusqlite::Connection;
use saea_server::Error;
use saea_server::simulation::{
    Dialect, Engine, Row, SQLITE_MIGRATIONS, SqlValue, Transaction, query_sqlite,
};
use tokio::sync::OwnedMutexGuard;
use tokio::time::{Instant, sleep_until, timeout};

use crate::check;
use crate::world::{KillSignal, Node, OldPrimary, Sim};

/// How long a call waits for an answer. The real engines have such a limit too.
const TIMEOUT: Duration = Duration::from_secs(30);

/// Creates an empty database with the real schema and the checker's triggers.
pub(crate) fn create() -> Connection {
    let connection = Connection::open_in_memory().unwrap();
    connection.set_prepared_statement_cache_capacity(100);
    let schema = SQLITE_MIGRATIONS.iter().map(|(_, sql)| *sql);
    for sql in ["PRAGMA foreign_keys = ON; PRAGMA temp_store = MEMORY"]
        .into_iter()
        .chain(schema)
        .chain([check::TRIGGERS])
    {
        connection.execute_batch(sql).unwrap();
    }
    connection
}

/// One coordinator's access to the database.
#[derive(Clone)]
pub(crate) struct Access {
    pub(crate) sim: Arc<Sim>,
    pub(crate) node: Node,
    pub(crate) killed: KillSignal,
    /// The coordinator's id in `saea_coordinators`.
    pub(crate) id: Arc<AtomicI64>,
}

impl Access {
    /// Until when this process talks to an old primary of this `kind`, if it does now.
    fn talks_to(&self, kind: OldPrimary) -> Option<Instant> {
        let (until, found) = self.sim.state().old_primary.get(&self.node).copied()?;
        (found == kind && until > Instant::now()).then_some(until)
    }

    async fn transmit(&self) -> Result<(), String> {
        self.sim.latency().await;
        self.sim.wait_until_connected(self.node, Node::Database).await;
        if let Some(until) = self.talks_to(OldPrimary::Silent) {
            sleep_until(until).await;
            return Err("the connection timed out".into());
        }
        let is_up = !self.killed.is_cancelled() && self.sim.state().database_down <= Instant::now();
        if is_up { Ok(()) } else { Err("the connection is closed".into()) }
    }

    async fn connect(&self) -> Result<Box<Session>, Error> {
        with_timeout(async {
            self.transmit().await?;
            let connection = self.sim.database.clone().lock_owned().await;
            Ok(Box::new(Session { access: self.clone(), connection, has_written: false }))
        })
        .await
    }
}

async fn with_timeout<T>(call: impl Future<Output = Result<T, String>>) -> Result<T, Error> {
    let result = timeout(TIMEOUT, call).await.unwrap_or_else(|_| Err("it does not answer".into()));
    result.map_err(Error::Unavailable)
}

#[async_trait]
impl Engine for Access {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    async fn run(&self, _: bool, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>, Error> {
        let mut session = self.connect().await?;
        let rows = session.query(sql, &args)?;
        session.commit().await?;
        Ok(rows)
    }

    async fn begin<'a>(&'a self, _: bool) -> Result<Box<dyn Transaction + 'a>, Error> {
        let mut session = self.connect().await?;
        session.query("BEGIN", &[])?;
        Ok(session)
    }

    fn is_writing(&self) -> bool {
        true
    }

    async fn close(&self) {}
}

struct Session {
    access: Access,
    connection: OwnedMutexGuard<Connection>,
    /// Whether it has written to a study.
    has_written: bool,
}

impl Session {
    fn query(&mut self, sql: &str, args: &[SqlValue]) -> Result<Vec<Row>, Error> {
        let is_write = !["SELECT", "BEGIN", "COMMIT"].iter().any(|word| sql.starts_with(word));
        if is_write && self.access.talks_to(OldPrimary::Demoted).is_some() {
            return Err(Error::Unavailable("cannot write to a standby".into()));
        }
        if let (true, Some(SqlValue::Integer(Some(id)))) =
            (sql.starts_with("INSERT INTO saea_coordinators"), args.first())
        {
            self.access.id.store(*id, Ordering::Relaxed);
        }
        self.has_written |= sql.starts_with("UPDATE saea_studies");
        query_sqlite(&self.connection, sql, args).map_err(|error| {
            // A pull that was sent twice may be granted twice. The unique id then refuses one.
            let is_expected = error.to_string().ends_with("failed: saea_attempts.id");
            self.access
                .sim
                .require(is_expected, format_args!("the database refused a statement: {error}"));
            Error::Unavailable(error.to_string())
        })
    }

    /// Commits, unless a fault comes first. Returns whether the coordinator gets an answer.
    fn commit_with_faults(&mut self) -> bool {
        if self.breaks(["faults: a crash just before a commit", "faults: a commit that fails"]) {
            return false;
        }
        if self.has_written {
            let Access { sim, id, .. } = &self.access;
            check::commit(sim, &self.connection, id.load(Ordering::Relaxed));
        }
        (self.connection.is_autocommit() || self.query("COMMIT", &[]).is_ok())
            && !self.breaks([
                "faults: a crash just after a commit",
                "faults: a commit whose answer is lost",
            ])
    }

    /// Whether the connection breaks now, perhaps because the coordinator has crashed.
    fn breaks(&self, [crash, failure]: [&'static str; 2]) -> bool {
        let Access { sim, node, killed, .. } = &self.access;
        let chance = sim.state().commit_faults;
        let breaks = self.has_written && sim.chance(chance);
        if breaks && sim.chance(0.5) {
            sim.fault(crash, node);
            killed.cancel();
        } else if breaks {
            sim.fault(failure, node);
        }
        breaks
    }
}

#[async_trait]
impl Transaction for Session {
    async fn run(&mut self, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>, Error> {
        self.query(sql, &args)
    }

    async fn commit(mut self: Box<Self>) -> Result<(), Error> {
        let (access, is_answered) = (self.access.clone(), self.commit_with_faults());
        drop(self);
        with_timeout(async {
            access.transmit().await?;
            if is_answered { Ok(()) } else { Err("the connection broke".into()) }
        })
        .await
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if !self.connection.is_autocommit() {
            self.connection.execute_batch("ROLLBACK").unwrap();
        }
    }
}
