//! Evaluations, and the attempts to simulate them.
//!
//! An evaluation is one design of a study, with its result once there is one. An attempt is one run
//! of the simulator on that design. A running attempt holds the evaluation's lease.

use std::time::Duration;

use saea_core::Past;
use saea_core::study::{Origin, Outcome, Record};
use serde::{Deserialize, Serialize};

use super::time::Millis;

/// The worker id of an attempt that a user runs by hand. No worker can register or report with it.
pub(crate) const BY_HAND: &str = "";

/// The name of a state in the database, the log and the metrics.
pub(crate) fn state_name(state: &impl Serialize) -> String {
    serde_json::json!(state).as_str().unwrap_or_default().to_owned()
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
    /// Whether the evaluation still waits for a result. Otherwise it is *closed*.
    pub(crate) fn is_open(self) -> bool {
        matches!(self, Self::Queued | Self::Running)
    }

    pub(crate) fn is_failure(self) -> bool {
        matches!(self, Self::Failed | Self::TimedOut | Self::Lost)
    }

    /// Whether a simulation of the evaluation has ended and was reported.
    pub(crate) fn has_result(self) -> bool {
        matches!(self, Self::Succeeded | Self::Failed | Self::TimedOut)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Evaluation {
    /// Evaluations are numbered from 1, in the order in which they were created.
    pub(crate) number: u32,
    pub(crate) state: EvaluationState,
    pub(crate) origin: Origin,
    pub(crate) point: Record,
    pub(crate) outputs: Record,
    pub(crate) message: String,
    /// The fingerprint of the simulation model that gave the result. Empty if it is not known.
    pub(crate) fingerprint: String,
    /// How many attempts were lost since the evaluation was created or last retried.
    pub(crate) losses: u32,
    pub(crate) created_at: Millis,
    pub(crate) attempts: Vec<Attempt>,
}

impl Evaluation {
    /// What the algorithm is told about this evaluation.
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
    /// Its lease expired, or its worker restarted without it.
    Lost,
    /// Its worker gave the point back without a result that counts.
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
    /// The worker chooses the id. It is the key that makes pulls and reports idempotent.
    pub(crate) id: String,
    pub(crate) worker_id: String,
    pub(crate) worker_name: String,
    pub(crate) state: AttemptState,
    pub(crate) started_at: Millis,
    pub(crate) ended_at: Option<Millis>,
    pub(crate) duration: Option<Duration>,
    pub(crate) message: String,
    /// The outputs of a result that does not count for the evaluation. They are written once, and
    /// are not read back.
    pub(crate) outputs: Option<Record>,
    /// The log is read back only on request. That cannot erase it, because a reported attempt is
    /// never written again.
    pub(crate) log: String,
}

impl Attempt {
    pub(crate) fn is_by_hand(&self) -> bool {
        self.worker_id == BY_HAND
    }
}
