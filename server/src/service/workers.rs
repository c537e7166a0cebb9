//! What workers ask of the coordinator.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::{Service, locked, millis, now};
use crate::coordinator::{AttemptState, EvaluationState, Pull, Receipt, Report, Work, Worker};
use crate::error::{Error, Result};
use crate::store::Needs;

/// What a pull gets.
pub(crate) enum Answer {
    Work(Work),
    Wait,
    Finished,
}

fn unregistered() -> Error {
    Error::NotFound("this worker is not registered".into())
}

impl Service {
    pub(crate) fn lease(&self) -> Duration {
        self.lease
    }

    /// Several heartbeats may go missing before a lease does, and a cancellation arrives in seconds.
    pub(crate) fn heartbeat_interval(&self) -> Duration {
        (self.lease / 6).min(Duration::from_secs(5))
    }

    pub(crate) async fn register(
        self: &Arc<Self>,
        mut worker: Worker,
        held: Vec<String>,
    ) -> Result<()> {
        worker.seen_at = now();
        // A pull of the worker's last process must not get a point that nobody will run.
        self.lobby.dismiss(|pull| pull.worker.id == worker.id);
        self.store.register_worker(&worker, &held, millis(self.lease)).await?;
        tracing::info!(
            worker = worker.name,
            simulator = worker.simulator,
            slots = worker.slots,
            "registered"
        );
        let mut studies: BTreeSet<i64> =
            self.store.studies_of_worker(&worker.id).await?.into_iter().collect();
        let unfinished = self.store.unfinished_studies(&worker.simulator).await?;
        studies.extend(
            unfinished
                .iter()
                .filter(|study| study.tally.streaks.is_set_aside(&worker.id))
                .map(|study| study.id),
        );
        for study_id in studies {
            let (id, held) = (worker.id.clone(), held.clone());
            unless_deleted(
                self.errand(study_id, Needs::default(), move |book, now| {
                    book.worker_restarted(&id, &held, now)
                })
                .await,
            )?;
        }
        Ok(())
    }

    pub(crate) async fn pull(
        &self,
        worker_id: &str,
        attempt_id: &str,
        wait: Duration,
    ) -> Result<Answer> {
        // A frozen worker's pulls must be gone before its lease is, or its lost points would return to it.
        let deadline = Instant::now() + wait.min(self.lease / 2);
        loop {
            let (worker, repeated) = self
                .store
                .worker_and_attempt(worker_id, attempt_id)
                .await?
                .ok_or_else(unregistered)?;
            if repeated {
                return self.work_again(worker_id, attempt_id).await.map(Answer::Work);
            }
            let simulator = worker.simulator.clone();
            let mut answer = self.lobby.enter(Pull { worker, attempt_id: attempt_id.to_owned() });
            let answered = tokio::select! {
                answered = &mut answer => answered,
                () = self.stop.cancelled() => return Err(Error::stopping()),
                () = tokio::time::sleep_until(deadline) => {
                    // If a desk has taken the pull, its commit is under way: wait for that.
                    self.lobby.dismiss(|pull| pull.attempt_id == attempt_id);
                    answer.await
                }
            };
            if let Ok(work) = answered {
                return work.map(Answer::Work);
            } else if Instant::now() >= deadline {
                let wanted = self
                    .store
                    .unfinished_studies(&simulator)
                    .await?
                    .iter()
                    .any(|study| self.scope.covers(&study.spec.name));
                return Ok(if wanted { Answer::Wait } else { Answer::Finished });
            }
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
        Ok(Work { spec: study.spec, number: found.number, point: evaluation.point })
    }

    /// Renews leases, and returns the attempts whose results are no longer wanted.
    pub(crate) async fn heartbeat(
        &self,
        worker_id: &str,
        mut held: Vec<String>,
    ) -> Result<Vec<String>> {
        if !self.store.worker_beat(worker_id, &held, now(), millis(self.lease)).await? {
            return Err(unregistered());
        }
        let found = self.store.find_attempts(&held).await?;
        // An attempt that was given up for lost may still be the first to finish.
        let wanted = found.iter().filter(|found| {
            found.worker_id == worker_id
                && (found.attempt.is_reported()
                    || found.evaluation.is_open()
                    || found.evaluation == EvaluationState::Lost)
        });
        let wanted: BTreeSet<&String> = wanted.map(|found| &found.attempt_id).collect();
        held.retain(|id| !wanted.contains(id));
        Ok(held)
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
        let receipt =
            study_id.map(|id| self.errand(id, needs, move |book, now| book.report(&report, now)));
        Ok(async move {
            let Some(receipt) = receipt else { return Ok(Receipt::Unknown) };
            Ok(unless_deleted(receipt.await)?.unwrap_or(Receipt::Unknown))
        })
    }

    pub(crate) async fn leave(self: &Arc<Self>, worker_id: &str) -> Result<()> {
        self.store.worker_leaves(worker_id, now()).await?;
        self.lobby.dismiss(|pull| pull.worker.id == worker_id);
        // A hand-out may be on its way to the database, so the open desks are asked as well.
        let mut studies: BTreeSet<i64> = locked(&self.desks).keys().copied().collect();
        studies.extend(self.store.studies_of_worker(worker_id).await?);
        for study_id in studies {
            let id = worker_id.to_owned();
            unless_deleted(
                self.errand(study_id, Needs::default(), move |book, now| book.hand_back(&id, now))
                    .await,
            )?;
        }
        Ok(())
    }

    pub(crate) async fn workers(&self) -> Result<Vec<Worker>> {
        self.store.live_workers(now()).await
    }
}

fn unless_deleted<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::NotFound(_)) => Ok(None),
        other => other.map(Some),
    }
}
