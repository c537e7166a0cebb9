//! Forgetting failures that turn out not to be the designs' own, as after a licence outage.
//!
//! An algorithm answers failures with shorter steps or a restart. So its state is saved before it is
//! told of them, and it goes back to that state if one of them is run again.

use serde::{Deserialize, Serialize};

use crate::rng::Generator;
use crate::study::History;

/// Points that were chosen during an outage, and run again after it, are no reason to stay. There
/// may be this many besides the failures that the engine was told.
const CHOSEN_IN_AN_OUTAGE: usize = 8;

/// An engine's state from before the latest streak of failures.
#[derive(Serialize, Deserialize)]
pub(super) struct Checkpoint {
    pub(super) engine: Vec<u8>,
    pub(super) rng: Generator,
    /// The length of the history at that time.
    issued: usize,
    /// The failures that the engine has been told since.
    failures: Vec<usize>,
}

impl Checkpoint {
    /// Notes that the engine is told `failures`. If they begin a streak, the state from before that
    /// replaces the `latest` checkpoint.
    pub(super) fn note(
        latest: &mut Option<Self>,
        failures: Vec<usize>,
        history: &History,
        state: impl FnOnce() -> (Vec<u8>, Generator),
    ) {
        match latest {
            _ if failures.is_empty() => {}
            Some(checkpoint) if checkpoint.later_successes(history) == 0 => {
                checkpoint.failures.extend(failures);
                checkpoint.failures.sort_unstable();
                checkpoint.failures.dedup();
            }
            _ => {
                let (engine, rng) = state();
                *latest = Some(Self { engine, rng, issued: history.len(), failures });
            }
        }
    }

    /// Whether one of its failures has a value now, or is being run again.
    pub(super) fn is_due(&self, history: &History) -> bool {
        let is_undone = |&index: &usize| index < history.len() && !has_failed(history, index);
        self.failures.iter().any(is_undone)
    }

    /// Whether going back would forget too many successes.
    pub(super) fn is_outdated(&self, history: &History) -> bool {
        self.later_successes(history) > self.failures.len() + CHOSEN_IN_AN_OUTAGE
    }

    /// The successes that were issued after it was made, but for its own failures that were undone.
    fn later_successes(&self, history: &History) -> usize {
        let is_later = |index: &usize| !self.failures.contains(index);
        (self.issued..history.len())
            .filter(|&i| history.fitness(i).is_some())
            .filter(is_later)
            .count()
    }
}

pub(super) fn has_failed(history: &History, index: usize) -> bool {
    history.fitness(index).is_none() && !history.is_pending(index)
}
