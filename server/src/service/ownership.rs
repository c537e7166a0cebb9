//! The background task that sends this coordinator's heartbeat, and removes dead coordinators.
//!
//! Each active study has one owner, which runs its algorithm. A coordinator keeps its studies for as
//! long as it has a row in `saea_coordinators`. That row is a lease too: if its heartbeats stop for
//! the time `--ownership`, another coordinator deletes it. `study_polling.rs` then takes over the
//! studies, and their new fencing tokens keep the former owner from committing a step.

use std::mem::discriminant;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use tokio::time::Instant;

use super::command::Message;
use super::lease_expiry::check_timer;
use super::{Service, locked, now, random_id};
use crate::coordinator::FailureDetector;
use crate::error::Result;
use crate::store::Process;

pub(crate) fn this_process() -> Process {
    Process { id: random_id(), host: saea_os::host_name(), pid: std::process::id() }
}

/// Whether `other` ran on this machine and has ended, so that a restart need not wait for its lease.
///
/// A restarted container gets its old process id again, so the same id also means that `other` has
/// ended. A wrong guess is safe: it only moves the ownership.
pub(super) fn is_known_dead(other: &Process, me: &Process) -> bool {
    let is_on_this_host = !me.host.is_empty() && other.host == me.host && other.id != me.id;
    is_on_this_host && (other.pid == me.pid || saea_os::has_ended(other.pid))
}

impl Service {
    /// Sends the first heartbeat, and removes the coordinators that are known to be dead.
    pub(super) async fn register_coordinator(&self) -> Result<()> {
        self.store.record_coordinator_heartbeat(&self.me, now()).await?;
        for (other, heartbeats, _) in self.store.coordinators().await? {
            if is_known_dead(&other, &self.me) {
                self.store.remove_coordinator(other.id, heartbeats).await?;
            }
        }
        Ok(())
    }

    /// This task also finds out whether the database answers, and logs when that changes.
    pub(super) async fn run_coordinator_heartbeat(self: Arc<Self>) {
        let (mut timer, mut detector) =
            (check_timer(self.ownership), FailureDetector::new(self.ownership));
        let mut last_error = None;
        loop {
            timer.tick().await;
            let mut result = self.expire_coordinators(&mut detector).await;
            if result.is_ok() {
                result = self.tick_actors().await;
            }
            match &result {
                Ok(()) if last_error.is_some() => {
                    tracing::info!("the database answers again; all leases restart from now")
                }
                Ok(()) => {}
                Err(error) => {
                    detector.restart_leases();
                    self.had_database_error.store(true, Ordering::Relaxed);
                    if last_error != Some(discriminant(error)) {
                        tracing::warn!("{error}; workers keep their results until this is over");
                    }
                }
            }
            last_error = result.as_ref().err().map(discriminant);
            *locked(&self.last_database_contact) = result.is_ok().then(Instant::now);
        }
    }

    /// Sends a heartbeat, and removes the coordinators whose heartbeats have stopped.
    async fn expire_coordinators(&self, detector: &mut FailureDetector<i64>) -> Result<()> {
        self.store.record_coordinator_heartbeat(&self.me, now()).await?;
        let all = self.store.coordinators().await?;
        let heartbeats = all.iter().map(|(process, count, _)| (process.id, Some(*count)));
        let expired = detector.find_expired(heartbeats, self.started.elapsed());
        for (other, count, _) in all.iter().filter(|(other, ..)| expired.contains(&other.id)) {
            let (host, pid) = (&other.host, other.pid);
            tracing::warn!(host, pid, "a coordinator has stopped sending heartbeats");
            self.store.remove_coordinator(other.id, *count).await?;
        }
        Ok(())
    }

    /// Lets the dispatcher and the study actors act on the passing of time, such as the end of a
    /// backoff or a time limit.
    async fn tick_actors(self: &Arc<Self>) -> Result<()> {
        self.dispatcher.on_tick();
        let workers: Arc<[_]> = match self.dispatcher.blocks_any_worker() {
            true => self.store.live_workers(now()).await?.into(),
            false => Arc::default(),
        };
        for id in self.actor_ids() {
            self.send(id, Message::Tick(workers.clone()));
        }
        Ok(())
    }
}
