//! A study's running totals, so that no decision and no status has to read all evaluations.
//!
//! Everything in this folder is stored as JSON in the column `saea_studies.tally`. A key must never
//! change: to rename a field, keep its key with `serde(rename)`. `stored_json_tests` checks this.

mod backoff;
mod incumbents;
mod model_versions;
mod outage_detector;
#[cfg(test)]
mod stored_json_tests;
mod worker_health;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub(super) use backoff::Backoff;
pub(crate) use incumbents::{Incumbents, StoredRecommendation};
use model_versions::ModelVersions;
pub(super) use outage_detector::OutageDetector;
use worker_health::WorkerHealth;

use super::evaluation::EvaluationState;
use super::time::Millis;
use super::worker::WaitingPulls;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tally {
    pub(crate) counts: Counts,
    #[serde(rename = "standings")]
    pub(crate) incumbents: Incumbents,
    /// How many failures the user had seen when they last resumed the study.
    #[serde(rename = "forgiven")]
    pub(crate) acknowledged_failures: u32,
    /// The evaluation number and the message of the latest failure.
    pub(crate) last_failure: Option<(u32, String)>,
    #[serde(rename = "streaks")]
    pub(crate) worker_health: WorkerHealth,
    #[serde(rename = "detector")]
    pub(crate) outage_detector: OutageDetector,
    #[serde(rename = "models")]
    pub(crate) model_versions: ModelVersions,
    /// Why the algorithm has no more points, even with a larger budget.
    pub(crate) exhausted: Option<String>,
    /// How many evaluations there were when the algorithm last restarted without its snapshot.
    pub(crate) restarted_at: Option<u32>,
    /// The pulls that wait for new points at coordinators other than the owner, by coordinator id.
    #[serde(rename = "requests")]
    pub(crate) remote_pulls: BTreeMap<i64, WaitingPulls>,
    /// How long the study had been running at the time `counted_at`.
    pub(crate) elapsed: Millis,
    pub(crate) counted_at: Millis,
}

/// How many evaluations are in each state, and how many attempts were lost.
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
        [Queued, Running, Succeeded, Failed, TimedOut, Lost, Cancelled]
            .map(|state| (state, *self.of(state)))
    }

    /// How many evaluations `retry` would run again.
    pub(crate) fn failures(&self) -> u32 {
        self.failed + self.timed_out + self.lost
    }
}
