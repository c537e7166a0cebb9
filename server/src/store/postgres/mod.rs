//! A pool of connections to Postgres that follows the primary through a failover.

mod certificate;
mod connect;
mod connection;
mod errors;
mod password_file;
mod schema;
mod service_file;
mod stream;
mod tls;
mod url;
mod watchdog;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::{Notify, Semaphore, SemaphorePermit};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};

use connect::Wanted;
use connection::{Connection, Timeline};
use url::Target;
pub(super) use url::Url;
use watchdog::Watchdog;

use super::dialect::Dialect;
use super::engine::{Engine, Transaction};
use super::locked;
use super::row::{Row, SqlValue};
use crate::error::{Error, Result};

/// The most connections that are open at once.
const SIZE: usize = 8;
/// How long a statement waits for a free connection.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(10);
/// Firewalls forget connections that are idle for minutes.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Pool {
    url: Arc<Url>,
    /// With the time of their last use, the latest last.
    idle: Mutex<VecDeque<(Connection, Instant)>>,
    permits: Semaphore,
    /// How many connections are in use, and the signal that one is idle again.
    in_use: AtomicUsize,
    returned: Notify,
    /// The host that answered last, which is tried first.
    host: AtomicUsize,
    timeline: Mutex<Option<Timeline>>,
    /// After the first write, reads need the primary too: a standby might not show what was written.
    has_written: AtomicBool,
}

impl Pool {
    /// Connects, and brings the schema up to date. Unless it is for `writing`, a standby will do.
    pub(super) async fn open(url: &Url, writing: bool) -> Result<Self> {
        let pool = Self {
            url: Arc::new(url.clone()),
            idle: Mutex::default(),
            permits: Semaphore::new(SIZE),
            in_use: AtomicUsize::new(0),
            returned: Notify::new(),
            host: AtomicUsize::new(0),
            timeline: Mutex::default(),
            has_written: AtomicBool::new(false),
        };
        let mut first = pool.acquire(writing).await.map_err(|error| match error {
            Error::Unavailable(cause) => Error::Unavailable(format!(
                "{cause}; check that Postgres is running, and the host and port"
            )),
            error => error,
        })?;
        let is_current = schema::is_current(&mut first).await?;
        first.release();
        if !is_current {
            schema::migrate(&pool).await?;
        }
        Ok(pool)
    }

    async fn acquire(&self, writing: bool) -> Result<PooledConnection<'_>> {
        if writing && matches!(self.url.target, Target::Standby | Target::ReadOnly) {
            return Err(Error::Database(
                "target_session_attrs asks for a read-only server; to write, give read-write"
                    .into(),
            ));
        }
        let needs_primary = writing || self.is_writing();
        let permit = match timeout(ACQUIRE_TIMEOUT, self.permits.acquire()).await {
            Ok(permit) => permit.map_err(|_| Error::stopping())?,
            Err(_) => return Err(Error::Unavailable("all its connections are busy".into())),
        };
        let connection = match self.take_idle(needs_primary) {
            Some(connection) => connection,
            None => match Box::pin(self.connect(self.host.load(Ordering::Relaxed), needs_primary))
                .await
            {
                Ok(connection) => connection,
                Err(error) => self.wait_for_idle(needs_primary).await.ok_or(error)?,
            },
        };
        if writing {
            connection.check_encoding()?;
            self.has_written.store(true, Ordering::Relaxed);
        }
        self.in_use.fetch_add(1, Ordering::Relaxed);
        Ok(PooledConnection { pool: self, connection: Some(connection), _permit: permit })
    }

    fn take_idle(&self, writing: bool) -> Option<Connection> {
        let mut idle = locked(&self.idle);
        idle.retain(|(connection, since)| {
            since.elapsed() < IDLE_TIMEOUT
                && !connection.is_closed()
                && !(writing && connection.is_read_only)
        });
        idle.pop_back().map(|(connection, _)| connection)
    }

    /// A server that takes no more connections still serves those that it has.
    async fn wait_for_idle(&self, writing: bool) -> Option<Connection> {
        let wait = async {
            loop {
                let returned = self.returned.notified();
                match self.take_idle(writing) {
                    None if self.in_use.load(Ordering::Relaxed) > 0 => returned.await,
                    found => return found,
                }
            }
        };
        timeout(Duration::from_secs(1), wait).await.ok().flatten()
    }

    async fn connect(&self, first: usize, writing: bool) -> Result<Connection> {
        let timeline = *locked(&self.timeline);
        let connect =
            |target| connect::connect(&self.url, first, Wanted { target, writing, timeline });
        // A standby may lag, so a read goes to the primary unless the URL says otherwise.
        let (best, acceptable) = match self.url.target {
            Target::Any if !writing && self.url.hosts.len() > 1 => {
                (Target::ReadWrite, Some(Target::Any))
            }
            Target::PreferStandby if !writing => (Target::Standby, Some(Target::Any)),
            target => (target, None),
        };
        let connection = match (connect(best).await, acceptable) {
            (Err(_), Some(target)) => connect(target).await?,
            (result, _) => result?,
        };
        self.host.store(connection.host, Ordering::Relaxed);
        let mut last = locked(&self.timeline);
        let is_newest = |own: &Timeline| last.is_none_or(|last| !own.precedes(last));
        *last = connection.timeline.filter(is_newest).or(*last);
        Ok(connection)
    }
}

#[async_trait]
impl Engine for Pool {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    async fn run(&self, writing: bool, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>> {
        let mut connection = self.acquire(writing).await?;
        connection.query(sql, &args).await.inspect(|_| connection.release())
    }

    async fn begin<'a>(&'a self, writing: bool) -> Result<Box<dyn Transaction + 'a>> {
        let mut connection = self.acquire(writing).await?;
        let sql = if writing { "BEGIN" } else { "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY" };
        connection.begin(sql).await?;
        Ok(Box::new(connection))
    }

    fn is_writing(&self) -> bool {
        self.has_written.load(Ordering::Relaxed)
    }

    async fn close(&self) {
        self.permits.close();
        let idle = std::mem::take(&mut *locked(&self.idle));
        let closing: JoinSet<()> = idle.into_iter().map(|(idle, _)| idle.close()).collect();
        closing.join_all().await;
    }
}

/// A connection that is in use. Unless it is released, it is closed, which ends its transaction.
struct PooledConnection<'a> {
    pool: &'a Pool,
    /// `None` after an error, since the state of the connection is then unknown.
    connection: Option<Connection>,
    _permit: SemaphorePermit<'a>,
}

/// Runs a method of a pooled connection under the watchdog.
macro_rules! watched {
    ($pooled:ident.$method:ident($($argument:expr),*)) => {{
        let ended = || Error::Unavailable("the transaction has failed".into());
        #[allow(unused_mut)]
        let mut connection = $pooled.connection.take().ok_or_else(ended)?;
        let watchdog = Watchdog::new(&connection);
        let result = watchdog.watch($pooled.pool, connection.$method($($argument),*)).await;
        match &result {
            Ok(_) => $pooled.connection = Some(connection),
            // The others lead to the same server, which may be silent or no longer the primary.
            Err(Error::Unavailable(_)) => locked(&$pooled.pool.idle).clear(),
            Err(_) => {}
        }
        result
    }};
}

impl PooledConnection<'_> {
    async fn query(&mut self, sql: &str, args: &[SqlValue]) -> Result<Vec<Row>> {
        watched!(self.run(sql, args))
    }

    async fn script(&mut self, sql: &str) -> Result<()> {
        watched!(self.script(sql))
    }

    /// `sql` is a form of `BEGIN`.
    async fn begin(&mut self, sql: &str) -> Result<()> {
        watched!(self.begin(sql))
    }

    /// Returns the connection, which must have no open transaction, to the pool.
    fn release(mut self) {
        let idle = self.connection.take().map(|connection| (connection, Instant::now()));
        locked(&self.pool.idle).extend(idle);
    }
}

#[async_trait]
impl Transaction for PooledConnection<'_> {
    async fn run(&mut self, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>> {
        self.query(sql, &args).await
    }

    async fn commit(self: Box<Self>) -> Result<()> {
        let mut connection = *self;
        watched!(connection.commit()).map(|()| connection.release())
    }
}

impl Drop for PooledConnection<'_> {
    fn drop(&mut self) {
        self.pool.in_use.fetch_sub(1, Ordering::Relaxed);
        self.pool.returned.notify_waiters();
    }
}
