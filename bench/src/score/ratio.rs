//! Compares two optimisers by the ratio of their errors.
//!
//! A cell is one function at one dimension. Its ratio is our error divided by the other optimiser's,
//! as a geometric mean over the instances that both ran. A ratio of 1 or less is a win.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::{Result, ensure};

use super::rows::BbobRow;
use crate::stats::mean;

/// An error at or below this counts as solved, and is scored as this value.
pub(crate) const SOLVED: f64 = 1e-8;
/// The logarithm of a ratio up to this is rounding error, and the cell counts as a win.
const TIE: f64 = 1e-9;

/// The suite, the dimension and the function.
pub(crate) type Cell = (String, usize, String);

/// The logarithms of one optimiser's errors, by cell and instance.
#[derive(Default)]
pub(crate) struct LogErrors(BTreeMap<Cell, BTreeMap<u64, f64>>);

impl LogErrors {
    pub(crate) fn by_optimiser(rows: Vec<BbobRow>) -> BTreeMap<String, Self> {
        let mut all = BTreeMap::<String, Self>::new();
        for row in rows {
            let cells = &mut all.entry(row.optimiser).or_default().0;
            let cell = cells.entry((row.suite, row.dim, row.function)).or_default();
            cell.insert(row.instance, row.error.max(SOLVED).ln());
        }
        all
    }

    /// The logarithm of the ratio in each cell in which both optimisers ran the same instance.
    pub(crate) fn log_ratios(&self, other: &Self) -> Vec<(&Cell, f64)> {
        let ratios = self.0.iter().filter_map(|(cell, ours)| {
            let theirs = other.0.get(cell)?;
            let paired =
                ours.iter().filter_map(|(instance, ours)| Some(ours - theirs.get(instance)?));
            let paired: Vec<f64> = paired.collect();
            (!paired.is_empty()).then(|| (cell, mean(&paired)))
        });
        ratios.collect()
    }
}

/// The geometric mean of ratios, given their logarithms. Each ratio is clamped between 0.1 and 10,
/// so that no single function decides the mean.
pub(crate) fn error_ratio(log_ratios: &[f64]) -> f64 {
    let limit = 10f64.ln();
    mean(&log_ratios.iter().map(|ratio| ratio.clamp(-limit, limit)).collect::<Vec<_>>()).exp()
}

/// Scores each optimiser in `ours` against each rival, and against the best rival of each cell.
pub(crate) fn report(ours: Vec<BbobRow>, rivals: Vec<BbobRow>, list_cells: bool) -> Result<String> {
    let (mut text, rivals) = (String::new(), LogErrors::by_optimiser(rivals));
    for (name, errors) in LogErrors::by_optimiser(ours) {
        let mut against_best: BTreeMap<&Cell, (f64, &str)> = BTreeMap::new();
        for (rival, theirs) in rivals.iter().filter(|(rival, _)| **rival != name) {
            let ratios = errors.log_ratios(theirs);
            for &(cell, ratio) in &ratios {
                let entry = against_best.entry(cell).or_insert((ratio, rival));
                if ratio > entry.0 {
                    *entry = (ratio, rival);
                }
            }
            if !ratios.is_empty() {
                let ratios: Vec<f64> = ratios.iter().map(|cell| cell.1).collect();
                writeln!(text, "{name} against {rival}: {}", summary(&ratios))?;
            }
        }
        ensure!(!against_best.is_empty(), "no rival ran any of the problems that {name} did");
        let ratios: Vec<f64> = against_best.values().map(|cell| cell.0).collect();
        writeln!(text, "{name} against the best of each cell: {}", summary(&ratios))?;
        for ((suite, dim, function), (ratio, rival)) in against_best.iter().filter(|_| list_cells) {
            writeln!(text, "{suite} {function} D = {dim}: {:.2e} against {rival}", ratio.exp())?;
        }
    }
    Ok(text)
}

fn summary(log_ratios: &[f64]) -> String {
    let wins = log_ratios.iter().filter(|&&ratio| ratio <= TIE).count();
    format!("wins {wins}/{}, error ratio {:.2}", log_ratios.len(), error_ratio(log_ratios))
}
