//! SQLite in memory, with the real schema, behind a connection that can fail around any commit.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, params_from_iter};
use saea_server::sandbox::{Arg, Engine, Later, SQLITE_MIGRATIONS, Statements, Table};
use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::{Instant, sleep_until};

use crate::check;
use crate::cluster::Life;
use crate::world::{Node, Sim};

pub(crate) struct Database(pub(crate) Arc<Mutex<Connection>>);

impl Database {
    pub(crate) fn new() -> Self {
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
        Self(Arc::new(Mutex::new(connection)))
    }
}

/// What the former primary does after a failover. The standby has all that it committed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OldPrimary {
    /// It answers reads, and refuses writes.
    Demoted,
    /// It answers nothing, also to a commit that it has made.
    Silent,
}

/// One process's way to the database.
#[derive(Clone)]
pub(crate) struct Access {
    pub(crate) sim: Arc<Sim>,
    pub(crate) node: Node,
    pub(crate) life: Life,
    /// As its row in `saea_coordinators` has it.
    pub(crate) id: Arc<AtomicI64>,
}

impl Access {
    /// Until when this process talks to an old primary of this `kind`, if it does now.
    fn talks_to(&self, kind: OldPrimary) -> Option<Instant> {
        let (until, found) = self.sim.state().old_primary.get(&self.node).copied()?;
        (found == kind && until > Instant::now()).then_some(until)
    }

    async fn travel(&self) -> Result<(), String> {
        self.sim.latency().await;
        self.sim.passage(self.node, Node::Database).await;
        if let Some(until) = self.talks_to(OldPrimary::Silent) {
            sleep_until(until).await;
            return Err("the connection timed out".into());
        }
        let is_up = !self.life.is_cancelled() && self.sim.state().database_down <= Instant::now();
        if is_up { Ok(()) } else { Err("the connection is closed".into()) }
    }
}

impl Engine for Access {
    fn open(&self, transaction: bool) -> Later<Box<dyn Statements>> {
        let access = self.clone();
        Box::pin(async move {
            access.travel().await?;
            let connection = access.sim.database.0.clone().lock_owned().await;
            let mut session = Session { access, connection, has_written: false };
            if transaction {
                session.run("BEGIN", Vec::new())?;
            }
            Ok(Box::new(session) as Box<dyn Statements>)
        })
    }
}

struct Session {
    access: Access,
    connection: OwnedMutexGuard<Connection>,
    /// To a study.
    has_written: bool,
}

impl Session {
    fn query(&self, sql: &str, args: Vec<Arg>) -> rusqlite::Result<Table> {
        let mut statement = self.connection.prepare_cached(sql)?;
        let columns: Arc<[String]> = statement.column_names().map(Into::into).collect();
        // SQLite numbers `$2` by where it first stands in the text.
        let value = |place| {
            let number: usize = statement.parameter_name(place).unwrap()[1..].parse().unwrap();
            match args[number - 1].clone() {
                Arg::Integer(n) => Value::from(n),
                Arg::Text(text) => text.into(),
                Arg::Bytes(bytes) => bytes.into(),
            }
        };
        let values: Vec<Value> = (1..=statement.parameter_count()).map(value).collect();
        let field = |value: ValueRef<'_>| match value {
            ValueRef::Text(text) => Arg::Text(Some(String::from_utf8_lossy(text).into())),
            ValueRef::Blob(bytes) => Arg::Bytes(Some(bytes.into())),
            other => Arg::Integer(other.as_i64().ok()),
        };
        let rows = statement.query_map(params_from_iter(values), |row| {
            (0..columns.len()).map(|k| row.get_ref(k).map(field)).collect()
        });
        let rows = rows?.collect::<Result<_, _>>()?;
        Ok((columns, rows))
    }

    /// Whether the connection breaks now, perhaps because the coordinator has crashed.
    fn breaks(&self, [crash, failure]: [&'static str; 2]) -> bool {
        let Access { sim, node, life, .. } = &self.access;
        let chance = sim.state().commit_faults;
        let breaks = self.has_written && sim.chance(chance);
        if breaks && sim.chance(0.5) {
            sim.fault(crash, node);
            life.cancel();
        } else if breaks {
            sim.fault(failure, node);
        }
        breaks
    }
}

impl Statements for Session {
    fn run(&mut self, sql: &str, args: Vec<Arg>) -> Result<Table, String> {
        let is_write = !["SELECT", "BEGIN", "COMMIT"].iter().any(|word| sql.starts_with(word));
        if is_write && self.access.talks_to(OldPrimary::Demoted).is_some() {
            return Err("cannot write to a standby".into());
        }
        if let (true, Some(Arg::Integer(Some(id)))) =
            (sql.starts_with("INSERT INTO saea_coordinators"), args.first())
        {
            self.access.id.store(*id, Ordering::Relaxed);
        }
        self.has_written |= sql.starts_with("UPDATE saea_studies");
        self.query(sql, args).map_err(|error| {
            // A pull that was sent twice may be granted twice, and then this is what refuses one.
            let is_foreseen = error.to_string().ends_with("failed: saea_attempts.id");
            self.access
                .sim
                .require(is_foreseen, format_args!("the database refused a statement: {error}"));
            error.to_string()
        })
    }

    fn finish(mut self: Box<Self>) -> Later<()> {
        let access = self.access.clone();
        let mut commit = || {
            if self.breaks(["faults: a crash just before a commit", "faults: a commit that fails"])
            {
                return false;
            }
            if self.has_written {
                check::commit(&access.sim, &self.connection, access.id.load(Ordering::Relaxed));
            }
            (self.connection.is_autocommit() || self.run("COMMIT", Vec::new()).is_ok())
                && !self.breaks([
                    "faults: a crash just after a commit",
                    "faults: a commit whose answer is lost",
                ])
        };
        let is_answered = commit();
        Box::pin(async move {
            access.travel().await?;
            if is_answered { Ok(()) } else { Err("the connection broke".into()) }
        })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if !self.connection.is_autocommit() {
            self.connection.execute_batch("ROLLBACK").unwrap();
        }
    }
}
