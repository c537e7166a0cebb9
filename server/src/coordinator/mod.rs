//! Every decision of the coordinator, as plain functions that do no I/O and take the time as an
//! argument.
//!
//! The modules form three layers, and each layer uses only those before it:
//!
//! 1. The data: [`time`], [`evaluation`], [`worker`], [`tally`], [`study`], [`sanitize`] and
//!    [`earlier_results`].
//! 2. [`study_state`], which is the part of one study that a transaction reads and writes.
//! 3. The decisions, which are methods of [`StudyState`]: [`outage`], [`leases`], [`results`],
//!    [`dispatch`], [`free_slots`], [`lifecycle`], [`actions`], [`enqueue`], [`import`] and
//!    [`by_hand`].
//!
//! [`status`] explains a study to its user. [`failure_detector`] measures how long a worker or a
//! coordinator has sent no heartbeat.

mod actions;
mod by_hand;
mod dispatch;
mod earlier_results;
mod enqueue;
mod evaluation;
mod failure_detector;
mod free_slots;
mod import;
mod leases;
mod lifecycle;
mod outage;
mod results;
mod sanitize;
mod status;
mod study;
mod study_state;
mod tally;
#[cfg(test)]
pub(crate) mod tests;
mod time;
mod worker;

pub(crate) use actions::Action;
pub(crate) use dispatch::{AlgorithmStep, Demand, Work};
pub(crate) use earlier_results::{EarlierResults, Import, ImportReport, OmissionReason};
pub(crate) use evaluation::{
    Attempt, AttemptState, BY_HAND, Evaluation, EvaluationState, state_name,
};
pub(crate) use failure_detector::{CHECKS_PER_LEASE, FailureDetector};
pub(crate) use results::{Receipt, Report, ReportedOutcome};
pub(crate) use status::{IncumbentEvaluations, Status};
pub(crate) use study::{Lifecycle, Study};
pub(crate) use study_state::{Changes, StudyState};
pub(crate) use tally::{Counts, StoredRecommendation};
pub(crate) use time::Millis;
pub(crate) use worker::{MAX_SLOTS, Pull, WaitingPulls, Worker};
