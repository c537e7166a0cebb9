//! A sample: the runs of one algorithm on one case.

use super::table::mean_and_deviation;
use crate::run::Trace;
use crate::stats;

pub(crate) struct Sample(pub(crate) Vec<Trace>);

impl Sample {
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The best objective value of each run.
    fn best_values(&self) -> Vec<f64> {
        self.0.iter().map(Trace::best).collect()
    }

    pub(crate) fn mean(&self) -> f64 {
        stats::mean(&self.best_values())
    }

    pub(crate) fn mean_evaluations(&self) -> f64 {
        stats::mean(&self.0.iter().map(|trace| trace.evaluations.into()).collect::<Vec<_>>())
    }

    /// Formats the best values as `mean ± standard deviation`.
    pub(crate) fn summary(&self) -> String {
        mean_and_deviation(self.mean(), stats::deviation(&self.best_values()))
    }

    /// The rank-sum test against `other`, if both have runs.
    pub(crate) fn against(&self, other: &Self) -> Option<stats::RankSum> {
        (!self.is_empty() && !other.is_empty())
            .then(|| stats::rank_sum(&self.best_values(), &other.best_values()))
    }
}
