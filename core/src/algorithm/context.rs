//! The view of a study that an algorithm is given.

use crate::linalg::Matrix;
use crate::study::{History, Space};
use crate::tuning::Tuning;

/// What an algorithm may read. The search space has at least one coordinate.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) space: &'a Space,
    pub(crate) history: &'a History,
    /// The budget plus the number of imported evaluations. It may grow between calls.
    pub(crate) budget: usize,
    /// Whether the same design gives other outputs each time.
    pub(crate) noisy: bool,
    /// For each objective, the user's reference value for the hypervolume, negated if the objective
    /// is maximised.
    pub(crate) references: &'a [Option<f64>],
    /// For each constraint, whether it is an equality, whose limits are a narrow band.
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

    /// The lower and the upper limit of each constrained output. One of the two may be infinite.
    pub(crate) fn constraint_limits(&self) -> &'a [(f64, f64)] {
        self.history.limits()
    }

    pub(crate) fn has_equality(&self) -> bool {
        self.equalities.contains(&true)
    }

    /// How much of [`Self::budget`] is used.
    pub(crate) fn spent(&self) -> usize {
        self.history.len()
    }

    /// The [fitness](History::fitness) of an evaluation that has ended. It is infinite for a
    /// failure.
    pub(crate) fn fitness_or_worst(&self, index: usize) -> f64 {
        self.history.fitness(index).unwrap_or(f64::INFINITY)
    }

    /// The points of these evaluations, and the fitness of each.
    pub(crate) fn evaluated(&self, indices: &[usize]) -> (Matrix, Vec<f64>) {
        let points = indices.iter().map(|&index| self.history.point(index));
        let fitnesses = indices.iter().map(|&index| self.fitness_or_worst(index));
        (Matrix::from_rows(self.dim(), points), fitnesses.collect())
    }
}
