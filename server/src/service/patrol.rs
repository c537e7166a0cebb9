//! The coordinator's periodic work: following the database, adopting studies, and expiring leases.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, MissedTickBehavior};

use super::errand::Message;
use super::{Service, locked, millis, now, random_id};
use crate::coordinator::Silence;
use crate::error::Result;
use crate::store::{Needs, Process};

/// How long a coordinator may be silent before others take its studies.
pub(super) const OWNERSHIP: Duration = Duration::from_secs(5);
/// How soon a change made by another process is noticed.
const FOLLOW: Duration = Duration::from_millis(200);
const FORGET_WORKERS: Duration = Duration::from_secs(7 * 86_400);

pub(super) fn this_process() -> Process {
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
    Process { id: random_id(), host: host.trim().to_owned(), pid: std::process::id() }
}

/// Whether `other` ran on this machine and is dead, so that a restart need not wait for its lease.
/// A restarted container gets its old process id again. A wrong guess only moves the ownership.
pub(super) fn is_known_dead(other: &Process, me: &Process) -> bool {
    let here = !me.host.is_empty() && other.host == me.host && other.id != me.id;
    here && (other.pid == me.pid || !Path::new("/proc").join(other.pid.to_string()).exists())
}

struct Watch {
    started: Instant,
    coordinators: Silence<i64>,
    attempts: Silence<(i64, String)>,
}

impl Service {
    pub(super) async fn start_patrols(self: &Arc<Self>) -> Result<()> {
        self.store.coordinator_beat(&self.me, now()).await?;
        for (other, ..) in self.store.coordinators().await? {
            if is_known_dead(&other, &self.me) {
                self.store.remove_coordinator(other.id).await?;
            }
        }
        self.store.forget_workers(now() - millis(FORGET_WORKERS)).await?;
        self.follow().await?;
        self.tasks
            .spawn(self.stop.clone().run_until_cancelled_owned(self.clone().keep_following()));
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(self.clone().keep_watch()));
        Ok(())
    }

    async fn keep_following(self: Arc<Self>) {
        loop {
            tokio::time::sleep(FOLLOW).await;
            // The watch reports an outage.
            self.follow().await.ok();
        }
    }

    /// Keeps a desk open and current for each active study, and adopts those without an owner.
    pub(super) async fn follow(self: &Arc<Self>) -> Result<()> {
        let mut others: HashSet<i64> = locked(&self.desks).keys().copied().collect();
        for study in self.store.active_studies().await? {
            if !self.scope.covers(&study.name) {
                continue;
            }
            others.remove(&study.id);
            if study.orphaned && study.owner != Some(self.me.id) {
                if study.owner.is_some() {
                    tracing::info!(study = study.name, "continuing");
                }
                // A failure is logged by the desk, and the next look tries again.
                self.errand(study.id, Needs::default(), move |book, _| book.adopt(study.owner))
                    .await
                    .ok();
            } else {
                self.send(study.id, Message::Revision(Some(study.revision)));
            }
        }
        for id in others {
            self.send(id, Message::Revision(None));
        }
        Ok(())
    }

    async fn keep_watch(self: Arc<Self>) {
        let mut watch = Watch {
            started: Instant::now(),
            coordinators: Silence::new(OWNERSHIP),
            attempts: Silence::new(self.lease),
        };
        let mut ticks = tokio::time::interval((self.lease / 8).min(OWNERSHIP / 5));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut reachable = true;
        loop {
            ticks.tick().await;
            let result = self.look(&mut watch).await;
            match &result {
                Ok(()) if !reachable => {
                    tracing::info!("the database is back; every lease starts afresh")
                }
                Ok(()) => {}
                Err(error) => {
                    watch.coordinators.grant_fresh_leases();
                    watch.attempts.grant_fresh_leases();
                    if reachable {
                        tracing::warn!("{error}; workers keep their results until it is back");
                    }
                }
            }
            reachable = result.is_ok();
        }
    }

    async fn look(self: &Arc<Self>, watch: &mut Watch) -> Result<()> {
        self.store.coordinator_beat(&self.me, now()).await?;
        let beats = self
            .store
            .coordinators()
            .await?
            .into_iter()
            .map(|(process, beats, _)| (process.id, Some(beats)));
        for id in watch.coordinators.look(beats, watch.started.elapsed()) {
            tracing::warn!("another coordinator has fallen silent; taking over its studies");
            self.store.remove_coordinator(id).await?;
        }

        let leases = self.store.leases(self.me.id).await?;
        let running: HashSet<&String> = leases.iter().map(|lease| &lease.attempt_id).collect();
        locked(&self.handed_out).retain(|id, _| running.contains(id));
        // Errands are not awaited: what a failed one leaves undone, the next look finds again.
        for lease in leases.iter().filter(|lease| lease.worker_has_left) {
            let worker_id = lease.worker_id.clone();
            drop(self.errand(lease.study_id, Needs::default(), move |book, now| {
                book.hand_back(&worker_id, now)
            }));
        }
        let beats =
            leases.into_iter().map(|lease| ((lease.study_id, lease.attempt_id), lease.beats));
        for (study_id, id) in watch.attempts.look(beats, watch.started.elapsed()) {
            tracing::warn!(attempt = id, "a worker's lease has run out; its point goes to another");
            drop(self.errand(study_id, Needs::default(), move |book, now| {
                book.lose(|attempt| attempt.id == id, now)
            }));
        }

        let open: Vec<i64> = locked(&self.desks).keys().copied().collect();
        if !open.is_empty() {
            let workers: Arc<[_]> = self.store.live_workers(now()).await?.into();
            open.into_iter().for_each(|id| self.send(id, Message::Workers(workers.clone())));
        }
        Ok(())
    }
}
