//! The runs of one algorithm on one case.

use saea_bench::{Trace, stats};

use crate::table::spread;

pub(crate) struct Sample(pub(crate) Vec<Trace>);

impl Sample {
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The least cost of each run.
    pub(crate) fn bests(&self) -> Vec<f64> {
        self.0.iter().map(Trace::best).collect()
    }

    pub(crate) fn mean(&self) -> f64 {
        stats::mean(&self.bests())
    }

    pub(crate) fn mean_evaluations(&self) -> f64 {
        stats::mean(&self.0.iter().map(|trace| trace.evaluations.into()).collect::<Vec<_>>())
    }

    /// `mean ± deviation`
    pub(crate) fn summary(&self) -> String {
        spread(self.mean(), stats::deviation(&self.bests()))
    }

    /// The rank-sum test against `other`, if both have runs.
    pub(crate) fn against(&self, other: &Self) -> Option<stats::RankSum> {
        (!self.is_empty() && !other.is_empty())
            .then(|| stats::rank_sum(&self.bests(), &other.bests()))
    }
}
