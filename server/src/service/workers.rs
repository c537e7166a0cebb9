//! What workers ask of the coordinator.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::Instant;

use super::admission::{Admission, VALID_FOR, admit};
use super::command::Message;
use super::{Service, locked, millis, now};
use crate::coordinator::{AttemptState, EvaluationState, Pull, Receipt, Report, Work, Worker};
use crate::error::{Error, Result};
use crate::store::{Beat, Needs};

/// What a pull gets.
pub(crate) enum PullResult {
    Work(Work),
    Wait,
    Finished,
    Drain,
}

fn unregistered() -> Error {
    Error::NotFound("this worker is not registered".into())
}

/// Several heartbeats may go missing before a lease does, and a cancellation arrives in seconds.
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

    pub(crate) async fn register(
        self: &Arc<Self>,
        mut worker: Worker,
        held: Vec<String>,
    ) -> Result<()> {
        // These are named first and lost by name, so that however late this call ends, it spares
        // what the new process has got meanwhile.
        let mut earlier = self.store.attempts_before(&worker.id, worker.incarnation).await?;
        earlier.retain(|(_, id)| !held.contains(id));
        for study in self.store.studies_that_restrict(&worker).await? {
            let id = worker.id.clone();
            unless_deleted(
                self.execute(study, Needs::default(), move |state, _| state.release(&id)).await,
            )?;
        }
        worker.seen_at = now();
        self.store.register_worker(&worker, &held, millis(self.lease)).await?;
        // From here on, the pulls of its last process fail their admission.
        self.dispatcher.dismiss(|pull| pull.worker.id == worker.id);
        for (study, id) in earlier {
            let lost = self.execute(study, Needs::default(), move |state, now| {
                state.on_attempt_lost(&id, now)
            });
            unless_deleted(lost.await)?;
        }
        let Worker { name, simulator, slots, .. } = worker;
        tracing::info!(worker = name, simulator, slots, "registered");
        Ok(())
    }

    /// `incarnation` is 0 if the worker does not say which of its processes pulls.
    pub(crate) async fn pull(
        &self,
        worker_id: &str,
        incarnation: i64,
        attempt_id: &str,
        wait: Duration,
    ) -> Result<PullResult> {
        // A frozen worker's pulls must be gone before its lease is, or its lost points would return to it.
        let arrived = Instant::now();
        let deadline = arrived + wait.min(self.lease / 2);
        let has_incarnation = incarnation != 0;
        let mut process = has_incarnation.then_some(incarnation);
        let mut has_waited = false;
        loop {
            let found = self.admissions.ask((worker_id.to_owned(), attempt_id.to_owned())).await?;
            let latest = found.as_ref().map_or(0, |(worker, _)| worker.incarnation);
            let worker = match admit(found, *process.get_or_insert(latest)) {
                // One that does not say may count on a single call, so only the database is asked again.
                Admission::FreeSlot(_) if has_waited && has_incarnation => {
                    return Ok(PullResult::Wait);
                }
                Admission::FreeSlot(worker) => worker,
                Admission::Unregistered => return Err(unregistered()),
                Admission::Served => {
                    return self.work_again(worker_id, attempt_id).await.map(PullResult::Work);
                }
                // Its heartbeats cannot be told from its successor's, and would drain that one too.
                Admission::Superseded if !has_incarnation => return Ok(PullResult::Wait),
                Admission::Superseded | Admission::Draining => return Ok(PullResult::Drain),
            };
            let simulator = worker.simulator.clone();
            let mut answer = self.dispatcher.enqueue(Pull {
                worker,
                attempt_id: attempt_id.to_owned(),
                study: None,
                has_incarnation,
            });
            let answered = tokio::select! {
                biased;
                answered = &mut answer => answered,
                () = self.stop.cancelled() => return Err(Error::stopping()),
                () = tokio::time::sleep_until(deadline) => {
                    // If a desk has taken the pull, its commit is under way: wait for that.
                    self.dispatcher.dismiss(|pull| pull.attempt_id == attempt_id);
                    answer.await
                }
            };
            if let Ok(work) = answered {
                return Ok(work?.map_or(PullResult::Wait, PullResult::Work));
            } else if Instant::now() >= deadline {
                let is_wanted = self.dispatcher.has_consumers(&simulator)
                    || self.store.is_wanted(&simulator, &self.scope).await?;
                return Ok(if is_wanted { PullResult::Wait } else { PullResult::Finished });
            }
            has_waited = arrived.elapsed() >= VALID_FOR;
        }
    }

    /// The point of a pull whose response was lost.
    async fn work_again(&self, worker_id: &str, attempt_id: &str) -> Result<Work> {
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
    pub(crate) async fn on_heartbeat(&self, beat: Beat) -> Result<Vec<String>> {
        self.heartbeats.ask(beat).await?.ok_or_else(unregistered)
    }

    /// [`Self::on_heartbeat`] for many. `None` for a worker that is not registered.
    pub(super) async fn on_heartbeats(&self, beats: Vec<Beat>) -> Result<Vec<Option<Vec<String>>>> {
        let heard = self.store.worker_beats(&beats, now(), millis(self.lease)).await;
        let draining =
            heard.inspect_err(|_| self.had_database_error.store(true, Ordering::Relaxed))?;
        if draining.values().any(|&is_draining| is_draining) {
            self.dispatcher.dismiss(|pull| draining.get(&pull.worker.id) == Some(&true));
        }
        let held: Vec<String> = beats.iter().flat_map(|beat| beat.holding.clone()).collect();
        // An attempt that was given up for lost may still be the first to finish.
        let wanted = self.store.find_attempts(&held).await?.into_iter().filter(|found| {
            found.attempt.is_reported()
                || found.attempt == AttemptState::Running
                || found.evaluation.is_open()
                || found.evaluation == EvaluationState::Lost
        });
        let wanted: BTreeSet<_> = wanted.map(|found| (found.worker_id, found.attempt_id)).collect();
        let unwanted = |Beat { worker_id, mut holding, .. }| {
            holding.retain(|id| !wanted.contains(&(worker_id.clone(), id.clone())));
            draining.contains_key(&worker_id).then_some(holding)
        };
        Ok(beats.into_iter().map(unwanted).collect())
    }

    /// Queues a result. The inner future gives its receipt once it is committed, so that the
    /// results of one stream can share a commit.
    pub(crate) async fn report(
        self: &Arc<Self>,
        report: Report,
    ) -> Result<impl Future<Output = Result<Receipt>> + use<>> {
        let attempts = vec![report.attempt_id.clone()];
        let remembered = locked(&self.handed_out).remove(&report.attempt_id);
        let study_id = match remembered {
            Some(id) => Some(id),
            None => self.store.find_attempts(&attempts).await?.pop().map(|found| found.study_id),
        };
        let needs = Needs { attempts, ..Needs::default() };
        let receipt = study_id
            .map(|id| self.execute(id, needs, move |state, now| state.on_report(&report, now)));
        Ok(async move {
            let Some(receipt) = receipt else { return Ok(Receipt::Unknown) };
            Ok(unless_deleted(receipt.await)?.unwrap_or(Receipt::Unknown))
        })
    }

    pub(crate) async fn leave(self: &Arc<Self>, worker_id: &str, incarnation: i64) -> Result<()> {
        self.store.worker_leaves(worker_id, incarnation, now()).await?;
        self.dispatcher.dismiss(|pull| pull.worker.id == worker_id);
        // A hand-out may be on its way to the database.
        let open: Vec<i64> = locked(&self.actors).keys().copied().collect();
        for study in open {
            let (barrier, passed) = oneshot::channel();
            self.send(study, Message::Barrier(barrier));
            passed.await.ok();
        }
        for (study, id) in self.store.attempts_left_by(worker_id).await? {
            let back =
                self.execute(study, Needs::default(), move |state, now| state.hand_back(&id, now));
            unless_deleted(back.await)?;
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
            let mend = "`saea-client workers` shows those that are alive";
            return Err(Error::NotFound(format!("there is no worker `{name}`; {mend}")));
        }
        self.store.drain_workers(name).await?;
        self.dispatcher.dismiss(|pull| pull.worker.name == name);
        tracing::info!(worker = name, "draining");
        named.iter_mut().for_each(|worker| worker.draining = true);
        Ok(named)
    }
}

fn unless_deleted<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::NotFound(_)) => Ok(None),
        other => other.map(Some),
    }
}
