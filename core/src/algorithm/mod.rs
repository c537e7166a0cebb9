//! The algorithms, each an ask/tell state machine that never calls the objective.
//!
//! An algorithm's serialised form is its snapshot, so it holds indices into the history rather
//! than copies of it. Factorisations and other caches are `#[serde(skip)]`, and are rebuilt by the
//! same updates, so that a resumed study continues bit for bit.

mod auto;
mod catalog;
mod design;
mod flight;
mod fsapso;
mod options;
mod plain;
mod random;
mod sa_coso;
mod saea_has;
mod shpso;
mod vsmpso;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use auto::Estimate;
pub(crate) use auto::answer;
pub use catalog::algorithms;
pub(crate) use catalog::{build, check, replicates};
pub(crate) use design::{latin_hypercube, start};
use options::Options;

use crate::kernel::Matrix;
use crate::study::{History, Space};

/// Named, since `rand`'s standard generator may change in any release.
pub(crate) type Generator = rand_chacha::ChaCha8Rng;

/// What an algorithm may look at. It has at least one coordinate.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) space: &'a Space,
    pub(crate) history: &'a History,
    /// With one more for each imported evaluation. May grow from one call to the next.
    pub(crate) budget: usize,
    /// Whether the same design gives other outputs each time.
    pub(crate) noisy: bool,
    /// For each objective, the highest cost of interest, if the user has given one.
    pub(crate) references: &'a [Option<f64>],
    /// For each limited output, whether its limits are the narrow band of an equality.
    pub(crate) equalities: &'a [bool],
}

impl<'a> Context<'a> {
    pub(crate) fn dim(&self) -> usize {
        self.space.dim()
    }

    /// The number of objectives, from 1 to 4.
    pub(crate) fn objectives(&self) -> usize {
        self.history.objective_count()
    }

    /// The least and the greatest value allowed for each limited output; one may be infinite.
    pub(crate) fn limits(&self) -> &'a [(f64, f64)] {
        self.history.limits()
    }

    pub(crate) fn has_equality(&self) -> bool {
        self.equalities.contains(&true)
    }

    /// The units of the budget that are taken.
    pub(crate) fn spent(&self) -> usize {
        self.history.len()
    }

    /// The cost of an evaluation that has ended. A failure is worse than any cost.
    pub(crate) fn cost_or_worst(&self, index: usize) -> f64 {
        self.history.cost(index).unwrap_or(f64::INFINITY)
    }

    /// The points of these evaluations, and their costs.
    pub(crate) fn evaluated(&self, indices: &[usize]) -> (Matrix, Vec<f64>) {
        let points = indices.iter().map(|&index| self.history.point(index));
        let costs = indices.iter().map(|&index| self.cost_or_worst(index));
        (Matrix::from_rows(self.dim(), points), costs.collect())
    }
}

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
    /// from the one asked for by rounding or by a [repair](Space::repair), and it may have failed.
    fn tell(&mut self, cx: Context<'_>, answers: &[usize], rng: &mut Generator);
}

/// An algorithm that gives a point whenever a slot is free, whatever is pending.
///
/// The history may gain evaluations that it did not ask for, even before its first call: imported
/// ones, and designs that the user queued. It is told of their ends as of any other.
pub(crate) trait Asynchronous: Serialize + DeserializeOwned + Send + 'static {
    /// The point that becomes evaluation number `cx.history.len()`. It is
    /// [repaired](Space::repair). If it is in the history already, a new point near it takes its
    /// place; but for `auto` in a noisy study, that very design is evaluated again.
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Vec<f64>;

    /// An evaluation has ended, with a cost or without. Told once, before the next `ask`. A
    /// failure may later be retried or gain a cost; then the algorithm's caches are dropped.
    fn tell(&mut self, cx: Context<'_>, index: usize);
}
