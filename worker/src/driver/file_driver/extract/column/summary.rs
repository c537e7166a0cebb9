//! Detects summary rows, such as totals and maxima, so that they are not read as data.

use super::cells::is_numeric;
use super::row::Row;
use crate::parse::{has_word, number};

const TOTALS: &str = "total totals subtotal sum sums summary summe gesamt somme totale σ ∑ \
    mean average avg median std stdev stddev sd variance rms overall";
/// Words for extreme values. These may also name a load case.
const EXTREMES: &str = "max min maximum minimum maxima minima count range all";
const QUALIFIERS: &str = "grand sub abs absolute dev deviation standard value values of";

/// A label with one of these is about the run, and not about the design.
const BOOKKEEPING: &str = "elapsed runtime walltime version copyright";

const AMBIGUOUS_SUMMARY: &str =
    "the row may sum up the others; end the table with `until`, or choose a `row`";

/// What a row's label says about it.
#[derive(Clone, Copy, PartialEq)]
enum Label {
    Ordinary,
    /// Such as `Total` or `Grand total:`.
    Total,
    /// Such as `Max`.
    Extreme,
    /// Such as `Total mass`.
    WithTotal,
    /// Such as `Max gust`.
    WithExtreme,
}

impl Label {
    fn of(label: &str) -> Self {
        if !label.contains(|c: char| c.is_alphabetic() || c == '∑') || is_numeric(label) {
            return Self::Ordinary;
        }
        let label = label.to_lowercase();
        let words = label.split(|c: char| !c.is_alphanumeric() && c != '∑');
        let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
        let count = |list: &str| words.iter().filter(|&&word| has_word(list, word)).count();
        let (totals, extremes) = (count(TOTALS), count(EXTREMES));
        match (totals, extremes, totals + extremes + count(QUALIFIERS) == words.len()) {
            _ if count(BOOKKEEPING) > 0 => Self::Total,
            (0, 0, _) => Self::Ordinary,
            (0, _, true) => Self::Extreme,
            (0, _, false) => Self::WithExtreme,
            (_, _, true) => Self::Total,
            (_, _, false) => Self::WithTotal,
        }
    }
}

pub(super) fn is_label(label: &str) -> bool {
    Label::of(label) != Label::Ordinary
}

/// Whether `text` consists only of summary words.
pub(super) fn is_bare_label(text: &str) -> bool {
    matches!(Label::of(text), Label::Total | Label::Extreme)
}

fn value(row: &Row) -> Option<f64> {
    number::parse(number::split(&row.cell)?.0)?.as_f64()
}

/// The values of the rows that are certainly data.
struct Values(Vec<f64>);

impl Values {
    /// Whether `row` equals one of `results`, within the rounding of the printed numbers.
    fn matches_any(&self, row: &Row, results: &[f64]) -> bool {
        let Some(x) = value(row) else { return false };
        let rounding = number::resolution(&row.cell) * (self.0.len() + 1) as f64 / 2.0;
        let tolerance = rounding.min(1e-2 * x.abs()).max(1e-9 * x.abs());
        results.iter().any(|result| (result - x).abs() <= tolerance)
    }

    fn sum(&self) -> f64 {
        self.0.iter().sum()
    }

    fn totals(&self) -> [f64; 2] {
        [self.sum(), self.sum() / self.0.len() as f64]
    }

    fn extremes(&self) -> [f64; 5] {
        let all = || self.0.iter().copied();
        let (min, max) = (all().fold(f64::NAN, f64::min), all().fold(f64::NAN, f64::max));
        [min, max, max.max(-min), max - min, self.0.len() as f64]
    }

    /// Whether `row` equals the sum too closely for chance.
    fn is_surely_sum(&self, row: &Row) -> bool {
        value(row).is_some_and(|x| {
            x.abs() >= 1e3 * number::resolution(&row.cell)
                && self.matches_any(row, &[self.sum()])
                && !self.matches_any(row, &self.0)
        })
    }
}

/// Removes the summary rows, and marks the rows that may be summaries as ambiguous.
pub(super) fn remove(rows: &mut Vec<Row>) {
    let labels: Vec<Label> = rows.iter().map(|row| Label::of(&row.label)).collect();
    let is_ordinary = |at: &usize| labels[*at] == Label::Ordinary;
    let Some(first) = (0..rows.len()).find(is_ordinary) else { return };
    let last = (0..rows.len()).rfind(is_ordinary).unwrap_or(first);
    let is_numbered = is_numeric(&rows[first].label);
    let footer = footer(&rows[first..=last]).map_or(last + 1, |at| first + at);
    let values = |end: usize| {
        Values((first..end).filter(is_ordinary).filter_map(|at| value(&rows[at])).collect())
    };
    let (body, above_last) = (values(footer), values(last));
    let (totals, extremes, is_short) = (body.totals(), body.extremes(), body.0.len() < 2);
    let is_lone_ruler =
        above_last.0.len() > 1 && rows.iter().position(|row| row.is_below_ruler) == Some(last);
    // Whether each row is a summary, where that is known.
    let is_summary_row = |(at, row): (usize, &Row)| match labels[at] {
        _ if row.is_missing() => Some(false),
        Label::Total => Some(true),
        Label::Ordinary if at >= footer => body.matches_any(row, &totals).then_some(true),
        // Rulers may also divide a long table into blocks.
        Label::Ordinary
            if at == last && is_lone_ruler && above_last.matches_any(row, &above_last.totals()) =>
        {
            (row.label == row.cell || row.label.contains('.')).then_some(true)
        }
        Label::Ordinary if is_numbered => {
            (is_numeric(&row.label) || row.label.is_empty()).then_some(false)
        }
        Label::Ordinary => (at < last || !above_last.is_surely_sum(row)).then_some(false),
        _ if is_numbered => Some(true),
        Label::Extreme if body.matches_any(row, &extremes) => Some(true),
        Label::WithTotal if body.matches_any(row, &totals) => Some(true),
        Label::WithExtreme if at > last && body.matches_any(row, &extremes[..3]) => None,
        Label::Extreme | Label::WithTotal if at > last && !is_short => {
            (labels[at] == Label::Extreme && body.matches_any(row, &totals)).then_some(true)
        }
        _ => Some(false),
    };
    let mut decisions = rows.iter().enumerate().map(is_summary_row).collect::<Vec<_>>().into_iter();
    rows.retain_mut(|row| match decisions.next().flatten() {
        Some(is_summary) => !is_summary,
        None => {
            row.problem.get_or_insert_with(|| AMBIGUOUS_SUMMARY.to_owned());
            true
        }
    });
}

/// Finds a footer: a few last rows that have no label, stand apart, or have a word such as `Total`.
fn footer(rows: &[Row]) -> Option<usize> {
    const MAX_ROWS: usize = 3;
    let is_labelled = !rows.first()?.label.is_empty();
    let differs = |row: &Row| {
        (is_labelled && row.label.is_empty())
            || (row.is_apart && !is_numeric(&row.label))
            || row.has_summary_word
    };
    let start = 1 + rows[1..].iter().position(differs)?;
    let is_footer = rows[start].is_apart || rows[start..].iter().all(differs);
    (start >= 2 && is_footer && rows.len() - start <= MAX_ROWS).then_some(start)
}
