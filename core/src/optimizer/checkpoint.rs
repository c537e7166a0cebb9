//! Checkpoints, which let an algorithm forget failures that an outage caused.
//!
//! An algorithm reacts to failures with shorter steps or a restart. That is wrong if the cause was
//! not the design but, for example, a licence server. So its state is saved before it is told of
//! failures, and is restored if one of them is run again.

use serde::{Deserialize, Serialize};

use crate::rng::Generator;
use crate::study::History;

/// A checkpoint is discarded when the later successes outnumber its failures by more than this. The
/// margin allows for points that were chosen during the outage and succeeded after it.
const MAX_EXTRA_SUCCESSES: usize = 8;

/// An algorithm's state from before the latest streak of failures.
#[derive(Serialize, Deserialize)]
pub(super) struct Checkpoint {
    pub(super) adapter: Vec<u8>,
    pub(super) rng: Generator,
    /// The length of the history at that time.
    issued: usize,
    /// The failures that the algorithm has been told since then.
    failures: Vec<usize>,
}

impl Checkpoint {
    /// Records that the algorithm is about to be told `failures`. If they begin a new streak, the
    /// current `state` replaces the `latest` checkpoint.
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
                let (adapter, rng) = state();
                *latest = Some(Self { adapter, rng, issued: history.len(), failures });
            }
        }
    }

    /// Whether one of its failures has a value now, or is being run again.
    pub(super) fn must_restore(&self, history: &History) -> bool {
        let is_retried = |&index: &usize| index < history.len() && !has_failed(history, index);
        self.failures.iter().any(is_retried)
    }

    /// Whether restoring it would discard what the algorithm learnt from too many successes.
    pub(super) fn is_outdated(&self, history: &History) -> bool {
        self.later_successes(history) > self.failures.len() + MAX_EXTRA_SUCCESSES
    }

    /// Counts the successes that were issued after the checkpoint, except its own retried failures.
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
