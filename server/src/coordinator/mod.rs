//! Every decision of the coordinator, as plain functions: no I/O, and time is an argument.
//!
//! Most are methods of the [`Book`], the part of one study that a transaction reads and writes.

mod backoff;
mod book;
mod by_hand;
mod control;
mod demand;
mod dispatch;
mod explain;
mod given;
mod import;
mod models;
mod outage;
#[cfg(test)]
mod outage_tests;
mod records;
mod results;
mod silence;
mod standings;
#[cfg(test)]
mod stored_json_tests;
mod streaks;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use book::{Book, Changes};
pub(crate) use by_hand::BY_HAND;
pub(crate) use control::Action;
pub(crate) use demand::WaitingPulls;
pub(crate) use dispatch::{Bid, Pull, Step, Work};
pub(crate) use explain::{Leaders, Status};
pub(crate) use import::{Import, ImportReport, Reason, Results};
pub(crate) use records::{
    Attempt, AttemptState, Counts, Evaluation, EvaluationState, Millis, Study, StudyState, Worker,
    word,
};
pub(crate) use results::{Ending, Receipt, Report};
pub(crate) use silence::{LOOKS_PER_LEASE, Silence};
pub(crate) use standings::Advice;
