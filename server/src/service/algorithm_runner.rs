//! Running a study's algorithm: off the async threads, and with no connection held.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use saea_core::study::Outcome;
use saea_core::{Optimizer, Resumed};
use saea_proto::world::off_thread;
use tokio::task::{JoinError, JoinHandle};
use tokio::time::Instant;

use super::Service;
use crate::coordinator::{Step, Study};
use crate::error::{Error, Result};

/// After this long, the points found so far go out, and the other free slots get theirs next.
const BATCH_TIME: Duration = Duration::from_millis(20);

/// What became of a request for points.
pub(super) enum StepResult {
    Step(Step),
    /// The algorithm panicked, or cannot take the stored study.
    Crashed {
        fencing_token: i64,
        cause: String,
    },
    /// The stored state could not be read this time.
    ReadFailed(Error),
}

/// The algorithm as it stands after the last step.
struct Loaded {
    optimizer: Optimizer,
    fencing_token: i64,
    /// How many evaluations it knows of.
    size: u32,
    /// The optimiser's revision at the last snapshot; `None` if the stored one is of no use.
    saved: Option<u64>,
}

type Job = JoinHandle<Result<(Loaded, Step), StepResult>>;

/// The owner's side of one study's algorithm.
#[derive(Default)]
pub(super) struct AlgorithmRunner {
    idle: Option<Loaded>,
    job: Option<(i64, Job)>,
    /// How evaluations stand, where the algorithm may not know yet.
    news: BTreeMap<usize, Outcome>,
    /// The algorithm gave all that it could, and has had no result since.
    waiting: bool,
}

impl AlgorithmRunner {
    fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    /// Whether the algorithm may have a point to give.
    pub(super) fn has_more(&self) -> bool {
        self.is_busy() || !self.waiting
    }

    /// Forgets the algorithm, so that the next step starts from what the database holds.
    pub(super) fn reset(&mut self) {
        *self = Self::default();
    }

    pub(super) fn on_outcomes(&mut self, news: Vec<(usize, Outcome)>) {
        if self.idle.is_some() || self.is_busy() {
            self.waiting &= news.iter().all(|(_, outcome)| *outcome == Outcome::Pending);
            self.news.extend(news);
        }
    }

    /// Starts to work out up to `count` points, unless that is under way or in vain.
    pub(super) fn ask(&mut self, service: &Arc<Service>, study: &Study, count: u32) {
        if count == 0 || self.is_busy() || self.waiting {
            return;
        }
        let (news, budget) = (std::mem::take(&mut self.news), study.spec.budget);
        let (fits, started) = (service.metrics.fits.clone(), Instant::now());
        // After an import or a queued design, the algorithm resumes on the longer history.
        let is_current = |loaded: &Loaded| {
            (loaded.fencing_token, loaded.size) == (study.fencing_token, study.size())
        };
        let job = match self.idle.take().filter(is_current) {
            Some(loaded) => off_thread(move || {
                let stepped = loaded.step(news, budget, count);
                fits.observe(started.elapsed().as_secs_f64());
                Ok(stepped)
            }),
            None => tokio::spawn(load_and_step(service.clone(), study.clone(), count)),
        };
        self.job = Some((study.fencing_token, job));
        self.waiting = true;
    }

    /// Waits for the work under way; for ever, if there is none. Safe to cancel.
    pub(super) async fn step_result(&mut self) -> StepResult {
        let Some((fencing_token, job)) = &mut self.job else { return std::future::pending().await };
        let result = job.await.unwrap_or_else(|error| Err(from_join_error(*fencing_token, error)));
        self.job = None;
        match result {
            Ok((loaded, step)) => {
                self.waiting &= step.proposals.is_empty();
                self.idle = Some(loaded);
                StepResult::Step(step)
            }
            Err(step_result) => {
                self.reset();
                step_result
            }
        }
    }
}

impl Loaded {
    fn step(mut self, news: BTreeMap<usize, Outcome>, budget: u32, count: u32) -> (Self, Step) {
        let optimizer = &mut self.optimizer;
        optimizer.extend(budget);
        for (index, outcome) in &news {
            optimizer.tell(*index, outcome);
        }
        let started = Instant::now();
        let mut proposals = Vec::new();
        while proposals.len() < count as usize
            && (proposals.is_empty() || started.elapsed() < BATCH_TIME)
        {
            let Some(proposal) = optimizer.ask() else { break };
            proposals.push(proposal);
        }
        let saved = self.saved.replace(optimizer.revision());
        let snapshot = (saved != self.saved).then(|| optimizer.snapshot());
        let size = self.size;
        self.size += proposals.len() as u32;
        let step = Step {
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
) -> Result<(Loaded, Step), StepResult> {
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
                "the algorithm's snapshot cannot be used; it restarts from the {} evaluations",
                study.size()
            );
        }
        let loaded = Loaded { optimizer, fencing_token, size: study.size(), saved };
        Ok(loaded.step(BTreeMap::new(), study.spec.budget, count))
    };
    off_thread(work).await.unwrap_or_else(|error| Err(from_join_error(fencing_token, error)))
}

fn from_join_error(fencing_token: i64, error: JoinError) -> StepResult {
    if error.is_panic() {
        StepResult::Crashed { fencing_token, cause: error.to_string() }
    } else {
        StepResult::ReadFailed(Error::stopping())
    }
}
