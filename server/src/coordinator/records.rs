//! What the coordinator keeps about studies, evaluations, attempts and workers.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use saea_core::Past;
use saea_core::study::{Origin, Outcome, Record, Spec};
use serde::{Deserialize, Serialize};

use super::free_slots::WaitingPulls;
use super::incumbents::Incumbents;
use super::model_versions::ModelVersions;
use super::outage::OutageDetector;
use super::worker_health::WorkerHealth;

/// Milliseconds: a time since 1970, or a span.
pub(crate) type Millis = i64;

/// The most slots that one worker may register.
pub(crate) const MAX_SLOTS: u32 = 10_000;

/// A state as the database, the log and the metrics name it.
pub(crate) fn state_name(state: &impl Serialize) -> String {
    serde_json::json!(state).as_str().unwrap_or_default().to_owned()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Lifecycle {
    Running,
    Paused,
    Finished,
    Cancelled,
    Failed,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Study {
    pub(crate) id: i64,
    /// With the seed in use and the current budget.
    pub(crate) spec: Arc<Spec>,
    pub(crate) lifecycle: Lifecycle,
    /// Why it is not running.
    pub(crate) reason: String,
    /// Units of the budget that are taken.
    pub(crate) issued: u32,
    /// Evaluations that took no unit. They are in none of the tally's counts.
    pub(crate) imported: u32,
    pub(crate) revision: i64,
    pub(crate) owner: Option<i64>,
    pub(crate) fencing_token: i64,
    pub(crate) created_at: Millis,
    pub(crate) tally: Tally,
}

impl Study {
    pub(crate) fn new(id: i64, spec: Spec, now: Millis) -> Self {
        Self {
            id,
            spec: Arc::new(spec),
            lifecycle: Lifecycle::Running,
            reason: String::new(),
            issued: 0,
            imported: 0,
            revision: 0,
            owner: None,
            fencing_token: 0,
            created_at: now,
            tally: Tally {
                counted_at: now,
                incumbents: Incumbents { has_tolerances: true, ..Incumbents::default() },
                ..Tally::default()
            },
        }
    }

    /// How many evaluations it has, which is the number of the latest.
    pub(crate) fn size(&self) -> u32 {
        self.issued + self.imported
    }

    /// Whether a coordinator has work to do: points to hand out, or leases to watch.
    pub(crate) fn is_active(&self) -> bool {
        self.lifecycle == Lifecycle::Running || self.tally.counts.running > 0
    }

    /// How long coordinators have run it, given that its owner is still at it.
    pub(crate) fn elapsed(&self, now: Millis) -> Millis {
        let running = self.lifecycle == Lifecycle::Running;
        self.tally.elapsed + if running { (now - self.tally.counted_at).max(0) } else { 0 }
    }
}

/// Running totals, so that no decision and no status has to read all evaluations.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tally {
    pub(crate) counts: Counts,
    #[serde(rename = "standings")]
    pub(crate) incumbents: Incumbents,
    /// Failures that the user has seen and resumed past.
    #[serde(rename = "forgiven")]
    pub(crate) acknowledged_failures: u32,
    /// The number and the message of the latest failure.
    pub(crate) last_failure: Option<(u32, String)>,
    #[serde(rename = "streaks")]
    pub(crate) worker_health: WorkerHealth,
    #[serde(rename = "detector")]
    pub(crate) outage_detector: OutageDetector,
    #[serde(rename = "models")]
    pub(crate) model_versions: ModelVersions,
    /// Why the algorithm has no more points, whatever the budget.
    pub(crate) exhausted: Option<String>,
    /// How many evaluations there were when the algorithm last had to start again from them.
    pub(crate) restarted_at: Option<u32>,
    /// By the id of a coordinator other than the owner, the pulls that wait there for new points.
    #[serde(rename = "requests")]
    pub(crate) remote_pulls: BTreeMap<i64, WaitingPulls>,
    /// Time spent running, up to `counted_at`.
    pub(crate) elapsed: Millis,
    pub(crate) counted_at: Millis,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Counts {
    pub(crate) queued: u32,
    pub(crate) running: u32,
    pub(crate) succeeded: u32,
    pub(crate) failed: u32,
    pub(crate) timed_out: u32,
    pub(crate) lost: u32,
    pub(crate) cancelled: u32,
    pub(crate) lost_attempts: u32,
}

impl Counts {
    pub(super) fn of(&mut self, state: EvaluationState) -> &mut u32 {
        match state {
            EvaluationState::Queued => &mut self.queued,
            EvaluationState::Running => &mut self.running,
            EvaluationState::Succeeded => &mut self.succeeded,
            EvaluationState::Failed => &mut self.failed,
            EvaluationState::TimedOut => &mut self.timed_out,
            EvaluationState::Lost => &mut self.lost,
            EvaluationState::Cancelled => &mut self.cancelled,
        }
    }

    pub(crate) fn by_state(mut self) -> [(EvaluationState, u32); 7] {
        use EvaluationState::{Cancelled, Failed, Lost, Queued, Running, Succeeded, TimedOut};
        [Queued, Running, Succeeded, Failed, TimedOut, Lost, Cancelled].map(|s| (s, *self.of(s)))
    }

    /// The evaluations that `retry` would run again.
    pub(crate) fn failures(&self) -> u32 {
        self.failed + self.timed_out + self.lost
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum EvaluationState {
    Queued,
    Running,
    Succeeded,
    Failed,
    TimedOut,
    Lost,
    Cancelled,
}

impl EvaluationState {
    pub(crate) fn is_open(self) -> bool {
        matches!(self, Self::Queued | Self::Running)
    }

    pub(crate) fn is_failure(self) -> bool {
        matches!(self, Self::Failed | Self::TimedOut | Self::Lost)
    }

    /// Whether a simulation of it has come to an end.
    pub(crate) fn has_result(self) -> bool {
        matches!(self, Self::Succeeded | Self::Failed | Self::TimedOut)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Evaluation {
    /// From 1, in order of issue.
    pub(crate) number: u32,
    pub(crate) state: EvaluationState,
    pub(crate) origin: Origin,
    pub(crate) point: Record,
    pub(crate) outputs: Record,
    pub(crate) message: String,
    /// Of the model that gave its result. Empty if that is not known.
    pub(crate) fingerprint: String,
    /// Attempts lost since it was issued or last retried.
    pub(crate) losses: u32,
    pub(crate) created_at: Millis,
    pub(crate) attempts: Vec<Attempt>,
}

impl Evaluation {
    /// How it stands for the algorithm.
    pub(crate) fn outcome(&self) -> Outcome {
        match self.state {
            EvaluationState::Succeeded => Outcome::Succeeded(self.outputs.clone()),
            state if state.is_open() => Outcome::Pending,
            _ => Outcome::Failed,
        }
    }
}

impl From<Evaluation> for Past {
    fn from(evaluation: Evaluation) -> Self {
        let outcome = evaluation.outcome();
        Self::new(evaluation.point, outcome, evaluation.origin)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AttemptState {
    Running,
    Succeeded,
    Failed,
    TimedOut,
    Lost,
    HandedBack,
    Cancelled,
}

impl AttemptState {
    pub(crate) fn is_reported(self) -> bool {
        matches!(self, Self::Succeeded | Self::Failed | Self::TimedOut)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Attempt {
    pub(crate) id: String,
    pub(crate) worker_id: String,
    pub(crate) worker_name: String,
    pub(crate) state: AttemptState,
    pub(crate) started_at: Millis,
    pub(crate) ended_at: Option<Millis>,
    pub(crate) duration: Option<Duration>,
    pub(crate) message: String,
    /// Only for a result that does not count. Written once, and not read back.
    pub(crate) outputs: Option<Record>,
    /// Read back only on request. Safe, since a reported attempt is never written again.
    pub(crate) log: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Worker {
    pub(crate) id: String,
    pub(crate) name: String,
    pub(crate) simulator: String,
    pub(crate) version: Option<String>,
    pub(crate) slots: u32,
    pub(crate) running: u32,
    pub(crate) draining: bool,
    /// Tells its latest process from the earlier ones.
    pub(crate) incarnation: i64,
    pub(crate) seen_at: Millis,
}

impl Worker {
    pub(crate) fn suits(&self, spec: &Spec) -> bool {
        let wanted = &spec.simulator;
        self.simulator == wanted.name
            && (wanted.version.is_none() || wanted.version == self.version)
    }
}
