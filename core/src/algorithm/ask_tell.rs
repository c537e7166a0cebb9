//! The two ask/tell interfaces. Every algorithm implements one of them.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Context;
use crate::rng::Generator;

/// An algorithm that waits for each batch before it chooses the next, as the papers' algorithms do.
///
/// Nothing is pending when it is called. The history may hold evaluations before its first call.
pub(crate) trait Sequential: Serialize + DeserializeOwned + Send + 'static {
    /// The points to evaluate together, or `None` if the algorithm has ended.
    ///
    /// The batch may be empty, exceed the budget, or repeat points. A point that is in the history
    /// gets its earlier result and uses no budget. After too many batches in a row with no new
    /// point, the algorithm has stalled, and a random point is evaluated between two calls.
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<Vec<f64>>>;

    /// `indices` holds the evaluation of each point of the last batch. It may have failed. Its
    /// point may differ from the requested one by rounding or by a
    /// [repair](crate::study::Space::repair).
    fn tell(&mut self, cx: Context<'_>, indices: &[usize], rng: &mut Generator);
}

/// An algorithm that gives a point whenever a slot is free, whatever is pending.
///
/// The history may gain imported evaluations and queued designs, even before the first call. The
/// algorithm is told their results like any others.
pub(crate) trait Asynchronous: Serialize + DeserializeOwned + Send + 'static {
    /// Returns the point for evaluation number `cx.history.len()`. The point is then
    /// [repaired](crate::study::Space::repair). If it is in the history already, a new point near
    /// it is used instead. Only `auto` in a noisy study evaluates the same design again.
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Vec<f64>;

    /// Tells that an evaluation has succeeded or failed. This is called once for it, before the
    /// next `ask`. If a failure is later retried or gets a result, the algorithm's caches are
    /// dropped.
    fn tell(&mut self, cx: Context<'_>, index: usize);
}
