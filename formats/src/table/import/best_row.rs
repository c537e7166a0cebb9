//! Warns the user if the best imported row differs from most rows in an extra column.
//!
//! A column may mark a failed run with a word that we do not know. Such a run does most harm when
//! it is the best.

use saea_core::study::{Record, Spec, Value};

use super::options::Options;
use super::parsed::ParsedTable;
use super::problem::quoted;

/// A column with more different cells holds names or measurements, unless most are the same.
const MAX_CATEGORIES: usize = 12;

/// How often a column has each of its first different cells.
#[derive(Default)]
struct ValueCounts {
    counts: Vec<(Option<Value>, usize)>,
    has_more: bool,
}

impl ValueCounts {
    fn add(&mut self, cell: Option<&Value>, times: usize) {
        match self.counts.iter().position(|(known, _)| known.as_ref() == cell) {
            Some(place) => self.counts[place].1 += times,
            None if self.counts.len() < MAX_CATEGORIES => self.counts.push((cell.cloned(), times)),
            None => self.has_more = true,
        }
    }

    /// The commonest cell and its count, if `cell` differs from most of the `rows`.
    fn mode_unlike(&self, cell: Option<&Value>, rows: usize) -> Option<(Option<&Value>, usize)> {
        let own = self.counts.iter().find(|it| it.0.as_ref() == cell)?.1;
        let (commonest, most) = self.counts.iter().max_by_key(|it| it.1)?;
        let is_category = !self.has_more
            && 2 * self.counts.len() <= rows
            && cell.is_some_and(|cell| cell.as_f64().is_none());
        (own < *most && (2 * most > rows || is_category)).then_some((commonest.as_ref(), *most))
    }
}

/// For each objective, the number and the outputs of the best row that the study can take.
fn best_rows(parsed: &ParsedTable, spec: &Spec) -> Vec<(usize, Record)> {
    /// The constraint violation, and then the objective value to minimise.
    type Rank = (f64, f64);
    let mut best: Vec<Option<(Rank, usize, Record)>> = vec![None; spec.objectives.len()];
    for ((design, outputs), &row) in parsed.table.rows().zip(&parsed.rows) {
        for (best, objective) in
            best.iter_mut().zip(spec.minimized_values(&outputs).unwrap_or_default())
        {
            let rank = (spec.violation(&outputs), objective);
            if best.as_ref().is_none_or(|it| rank < it.0) && spec.design(&design).is_ok() {
                *best = Some((rank, row, outputs.clone()));
            }
        }
    }
    best.into_iter().flatten().map(|(_, row, outputs)| (row, outputs)).collect()
}

/// `unused` holds the name and the heading of each extra output that is not a status column.
pub(super) fn notes<'a>(
    parsed: &ParsedTable,
    spec: &Spec,
    unused: impl Iterator<Item = (&'a str, &'a str)>,
    options: &Options,
) -> Vec<String> {
    let mut columns =
        Vec::from_iter(unused.map(|(name, heading)| (name, heading, ValueCounts::default())));
    if columns.is_empty() {
        return Vec::new();
    }
    let best = best_rows(parsed, spec);
    for (name, _, counts) in &mut columns {
        counts.add(None, 0);
        best.iter().for_each(|(_, outputs)| counts.add(outputs.get(*name), 0));
    }
    let mut rows = 0;
    for (_, outputs) in parsed.table.rows().filter(|row| spec.minimized_values(&row.1).is_some()) {
        rows += 1;
        columns.iter_mut().for_each(|(name, _, counts)| counts.add(outputs.get(*name), 1));
    }
    let shown = |cell: Option<&Value>| quoted(&cell.map(Value::to_string).unwrap_or_default());
    let note = |(name, heading, counts): &(&str, &str, ValueCounts)| {
        best.iter().find_map(|(row, outputs)| {
            let cell = outputs.get(*name);
            let (commonest, count) = counts.mode_unlike(cell, rows)?;
            let place = if options.is_for_python { String::new() } else { format!(" (row {row})") };
            Some(format!(
                "`{heading}` is {} in the best result{place}, but {} in {count} of {rows}; if that \
                 run failed, import into a new study, and {}",
                shown(cell),
                shown(commonest),
                options.status_hint(heading),
            ))
        })
    };
    columns.iter().filter_map(note).collect()
}
