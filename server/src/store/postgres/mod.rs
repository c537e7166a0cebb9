//! A pool of connections to Postgres that follows the primary through a failover.

mod certificate;
mod connect;
mod connection;
mod errors;
mod files;
mod schema;
mod stall;
mod stream;
mod tls;
mod url;

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, Semaphore, SemaphorePermit};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};

use connect::Wanted;
use connection::{Connection, Timeline};
use stall::Watchdog;
use url::Target;
pub(super) use url::Url;

use super::locked;
use super::sql::{Arg, Row};
use crate::error::{Error, Result};

const SIZE: usize = 8;
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// Firewalls forget connections that are idle for minutes.
const LONGEST_IDLE: Duration = Duration::from_secs(60);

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
    /// Once it has, reads too need the primary: a standby might not show what was written.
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

    pub(super) async fn acquire(&self, writing: bool) -> Result<Lease<'_>> {
        if writing && matches!(self.url.target, Target::Standby | Target::ReadOnly) {
            return Err(Error::Database(
                "target_session_attrs asks for a read-only server; to write, give read-write"
                    .into(),
            ));
        }
        let needs_primary = writing || self.is_writing();
        let permit = match timeout(LONGEST_WAIT, self.permits.acquire()).await {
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
        Ok(Lease { pool: self, connection: Some(connection), _permit: permit })
    }

    pub(super) fn is_writing(&self) -> bool {
        self.has_written.load(Ordering::Relaxed)
    }

    fn take_idle(&self, writing: bool) -> Option<Connection> {
        let mut idle = locked(&self.idle);
        idle.retain(|(connection, since)| {
            since.elapsed() < LONGEST_IDLE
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

    pub(super) async fn close(&self) {
        self.permits.close();
        let idle = std::mem::take(&mut *locked(&self.idle));
        let closing: JoinSet<()> = idle.into_iter().map(|(idle, _)| idle.close()).collect();
        closing.join_all().await;
    }
}

/// A connection that is in use. Unless it is released, it is closed, which ends its transaction.
pub(super) struct Lease<'a> {
    pool: &'a Pool,
    /// `None` after an error, since the state of the connection is then unknown.
    connection: Option<Connection>,
    _permit: SemaphorePermit<'a>,
}

/// Runs a method of the lease's connection under the watchdog.
macro_rules! watched {
    ($lease:ident.$method:ident($($argument:expr),*)) => {{
        let ended = || Error::Unavailable("the transaction has failed".into());
        #[allow(unused_mut)]
        let mut connection = $lease.connection.take().ok_or_else(ended)?;
        let watchdog = Watchdog::new(&connection);
        let result = watchdog.watch($lease.pool, connection.$method($($argument),*)).await;
        match &result {
            Ok(_) => $lease.connection = Some(connection),
            // The others lead to the same server, which may be silent or no longer the primary.
            Err(Error::Unavailable(_)) => locked(&$lease.pool.idle).clear(),
            Err(_) => {}
        }
        result
    }};
}

impl Lease<'_> {
    pub(super) async fn run(&mut self, sql: &str, args: &[Arg]) -> Result<Vec<Row>> {
        watched!(self.run(sql, args))
    }

    async fn script(&mut self, sql: &str) -> Result<()> {
        watched!(self.script(sql))
    }

    /// `sql` is a form of `BEGIN`.
    pub(super) async fn begin(&mut self, sql: &str) -> Result<()> {
        watched!(self.begin(sql))
    }

    pub(super) async fn commit(mut self) -> Result<()> {
        watched!(self.commit()).map(|()| self.release())
    }

    /// Returns the connection, which must have no open transaction, to the pool.
    pub(super) fn release(mut self) {
        let idle = self.connection.take().map(|connection| (connection, Instant::now()));
        locked(&self.pool.idle).extend(idle);
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        self.pool.in_use.fetch_sub(1, Ordering::Relaxed);
        self.pool.returned.notify_waiters();
    }
}
