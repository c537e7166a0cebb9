//! Runs a study's algorithm on a blocking thread, while no database connection is held.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use saea_core::study::Outcome;
use saea_core::{Optimizer, Resumed};
use tokio::task::JoinError;
use tokio::time::Instant;

use super::Service;
use crate::coordinator::{AlgorithmStep, Study};
use crate::error::{Error, Result};
use crate::tasks::{self, Task};

/// A step ends after this long, so that its points can be handed out. The next step serves the
/// remaining free slots.
const MAX_STEP_TIME: Duration = Duration::from_millis(20);

/// How a request for points ended.
pub(super) enum StepResult {
    AlgorithmStep(AlgorithmStep),
    /// The algorithm panicked, or cannot run the stored study.
    Crashed {
        fencing_token: i64,
        cause: String,
    },
    /// The stored state could not be read this time.
    ReadFailed(Error),
}

/// The algorithm in memory, after its last step.
struct LoadedAlgorithm {
    optimizer: Optimizer,
    fencing_token: i64,
    /// How many evaluations it knows.
    size: u32,
    /// The optimiser's revision at the last snapshot. `None` if the stored snapshot is unusable.
    saved_revision: Option<u64>,
}

type Job = Task<Result<(LoadedAlgorithm, AlgorithmStep), StepResult>>;

/// Only the study's owner uses this.
#[derive(Default)]
pub(super) struct AlgorithmRunner {
    /// The algorithm, while no step is running.
    idle: Option<LoadedAlgorithm>,
    /// The step that is running, with its fencing token.
    job: Option<(i64, Job)>,
    /// The outcomes that the algorithm may not know yet, by index in its history.
    new_outcomes: BTreeMap<usize, Outcome>,
    /// Whether the algorithm has given all points that it can, and has had no new result since.
    needs_results: bool,
}

impl AlgorithmRunner {
    fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    /// Whether the algorithm may have a point to give.
    pub(super) fn has_more(&self) -> bool {
        self.is_busy() || !self.needs_results
    }

    /// Forgets the algorithm, so that the next step starts from what the database holds.
    pub(super) fn reset(&mut self) {
        *self = Self::default();
    }

    pub(super) fn on_outcomes(&mut self, outcomes: Vec<(usize, Outcome)>) {
        if self.idle.is_some() || self.is_busy() {
            self.needs_results &= outcomes.iter().all(|(_, outcome)| *outcome == Outcome::Pending);
            self.new_outcomes.extend(outcomes);
        }
    }

    /// Starts a step for up to `count` points, unless one is running or the algorithm needs results.
    pub(super) fn ask(&mut self, service: &Arc<Service>, study: &Study, count: u32) {
        if count == 0 || self.is_busy() || self.needs_results {
            return;
        }
        let (outcomes, budget) = (std::mem::take(&mut self.new_outcomes), study.spec.budget);
        let (service, started) = (service.clone(), Instant::now());
        // After an import or a queued design, the algorithm resumes on the longer history.
        let is_current = |loaded: &LoadedAlgorithm| {
            (loaded.fencing_token, loaded.size) == (study.fencing_token, study.size())
        };
        let job = match self.idle.take().filter(is_current) {
            Some(loaded) => tasks::spawn_blocking(move || {
                let stepped = loaded.step(outcomes, budget, count);
                service.metrics.fit_seconds.observe(started.elapsed().as_secs_f64());
                Ok(stepped)
            }),
            None => tasks::spawn(load_and_step(service, study.clone(), count)),
        };
        self.job = Some((study.fencing_token, job));
        self.needs_results = true;
    }

    /// Waits for the running step, or for ever if there is none. This is safe to cancel.
    pub(super) async fn step_result(&mut self) -> StepResult {
        let Some((fencing_token, job)) = &mut self.job else { return std::future::pending().await };
        let result = job.await.unwrap_or_else(|error| Err(from_join_error(*fencing_token, error)));
        self.job = None;
        match result {
            Ok((loaded, step)) => {
                self.needs_results &= step.proposals.is_empty();
                self.idle = Some(loaded);
                StepResult::AlgorithmStep(step)
            }
            Err(step_result) => {
                self.reset();
                step_result
            }
        }
    }
}

impl LoadedAlgorithm {
    fn step(
        mut self,
        outcomes: BTreeMap<usize, Outcome>,
        budget: u32,
        count: u32,
    ) -> (Self, AlgorithmStep) {
        let optimizer = &mut self.optimizer;
        optimizer.extend(budget);
        for (index, outcome) in &outcomes {
            optimizer.tell(*index, outcome);
        }
        let started = Instant::now();
        let mut proposals = Vec::new();
        while proposals.len() < count as usize
            && (proposals.is_empty() || started.elapsed() < MAX_STEP_TIME)
        {
            let Some(proposal) = optimizer.ask() else { break };
            proposals.push(proposal);
        }
        let saved = self.saved_revision.replace(optimizer.revision());
        let snapshot = (saved != self.saved_revision).then(|| optimizer.snapshot());
        let size = self.size;
        self.size += proposals.len() as u32;
        let step = AlgorithmStep {
            fencing_token: self.fencing_token,
            size,
            proposals,
            snapshot,
            end: optimizer.end(),
            restarted: saved.is_none(),
        };
        (self, step)
    }
}

async fn load_and_step(
    service: Arc<Service>,
    study: Study,
    count: u32,
) -> Result<(LoadedAlgorithm, AlgorithmStep), StepResult> {
    let snapshot = service.store.snapshot(study.id).await.map_err(StepResult::ReadFailed)?;
    let evaluations = service.store.history(&study).await.map_err(StepResult::ReadFailed)?;
    let fencing_token = study.fencing_token;
    let work = move || {
        let resumed = Optimizer::resume(&study.spec, evaluations, snapshot.as_deref());
        let (optimizer, resumed) = resumed.map_err(|mistakes| StepResult::Crashed {
            fencing_token,
            cause: mistakes.to_string(),
        })?;
        let saved = (resumed == Resumed::Exactly).then(|| optimizer.revision());
        if saved.is_none() {
            tracing::warn!(
                study = study.spec.name,
                "the algorithm's snapshot cannot be used, so it restarts from the study's {} evaluations",
                study.size()
            );
        }
        let loaded =
            LoadedAlgorithm { optimizer, fencing_token, size: study.size(), saved_revision: saved };
        Ok(loaded.step(BTreeMap::new(), study.spec.budget, count))
    };
    tasks::spawn_blocking(work)
        .await
        .unwrap_or_else(|error| Err(from_join_error(fencing_token, error)))
}

fn from_join_error(fencing_token: i64, error: JoinError) -> StepResult {
    if error.is_panic() {
        StepResult::Crashed { fencing_token, cause: error.to_string() }
    } else {
        StepResult::ReadFailed(Error::stopping())
    }
}
