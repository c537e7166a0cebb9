//! The coordinator's periodic work: following the database, adopting studies, and expiring leases.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::discriminant;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::{Instant, Interval, MissedTickBehavior};

use super::command::Message;
use super::{Service, locked, millis, now, random_id};
use crate::coordinator::{CHECKS_PER_LEASE, FailureDetector};
use crate::error::Result;
use crate::store::{Lease, Needs, Process};

/// How soon a change made by another process is noticed.
const FOLLOW: Duration = Duration::from_millis(200);
/// The longest time between two looks, however long a lease is.
const LONGEST_TICK: Duration = Duration::from_secs(4);
const FORGET_WORKERS: Duration = Duration::from_secs(7 * 86_400);

pub(crate) fn this_process() -> Process {
    Process { id: random_id(), host: saea_os::host_name(), pid: std::process::id() }
}

/// Whether `other` ran on this machine and is dead, so that a restart need not wait for its lease.
/// A restarted container gets its old process id again. A wrong guess only moves the ownership.
pub(super) fn is_known_dead(other: &Process, me: &Process) -> bool {
    let here = !me.host.is_empty() && other.host == me.host && other.id != me.id;
    here && (other.pid == me.pid || saea_os::has_ended(other.pid))
}

fn ticks(lease: Duration) -> Interval {
    let mut ticks = tokio::time::interval((lease / CHECKS_PER_LEASE).min(LONGEST_TICK));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    ticks
}

impl Service {
    pub(super) async fn start_maintenance(self: &Arc<Self>) -> Result<()> {
        self.store.coordinator_beat(&self.me, now()).await?;
        for (other, beats, _) in self.store.coordinators().await? {
            if is_known_dead(&other, &self.me) {
                self.store.remove_coordinator(other.id, beats).await?;
            }
        }
        self.store.forget_workers(now() - millis(FORGET_WORKERS)).await?;
        self.follow().await?;
        self.in_background(self.clone().keep_following());
        self.in_background(self.clone().watch_coordinators());
        self.in_background(self.clone().watch_workers());
        Ok(())
    }

    async fn keep_following(self: Arc<Self>) {
        let mut revisions = BTreeMap::new();
        loop {
            tokio::time::sleep(FOLLOW).await;
            // The watch on the coordinators reports an outage.
            self.follow_from(&mut revisions).await.ok();
        }
    }

    /// Keeps a desk open and current for each active study, and adopts those without an owner.
    pub(super) async fn follow(self: &Arc<Self>) -> Result<()> {
        self.follow_from(&mut BTreeMap::new()).await
    }

    /// Leaves alone the desks whose studies are still at these `revisions`.
    async fn follow_from(self: &Arc<Self>, revisions: &mut BTreeMap<i64, i64>) -> Result<()> {
        let mut others: BTreeSet<i64> = locked(&self.actors).keys().copied().collect();
        let (before, mut adoptions) = (std::mem::take(revisions), Vec::new());
        for study in self.store.active_studies().await? {
            if !self.scope.covers(&study.name) {
                continue;
            }
            let is_open = others.remove(&study.id);
            revisions.insert(study.id, study.revision);
            if study.orphaned && study.owner != Some(self.me.id) {
                let adoption = self.execute(study.id, Needs::default(), move |state, _| {
                    state.take_ownership(study.owner)
                });
                adoptions.push((study, adoption));
            } else if !is_open || before.get(&study.id) != Some(&study.revision) {
                self.send(study.id, Message::Revision(Some(study.revision)));
            }
        }
        others.into_iter().for_each(|id| self.send(id, Message::Revision(None)));
        for (study, adoption) in adoptions {
            // A failure is logged by the desk, and the next look tries again.
            if adoption.await == Ok(true) && study.owner.is_some() {
                tracing::info!(study = study.name, "taken over");
                self.metrics.takeovers.inc();
            }
        }
        Ok(())
    }

    async fn watch_coordinators(self: Arc<Self>) {
        let (mut ticks, mut detector) =
            (ticks(self.ownership), FailureDetector::new(self.ownership));
        let mut last_error = None;
        loop {
            ticks.tick().await;
            let result = self.look_at_coordinators(&mut detector).await;
            match &result {
                Ok(()) if last_error.is_some() => {
                    tracing::info!("the database is back; every lease starts afresh")
                }
                Ok(()) => {}
                Err(error) => {
                    detector.restart_leases();
                    self.had_database_error.store(true, Ordering::Relaxed);
                    if last_error != Some(discriminant(error)) {
                        tracing::warn!("{error}; workers keep their results meanwhile");
                    }
                }
            }
            last_error = result.as_ref().err().map(discriminant);
            *locked(&self.last_contact) = result.is_ok().then(Instant::now);
        }
    }

    async fn look_at_coordinators(
        self: &Arc<Self>,
        detector: &mut FailureDetector<i64>,
    ) -> Result<()> {
        self.store.coordinator_beat(&self.me, now()).await?;
        let all = self.store.coordinators().await?;
        let beats = all.iter().map(|(process, beats, _)| (process.id, Some(*beats)));
        let silent = detector.find_expired(beats, self.started.elapsed());
        for (other, beats, _) in all.iter().filter(|(other, ..)| silent.contains(&other.id)) {
            tracing::warn!(host = other.host, pid = other.pid, "a coordinator has fallen silent");
            self.store.remove_coordinator(other.id, *beats).await?;
        }

        self.dispatcher.review();
        let workers: Arc<[_]> = match self.dispatcher.blocks_any_worker() {
            true => self.store.live_workers(now()).await?.into(),
            false => Arc::default(),
        };
        let open: Vec<i64> = locked(&self.actors).keys().copied().collect();
        open.into_iter().for_each(|id| self.send(id, Message::Tick(workers.clone())));
        Ok(())
    }

    async fn watch_workers(self: Arc<Self>) {
        let (mut ticks, mut detector) = (ticks(self.lease), FailureDetector::new(self.lease));
        loop {
            ticks.tick().await;
            let leases = self.store.leases(self.me.id).await;
            if self.had_database_error.swap(false, Ordering::Relaxed) || leases.is_err() {
                detector.restart_leases();
            }
            if let Ok(leases) = leases {
                self.expire_leases(&leases, &mut detector);
            }
        }
    }

    /// Errands are not awaited: what a failed one leaves undone, the next look finds again.
    fn expire_leases(self: &Arc<Self>, leases: &[Lease], detector: &mut FailureDetector<String>) {
        let running: BTreeSet<&String> = leases.iter().map(|lease| &lease.attempt_id).collect();
        locked(&self.handed_out).retain(|id, _| running.contains(id));
        let beats = leases.iter().map(|lease| (lease.attempt_id.clone(), lease.beats));
        let silent = detector.find_expired(beats, self.started.elapsed());
        for lease in leases {
            let (study, id) = (lease.study_id, lease.attempt_id.clone());
            if lease.worker_has_left {
                drop(
                    self.execute(study, Needs::default(), move |state, now| {
                        state.hand_back(&id, now)
                    }),
                );
            } else if silent.contains(&id) {
                drop(self.execute(study, Needs::default(), move |state, now| {
                    state.on_lease_expired(&id, now)
                }));
            }
        }
    }
}
