//! An experiment repeats each algorithm on each case with the same seeds.

use std::collections::BTreeSet;

use anyhow::Result;

use crate::algorithm::Algorithm;
use crate::problems::Case;
use crate::run::Job;
use crate::runner::Runner;
use crate::score::comparison::Comparison;
use crate::score::sample::Sample;

/// The number of seeds for the cells that take long and do not count.
const FEW_SEEDS: u64 = 3;

#[derive(Clone, Copy)]
pub(super) struct Experiment<'r> {
    /// It must have a store.
    pub(super) runner: &'r Runner,
    /// The seeds run from 1 to this.
    pub(super) seeds: u64,
}

impl Experiment<'_> {
    pub(super) fn with_few_seeds(self) -> Self {
        Self { seeds: self.seeds.min(FEW_SEEDS), ..self }
    }

    fn jobs(self, algorithm: &Algorithm, case: &Case) -> Vec<Job> {
        (1..=self.seeds).map(|seed| Job::new(algorithm, case, seed)).collect()
    }

    /// Makes and stores every missing run of each pair.
    pub(super) fn complete(self, pairs: Vec<(&Algorithm, &Case)>) -> Result<()> {
        if self.runner.stored_only {
            return Ok(());
        }
        let (mut seen, mut jobs) = (BTreeSet::new(), Vec::new());
        for (algorithm, case) in pairs {
            if seen.insert(format!("{algorithm} {case}")) {
                jobs.extend(self.jobs(algorithm, case));
            }
        }
        self.runner.stream(&jobs, &mut |_| Ok(()))
    }

    /// The stored runs of `algorithm` on `case`.
    pub(super) fn sample(self, algorithm: &Algorithm, case: &Case) -> Result<Sample> {
        let mut traces = Vec::new();
        for job in self.jobs(algorithm, case) {
            traces.extend(self.runner.stored(&job)?.map(|run| run.trace));
        }
        Ok(Sample(traces))
    }

    /// Runs every algorithm on every case.
    pub(super) fn compare<'a>(
        self,
        algorithms: &'a [Algorithm],
        cases: &'a [Case],
    ) -> Result<Comparison<'a>> {
        let pairs = cases.iter().flat_map(|case| algorithms.iter().map(move |it| (it, case)));
        self.complete(pairs.collect())?;
        let mut rows = Vec::new();
        for case in cases {
            let samples = algorithms.iter().map(|algorithm| self.sample(algorithm, case));
            rows.push((case, samples.collect::<Result<_>>()?));
        }
        Ok(Comparison { algorithms, rows })
    }
}
