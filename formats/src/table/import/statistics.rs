//! Tests whether the numbers of a row are statistics of the rows above it.

/// A rounded row is a match if the probability that a run comes as close by chance is below this.
const COINCIDENCE: f64 = 1e-4;
/// The relative error that another program's arithmetic may have.
const ROUNDOFF: f64 = 1e-11;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Statistic {
    Mean,
    Sum,
    Minimum,
    Maximum,
    SampleDeviation,
    PopulationDeviation,
    Variance,
    Range,
    Count,
    StandardError,
    Percentile(usize),
}

const STATISTICS: [(Statistic, &str); 19] = [
    (Statistic::Mean, "the mean"),
    (Statistic::Sum, "the sum"),
    (Statistic::Minimum, "the minimum"),
    (Statistic::Maximum, "the maximum"),
    (Statistic::SampleDeviation, "the standard deviation"),
    (Statistic::PopulationDeviation, "the standard deviation"),
    (Statistic::Variance, "the variance"),
    (Statistic::Range, "the range"),
    (Statistic::Count, "the count"),
    (Statistic::StandardError, "the standard error"),
    (Statistic::Percentile(50), "the median"),
    (Statistic::Percentile(25), "a quartile"),
    (Statistic::Percentile(75), "a quartile"),
    (Statistic::Percentile(1), "a percentile"),
    (Statistic::Percentile(5), "a percentile"),
    (Statistic::Percentile(10), "a percentile"),
    (Statistic::Percentile(90), "a percentile"),
    (Statistic::Percentile(95), "a percentile"),
    (Statistic::Percentile(99), "a percentile"),
];

/// Whether the statistic that [`recognise`] calls `what` depends on every row.
pub(super) fn counts_every_row(what: &str) -> bool {
    let counts = |it| matches!(it, Statistic::Mean | Statistic::Sum | Statistic::Count);
    STATISTICS.iter().any(|&(statistic, name)| name == what && counts(statistic))
}

/// A cell's number, and half a unit of its last digit.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub(super) value: f64,
    pub(super) rounding: f64,
}

/// The numbers of one column.
#[derive(Clone, Default)]
pub(super) struct Column {
    /// One for each row, with NaN where it has none.
    pub(super) values: Vec<f64>,
    count: f64,
    sum: f64,
    /// The sum of the squared differences from the mean, by Welford's method.
    squares: f64,
    bounds: Option<(f64, f64)>,
}

impl Column {
    pub(super) fn push(&mut self, value: Option<f64>) {
        self.values.push(value.unwrap_or(f64::NAN));
        let Some(x) = value else { return };
        let before = self.sum / self.count.max(1.0);
        (self.count, self.sum) = (self.count + 1.0, self.sum + x);
        self.squares += (x - before) * (x - self.sum / self.count);
        self.bounds = Some(self.bounds.map_or((x, x), |(min, max)| (min.min(x), max.max(x))));
    }

    pub(super) fn range(&self) -> f64 {
        self.bounds.map_or(0.0, |(min, max)| max - min)
    }

    fn statistic(&self, statistic: Statistic) -> Option<f64> {
        let (min, max) = self.bounds?;
        Some(match statistic {
            Statistic::Mean => self.sum / self.count,
            Statistic::Sum => self.sum,
            Statistic::Minimum => min,
            Statistic::Maximum => max,
            Statistic::SampleDeviation => (self.squares / (self.count - 1.0)).sqrt(),
            Statistic::PopulationDeviation => (self.squares / self.count).sqrt(),
            Statistic::Variance => self.squares / (self.count - 1.0),
            Statistic::Range => max - min,
            Statistic::Count => self.count,
            Statistic::StandardError => (self.squares / (self.count - 1.0) / self.count).sqrt(),
            Statistic::Percentile(percent) => {
                let mut values: Vec<f64> =
                    self.values.iter().copied().filter(|x| !x.is_nan()).collect();
                // Interpolated between two values, as spreadsheets and pandas do.
                let place = percent * (values.len() - 1);
                let [low, high] = [place / 100, place.div_ceil(100)]
                    .map(|k| *values.select_nth_unstable_by(k, f64::total_cmp).1);
                low + (high - low) * (place % 100) as f64 / 100.0
            }
        })
    }

    /// Returns `None` if `cell` is not that statistic. Otherwise it returns whether the match is
    /// exact, and not just within rounding.
    fn compare(&self, statistic: Statistic, cell: Reading) -> Option<bool> {
        let expected = self.statistic(statistic)?;
        let error = (cell.value - expected).abs() - ROUNDOFF * expected.abs().max(self.range());
        // The statistic may have been taken before the rows above were rounded.
        let has_decimals = cell.rounding < 0.5;
        let slack = match statistic {
            Statistic::Sum if has_decimals => 1.0 + self.count.sqrt(),
            Statistic::Minimum | Statistic::Maximum | Statistic::Sum | Statistic::Count => 0.0,
            _ if has_decimals => 2.0,
            _ => 1.0,
        };
        (error <= slack * cell.rounding).then_some(error <= 0.0)
    }
}

/// Other evidence that a row is a summary.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    /// The row lacks something that every run above it has.
    pub(super) is_incomplete: bool,
    /// The row is near the end of the table. Percentiles are slow to compute, so they are tested
    /// only there.
    pub(super) is_in_footer: bool,
    pub(super) follows_summary: bool,
}

/// Names the statistic that `cells` hold of their `columns`, if they hold one.
pub(super) fn recognise(
    columns: &[Column],
    cells: &[Option<Reading>],
    evidence: Evidence,
) -> Option<&'static str> {
    let pairs = || columns.iter().zip(cells).filter_map(|(column, &cell)| Some((column, cell?)));
    let varying = || pairs().filter(|(column, _)| column.range() > 0.0);
    varying().next()?;
    let chance = varying().map(|(column, cell)| (2.0 * cell.rounding / column.range()).min(1.0));
    let is_precise = chance.product::<f64>() < COINCIDENCE;
    let known = || {
        STATISTICS
            .iter()
            .filter(|it| evidence.is_in_footer || !matches!(it.0, Statistic::Percentile(_)))
    };
    let is_common = |statistic: Statistic| {
        // After rounding, an outer percentile is often just a run near the edge.
        let is_outer = matches!(statistic, Statistic::Percentile(percent) if percent % 25 != 0);
        let takes_rounded = is_precise || evidence.is_incomplete || evidence.follows_summary;
        pairs().all(|(it, cell)| {
            it.compare(statistic, cell)
                .is_some_and(|exact| exact || takes_rounded && (is_precise || !is_outer))
        })
    };
    let is_any = |(column, cell): (&Column, Reading)| {
        known().any(|it| column.compare(it.0, cell).is_some_and(|exact| exact || is_precise))
    };
    let common = known().find(|it| is_common(it.0)).map(|it| it.1);
    common.or_else(|| (evidence.is_incomplete && pairs().all(is_any)).then_some("statistics"))
}
