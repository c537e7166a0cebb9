//! Compares several algorithms on the same cases by rank tests. The first is the reference.

use std::cmp::Ordering;
use std::path::Path;

use anyhow::Result;

use super::plot;
use super::sample::Sample;
use super::table::{NONE, Table, count_marks, mark, number};
use crate::algorithm::Algorithm;
use crate::problems::Case;
use crate::stats;

pub(crate) struct Comparison<'a> {
    /// There must be at least one.
    pub(crate) algorithms: &'a [Algorithm],
    /// Each case, with a sample for each algorithm.
    pub(crate) rows: Vec<(&'a Case, Vec<Sample>)>,
}

impl Comparison<'_> {
    /// The mean and standard deviation of every sample, with the mark of the rank-sum test.
    pub(crate) fn table(&self) -> String {
        let mut table = Table::new(&["Function", "D", "Budget", "Runs"]);
        self.algorithms.iter().for_each(|algorithm| table.add_column(algorithm.to_string()));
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
        for (case, samples) in &self.rows {
            let labels = self.algorithms.iter().map(Algorithm::to_string);
            plot::write(folder, case, &labels.zip(samples).collect::<Vec<_>>())?;
        }
        Ok(())
    }

    /// The count of each mark, and Friedman's test on the means. It is empty for one algorithm.
    pub(crate) fn tests(&self) -> String {
        let [first, _, ..] = self.algorithms else { return String::new() };
        let full = self.rows.iter().filter(|(_, samples)| !samples.iter().any(Sample::is_empty));
        let means: Vec<_> =
            full.map(|(_, samples)| samples.iter().map(Sample::mean).collect()).collect();
        let friedman = stats::friedman(&means);

        let mut table = Table::new(&["Algorithm", "+ / ≈ / −", "Mean rank", "Adjusted p"]);
        for (i, algorithm) in self.algorithms.iter().enumerate() {
            let tests = self.rows.iter().filter_map(|(_, samples)| samples[0].against(&samples[i]));
            let orders: Vec<Ordering> = tests.map(|test| test.order).collect();
            let marks = (i > 0).then(|| count_marks(&orders));
            let rank = friedman.as_ref().map(|test| format!("{:.2}", test.mean_ranks[i]));
            let p = friedman.as_ref().zip(i.checked_sub(1)).map(|(test, i)| test.against_first[i]);
            let cells = [Some(algorithm.to_string()), marks, rank, p.map(number)];
            table.add_row(cells.map(|cell| cell.unwrap_or_else(|| NONE.to_owned())).into());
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
