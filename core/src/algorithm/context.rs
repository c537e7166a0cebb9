//! The view of a study that an algorithm is given.

use crate::linalg::Matrix;
use crate::study::{History, Space};
use crate::tuning::Tuning;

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
    /// The parameters of `auto`. Only benchmarks change them.
    pub(crate) tuning: &'a Tuning,
}

impl<'a> Context<'a> {
    pub(crate) fn dim(&self) -> usize {
        self.space.dim()
    }

    /// The number of objectives, from 1 to 4.
    pub(crate) fn objective_count(&self) -> usize {
        self.history.objective_count()
    }

    /// The least and the greatest value allowed for each limited output; one may be infinite.
    pub(crate) fn constraint_limits(&self) -> &'a [(f64, f64)] {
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
    pub(crate) fn fitness_or_worst(&self, index: usize) -> f64 {
        self.history.fitness(index).unwrap_or(f64::INFINITY)
    }

    /// The points of these evaluations, and their costs.
    pub(crate) fn evaluated(&self, indices: &[usize]) -> (Matrix, Vec<f64>) {
        let points = indices.iter().map(|&index| self.history.point(index));
        let costs = indices.iter().map(|&index| self.fitness_or_worst(index));
        (Matrix::from_rows(self.dim(), points), costs.collect())
    }
}
