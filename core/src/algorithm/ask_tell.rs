//! The two ask/tell interfaces. Every algorithm implements one of them.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Context;
use crate::rng::Generator;

/// An algorithm that waits for each batch before it chooses the next, as the papers' do.
///
/// Nothing is pending when it is called. The history may hold evaluations before its first call.
pub(crate) trait Sequential: Serialize + DeserializeOwned + Send + 'static {
    /// The points to evaluate together, or `None` if the algorithm has ended.
    ///
    /// The batch may be empty, exceed the budget, or repeat points: a point of the history is
    /// answered from it, free. Too many batches in a row with nothing new count as a stall, and
    /// a random point is evaluated between two calls.
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>>;

    /// For each point of the last batch, the evaluation that answers it. Its point may differ
    /// from the one asked for by rounding or by a [repair](crate::study::Space::repair), and it may have failed.
    fn tell(&mut self, cx: Context<'_>, answers: &[usize], rng: &mut Generator);
}

/// An algorithm that gives a point whenever a slot is free, whatever is pending.
///
/// The history may gain evaluations that it did not ask for, even before its first call: imported
/// ones, and designs that the user queued. It is told of their ends as of any other.
pub(crate) trait Asynchronous: Serialize + DeserializeOwned + Send + 'static {
    /// The point that becomes evaluation number `cx.history.len()`. It is
    /// [repaired](crate::study::Space::repair). If it is in the history already, a new point near it takes its
    /// place; but for `auto` in a noisy study, that very design is evaluated again.
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Vec<f64>;

    /// An evaluation has ended, with a cost or without. Told once, before the next `ask`. A
    /// failure may later be retried or gain a cost; then the algorithm's caches are dropped.
    fn tell(&mut self, cx: Context<'_>, index: usize);
}
