//! Handles the calls of workers: register, pull, heartbeat, report and leave.
//!
//! All of them are idempotent, so a worker can repeat a call whose response was lost.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::Instant;

use super::admission::{ADMISSION_LIFETIME, Admission, admit};
use super::{Service, locked, millis, now};
use crate::coordinator::{AttemptState, EvaluationState, Pull, Receipt, Report, Work, Worker};
use crate::error::{Error, Result};
use crate::store::{Heartbeat, ToLoad};

/// The response to a pull.
pub(crate) enum PullResult {
    Work(Work),
    /// There is no point now, and the worker should pull again.
    Wait,
    /// No study needs this simulator any more.
    Finished,
    /// The worker should finish its simulations and exit.
    Drain,
}

fn unregistered() -> Error {
    Error::NotFound("this worker is not registered".into())
}

/// This is short enough that a lease survives several lost heartbeats, and that a cancellation
/// reaches the worker within seconds.
pub(super) fn heartbeat_interval(lease: Duration) -> Duration {
    (lease / 6).min(Duration::from_secs(5))
}

impl Service {
    pub(crate) fn lease(&self) -> Duration {
        self.lease
    }

    pub(crate) fn heartbeat_interval(&self) -> Duration {
        heartbeat_interval(self.lease)
    }

    /// Registers an incarnation of a worker. The attempts of its earlier incarnations are lost,
    /// except for those in `held`.
    pub(crate) async fn register(
        self: &Arc<Self>,
        mut worker: Worker,
        held: Vec<String>,
    ) -> Result<()> {
        // The lost attempts are listed first, and ended by id later. So however long this call
        // takes, it cannot end an attempt that the new incarnation has started in the meantime.
        let mut earlier = self.store.attempts_before(&worker.id, worker.incarnation).await?;
        earlier.retain(|(_, id)| !held.contains(id));
        for study in self.store.studies_that_restrict(&worker).await? {
            let id = worker.id.clone();
            unless_deleted(
                self.execute(study, ToLoad::default(), move |state, _| state.end_quarantine(&id))
                    .await,
            )?;
        }
        worker.seen_at = now();
        self.store.register_worker(&worker, &held, millis(self.lease)).await?;
        // From here on, the earlier incarnations are fenced out: their pulls fail admission.
        self.dispatcher.remove_pulls(|pull| pull.worker.id == worker.id);
        for (study, id) in earlier {
            let lost = self.execute(study, ToLoad::default(), move |state, now| {
                state.on_attempt_lost(&id, now)
            });
            unless_deleted(lost.await)?;
        }
        let Worker { name, simulator, slots, .. } = worker;
        tracing::info!(worker = name, simulator, slots, "registered");
        Ok(())
    }

    /// Waits up to `wait` for a point. `incarnation` is 0 if the worker does not send one.
    pub(crate) async fn pull(
        &self,
        worker_id: &str,
        incarnation: i64,
        attempt_id: &str,
        wait: Duration,
    ) -> Result<PullResult> {
        // A frozen worker's pulls must end before its leases expire. Otherwise its lost points would
        // be handed out to it again.
        let arrived = Instant::now();
        let deadline = arrived + wait.min(self.lease / 2);
        let has_incarnation = incarnation != 0;
        let mut process = has_incarnation.then_some(incarnation);
        let mut has_waited = false;
        loop {
            let found = self.admissions.call((worker_id.to_owned(), attempt_id.to_owned())).await?;
            let latest = found.as_ref().map_or(0, |(worker, _)| worker.incarnation);
            let worker = match admit(found, *process.get_or_insert(latest)) {
                // A worker with an incarnation must prove that it is alive by pulling again. One
                // without may rely on a single call, so for it only the database is asked again.
                Admission::FreeSlot(_) if has_waited && has_incarnation => {
                    return Ok(PullResult::Wait);
                }
                Admission::FreeSlot(worker) => worker,
                Admission::Unregistered => return Err(unregistered()),
                Admission::AlreadyServed => {
                    return self.repeat_work(worker_id, attempt_id).await.map(PullResult::Work);
                }
                // Its heartbeats look the same as its successor's, so `Drain` would drain that too.
                Admission::Superseded if !has_incarnation => return Ok(PullResult::Wait),
                Admission::Superseded | Admission::Draining => return Ok(PullResult::Drain),
            };
            let simulator = worker.simulator.clone();
            let mut reply = self.dispatcher.enqueue(Pull {
                worker,
                attempt_id: attempt_id.to_owned(),
                study: None,
                has_incarnation,
            });
            let replied = tokio::select! {
                biased;
                replied = &mut reply => replied,
                () = self.stop.cancelled() => return Err(Error::stopping()),
                () = tokio::time::sleep_until(deadline) => {
                    // If a study actor has taken the pull, wait for the commit that is in progress.
                    self.dispatcher.remove_pulls(|pull| pull.attempt_id == attempt_id);
                    reply.await
                }
            };
            if let Ok(work) = replied {
                return Ok(work?.map_or(PullResult::Wait, PullResult::Work));
            } else if Instant::now() >= deadline {
                let is_wanted = self.dispatcher.has_consumers(&simulator)
                    || self.store.is_wanted(&simulator, &self.scope).await?;
                return Ok(if is_wanted { PullResult::Wait } else { PullResult::Finished });
            }
            has_waited = arrived.elapsed() >= ADMISSION_LIFETIME;
        }
    }

    /// The point of a pull whose response was lost.
    async fn repeat_work(&self, worker_id: &str, attempt_id: &str) -> Result<Work> {
        let found = self.store.find_attempts(&[attempt_id.to_owned()]).await?.pop();
        let found = found
            .filter(|found| found.attempt == AttemptState::Running && found.worker_id == worker_id);
        let found = found.ok_or(Error::UsedAttempt)?;
        let study = self.store.study_by_id(found.study_id).await?.ok_or(Error::UsedAttempt)?;
        let evaluation =
            self.store.evaluation(found.study_id, found.number).await?.ok_or(Error::UsedAttempt)?;
        Ok(Work {
            spec: study.spec,
            created_at: study.created_at,
            number: found.number,
            point: evaluation.point,
        })
    }

    /// Renews leases, and returns the attempts whose results are no longer wanted.
    pub(crate) async fn on_heartbeat(&self, heartbeat: Heartbeat) -> Result<Vec<String>> {
        self.heartbeats.call(heartbeat).await?.ok_or_else(unregistered)
    }

    /// Handles a batch of heartbeats. The result is `None` for a worker that is not registered.
    pub(super) async fn on_heartbeats(
        &self,
        heartbeats: Vec<Heartbeat>,
    ) -> Result<Vec<Option<Vec<String>>>> {
        let stored =
            self.store.record_worker_heartbeats(&heartbeats, now(), millis(self.lease)).await;
        let draining =
            stored.inspect_err(|_| self.had_database_error.store(true, Ordering::Relaxed))?;
        if draining.values().any(|&is_draining| is_draining) {
            self.dispatcher.remove_pulls(|pull| draining.get(&pull.worker.id) == Some(&true));
        }
        let held: Vec<String> =
            heartbeats.iter().flat_map(|heartbeat| heartbeat.holding.clone()).collect();
        // An attempt whose lease has expired may still be the first to finish.
        let wanted = self.store.find_attempts(&held).await?.into_iter().filter(|found| {
            found.attempt.is_reported()
                || found.attempt == AttemptState::Running
                || found.evaluation.is_open()
                || found.evaluation == EvaluationState::Lost
        });
        let wanted: BTreeSet<_> = wanted.map(|found| (found.worker_id, found.attempt_id)).collect();
        let unwanted = |Heartbeat { worker_id, mut holding, .. }| {
            holding.retain(|id| !wanted.contains(&(worker_id.clone(), id.clone())));
            draining.contains_key(&worker_id).then_some(holding)
        };
        Ok(heartbeats.into_iter().map(unwanted).collect())
    }

    /// Queues a result, and returns a future that gives its receipt after the commit. The caller can
    /// queue more results before it waits, so that the results of one stream share a commit.
    pub(crate) async fn report(
        self: &Arc<Self>,
        report: Report,
    ) -> Result<impl Future<Output = Result<Receipt>> + use<>> {
        let attempts = vec![report.attempt_id.clone()];
        let remembered = locked(&self.study_of_attempt).remove(&report.attempt_id);
        let study_id = match remembered {
            Some(id) => Some(id),
            None => self.store.find_attempts(&attempts).await?.pop().map(|found| found.study_id),
        };
        let to_load = ToLoad { attempts, ..ToLoad::default() };
        let receipt = study_id
            .map(|id| self.execute(id, to_load, move |state, now| state.on_report(&report, now)));
        Ok(async move {
            let Some(receipt) = receipt else { return Ok(Receipt::Unknown) };
            Ok(unless_deleted(receipt.await)?.unwrap_or(Receipt::Unknown))
        })
    }

    /// Marks a worker as gone, and queues its points again at once.
    pub(crate) async fn leave(self: &Arc<Self>, worker_id: &str, incarnation: i64) -> Result<()> {
        self.store.worker_leaves(worker_id, incarnation, now()).await?;
        self.dispatcher.remove_pulls(|pull| pull.worker.id == worker_id);
        // A study actor may be committing a new attempt of this worker right now.
        for study in self.actor_ids() {
            self.wait_for_actor(study).await;
        }
        for (study, id) in self.store.attempts_left_by(worker_id).await? {
            let handed_back =
                self.execute(study, ToLoad::default(), move |state, now| state.hand_back(&id, now));
            unless_deleted(handed_back.await)?;
        }
        Ok(())
    }

    pub(crate) async fn workers(&self) -> Result<Vec<Worker>> {
        self.store.live_workers(now()).await
    }

    /// Gives the workers called `name` no more points, and returns them.
    pub(crate) async fn drain(&self, name: &str) -> Result<Vec<Worker>> {
        let mut named = self.workers().await?;
        named.retain(|worker| worker.name == name);
        if named.is_empty() {
            let hint = "`saea-client workers` shows the live workers";
            return Err(Error::NotFound(format!("there is no worker `{name}`; {hint}")));
        }
        self.store.drain_workers(name).await?;
        self.dispatcher.remove_pulls(|pull| pull.worker.name == name);
        tracing::info!(worker = name, "draining");
        named.iter_mut().for_each(|worker| worker.draining = true);
        Ok(named)
    }
}

/// Turns the error for a deleted study into `None`.
fn unless_deleted<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::NotFound(_)) => Ok(None),
        other => other.map(Some),
    }
}
