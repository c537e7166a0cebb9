//! A watchdog that tells a slow statement from one whose server or network has failed.
//!
//! Neither sends anything, so no time limit suits both. When a connection has been silent for a
//! while, a new one asks Postgres whether it is still working on that connection's statement.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::Pool;
use super::connection::Connection;
use crate::error::{Error, Result};

/// The time between two checks of a connection's traffic.
const INTERVAL: Duration = Duration::from_secs(2);
/// Time for an answer that was on its way while Postgres was asked about it.
const GRACE: Duration = Duration::from_secs(1);
const PROBE_TIMEOUT: Duration = Duration::from_secs(8);
/// For how many checks a statement may wait for a lock, or be in a state that Postgres cannot tell.
const MAX_CHECKS_WITHOUT_PROGRESS: u32 = 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Activity {
    Working,
    Locked,
    /// Postgres answers, but cannot tell.
    Unknown,
    Gone,
}

pub(super) struct Watchdog {
    tag: String,
    traffic: Arc<AtomicU64>,
    host: usize,
    is_writable: bool,
}

impl Watchdog {
    pub(super) fn new(connection: &Connection) -> Self {
        let Connection { tag, traffic, host, is_read_only, .. } = connection;
        Self { tag: tag.clone(), traffic: traffic.clone(), host: *host, is_writable: !is_read_only }
    }

    /// The result of `work` on the connection, or an error once it has stalled.
    pub(super) async fn watch<T>(
        &self,
        pool: &Pool,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let (cause, probe) = tokio::select! {
            biased;
            result = work => return result,
            stalled = Box::pin(self.stalled(pool)) => stalled,
        };
        // The server may never hear that the connection is closed, and would keep its locks.
        if let Some(mut probe) = probe {
            let sql = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity \
                WHERE starts_with(query, $1) AND state <> 'idle' AND wait_event_type IN ('Client', 'Lock')";
            timeout(INTERVAL, probe.run(sql, &[self.tag.as_str().into()])).await.ok();
            probe.close().await;
        }
        Err(Error::Unavailable(cause.into()))
    }

    /// Resolves with the cause, and with the connection that found it.
    async fn stalled(&self, pool: &Pool) -> (&'static str, Option<Connection>) {
        let traffic = || self.traffic.load(Ordering::Relaxed);
        let mut idle_checks = 0;
        loop {
            let before = traffic();
            sleep(INTERVAL).await;
            if traffic() != before {
                continue;
            }
            let probed =
                timeout(PROBE_TIMEOUT.max(pool.url.connect_timeout), self.probe(pool)).await;
            let (activity, probe) = probed.unwrap_or((Activity::Gone, None));
            sleep(GRACE).await;
            idle_checks = if activity == Activity::Working { 0 } else { idle_checks + 1 };
            if traffic() == before
                && (activity == Activity::Gone || idle_checks >= MAX_CHECKS_WITHOUT_PROGRESS)
            {
                return match activity {
                    Activity::Locked => ("another session has held a lock for too long", probe),
                    _ => ("it does not answer", probe),
                };
            } else if let Some(probe) = probe {
                probe.close().await;
            }
        }
    }

    async fn probe(&self, pool: &Pool) -> (Activity, Option<Connection>) {
        let mut probe = match pool.connect(self.host, self.is_writable).await {
            Ok(probe) => probe,
            // A server that refuses a login is alive.
            Err(Error::Database(_)) => return (Activity::Unknown, None),
            Err(error) if is_full(&error) => return (Activity::Unknown, None),
            Err(_) => return (Activity::Gone, None),
        };
        let sql = "SELECT COALESCE(\
              (SELECT COALESCE(wait_event_type, 'CPU') FROM pg_stat_activity \
               WHERE starts_with(query, $1) AND state = 'active' LIMIT 1), \
              CASE current_setting('track_activities') WHEN 'on' THEN 'Client' END) AS waits_for";
        let rows = probe.run(sql, &[self.tag.as_str().into()]).await.unwrap_or_default();
        let activity = match rows.first().and_then(|row| row.get("waits_for").ok()) {
            Some("Client") => Activity::Gone,
            Some("Lock") => Activity::Locked,
            Some(_) => Activity::Working,
            None => Activity::Unknown,
        };
        (activity, Some(probe))
    }
}

fn is_full(error: &Error) -> bool {
    error.to_string().contains(super::errors::FULL)
}
