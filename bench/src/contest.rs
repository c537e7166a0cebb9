//! Several algorithms on the same cases, with the first as the reference.

use std::cmp::Ordering;
use std::path::Path;

use anyhow::Result;
use saea_bench::{Algorithm, Case, stats};

use crate::lab::Lab;
use crate::plot;
use crate::sample::Sample;
use crate::table::{NONE, mark, number, table, tally};

pub(crate) struct Contest<'a> {
    pub(crate) algorithms: &'a [Algorithm],
    /// Each case, with a sample for each algorithm.
    pub(crate) rows: Vec<(&'a Case, Vec<Sample>)>,
}

impl<'a> Contest<'a> {
    /// There must be at least one algorithm.
    pub(crate) fn hold(lab: &Lab, algorithms: &'a [Algorithm], cases: &'a [Case]) -> Result<Self> {
        lab.complete(cases.iter().flat_map(|case| algorithms.iter().map(move |it| (it, case))))?;
        let rows = cases.iter().map(|case| {
            let samples = algorithms.iter().map(|algorithm| lab.sample(algorithm, case));
            Ok((case, samples.collect::<Result<_>>()?))
        });
        Ok(Self { algorithms, rows: rows.collect::<Result<_>>()? })
    }

    /// The mean and deviation of every sample, with the mark of the rank-sum test.
    pub(crate) fn table(&self) -> String {
        let titles = ["Function", "D", "Budget", "Runs"].map(String::from);
        let mut table =
            table(titles.into_iter().chain(self.algorithms.iter().map(Algorithm::to_string)));
        for (case, samples) in &self.rows {
            let runs = samples.iter().map(Sample::len).min().unwrap_or(0);
            let mut row = vec![case.function.clone(), case.dim.to_string()];
            row.extend([case.budget.to_string(), runs.to_string(), samples[0].summary()]);
            row.extend(samples[1..].iter().map(|sample| match samples[0].against(sample) {
                Some(test) => format!("{} {}", sample.summary(), mark(test.order)),
                None => sample.summary(),
            }));
            table.add_row(row);
        }
        table.to_string()
    }

    pub(crate) fn plot(&self, folder: &Path) -> Result<()> {
        let mut rows = self.rows.iter();
        rows.try_for_each(|(case, samples)| {
            plot::write(folder, case, self.algorithms.iter().zip(samples))
        })
    }

    /// The count of each mark, and Friedman's test on the means. Empty for a single algorithm.
    pub(crate) fn tests(&self) -> String {
        let [first, _, ..] = self.algorithms else { return String::new() };
        let whole = self.rows.iter().filter(|(_, samples)| !samples.iter().any(Sample::is_empty));
        let means: Vec<_> =
            whole.map(|(_, samples)| samples.iter().map(Sample::mean).collect()).collect();
        let friedman = stats::friedman(&means);

        let mut table = table(["Algorithm", "+ / ≈ / −", "Mean rank", "Adjusted p"]);
        for (i, algorithm) in self.algorithms.iter().enumerate() {
            let tests = self.rows.iter().filter_map(|(_, samples)| samples[0].against(&samples[i]));
            let orders: Vec<Ordering> = tests.map(|test| test.order).collect();
            let rank = friedman.as_ref().map(|test| format!("{:.2}", test.mean_ranks[i]));
            let p = friedman.as_ref().zip(i.checked_sub(1)).map(|(test, i)| test.against_first[i]);
            let cells =
                [Some(algorithm.to_string()), (i > 0).then(|| tally(&orders)), rank, p.map(number)];
            table.add_row(cells.map(|cell| cell.unwrap_or_else(|| NONE.to_owned())));
        }
        let overall = friedman.map_or(String::new(), |test| {
            format!("Friedman's test: χ² = {}, p = {}.\n", number(test.statistic), number(test.p))
        });
        format!(
            "\n{table}\n\n`{first}` is better (+), not told apart (≈) or worse (−) by Wilcoxon's \
             rank-sum test at {}.\n{overall}",
            stats::ALPHA
        )
    }
}
