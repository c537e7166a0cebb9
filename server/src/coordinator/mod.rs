//! Every decision of the coordinator, as plain functions: no I/O, and time is an argument.
//!
//! Most are methods of the [`StudyState`], the part of one study that a transaction reads and writes.

mod backoff;
mod by_hand;
mod control;
mod dispatch;
mod enqueue;
mod explain;
mod failure_detector;
mod free_slots;
mod import;
mod incumbents;
mod model_versions;
mod outage;
#[cfg(test)]
mod outage_tests;
mod records;
mod results;
#[cfg(test)]
mod stored_json_tests;
mod study_state;
#[cfg(test)]
pub(crate) mod tests;
mod worker_health;

pub(crate) use by_hand::BY_HAND;
pub(crate) use control::Action;
pub(crate) use dispatch::{Demand, Pull, Step, Work};
pub(crate) use explain::{IncumbentEvaluations, Status};
pub(crate) use failure_detector::{CHECKS_PER_LEASE, FailureDetector};
pub(crate) use free_slots::WaitingPulls;
pub(crate) use import::{Import, ImportReport, Reason, Results};
pub(crate) use incumbents::StoredRecommendation;
pub(crate) use records::{
    Attempt, AttemptState, Counts, Evaluation, EvaluationState, Lifecycle, MAX_SLOTS, Millis,
    Study, Worker, state_name,
};
pub(crate) use results::{Receipt, Report, ReportedOutcome};
pub(crate) use study_state::{Changes, StudyState};
