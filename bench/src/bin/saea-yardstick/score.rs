//! Comparing rows of results with those of rivals.
//!
//! A cell is one function at one dimension. Its ratio is our error over a rival's, as a geometric
//! mean over the instances that both ran; 1 or less is a win.

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use crate::SOLVED;

/// Suite, dimension and function.
type Cell = (String, usize, String);
/// For each optimiser, cell and instance, the logarithm of the error.
type Table = BTreeMap<String, BTreeMap<Cell, BTreeMap<usize, f64>>>;

pub(crate) fn print(ours: &Path, rivals: &[PathBuf], cells: bool) -> Result<(), Box<dyn Error>> {
    let rivals = read(rivals)?;
    for (name, errors) in read(&[ours.to_owned()])? {
        let mut hardest: BTreeMap<&Cell, (f64, &str)> = BTreeMap::new();
        for (rival, theirs) in rivals.iter().filter(|(rival, _)| **rival != name) {
            let ratios: Vec<(&Cell, f64)> = errors
                .iter()
                .filter_map(|(cell, ours)| Some((cell, log_ratio(ours, theirs.get(cell)?)?)))
                .collect();
            for &(cell, ratio) in &ratios {
                let entry = hardest.entry(cell).or_insert((ratio, rival));
                if ratio > entry.0 {
                    *entry = (ratio, rival);
                }
            }
            if !ratios.is_empty() {
                writeln!(
                    stdout(),
                    "{name} against {rival}: {}",
                    summary(ratios.iter().map(|cell| cell.1))
                )?;
            }
        }
        if hardest.is_empty() {
            return Err(format!("no rival ran any of the problems that {name} did").into());
        }
        writeln!(
            stdout(),
            "{name} against the best of each cell: {}",
            summary(hardest.values().map(|cell| cell.0))
        )?;
        for ((suite, dim, function), (ratio, rival)) in hardest.iter().filter(|_| cells) {
            writeln!(
                stdout(),
                "{suite} {function} D = {dim}: {:.2e} against {rival}",
                ratio.exp()
            )?;
        }
    }
    Ok(())
}

fn log_ratio(ours: &BTreeMap<usize, f64>, theirs: &BTreeMap<usize, f64>) -> Option<f64> {
    let paired: Vec<f64> =
        ours.iter().filter_map(|(instance, ours)| Some(ours - theirs.get(instance)?)).collect();
    (!paired.is_empty()).then(|| paired.iter().sum::<f64>() / paired.len() as f64)
}

/// Each ratio is held between 0.1 and 10, so that no one function decides the mean.
fn summary(log_ratios: impl ExactSizeIterator<Item = f64> + Clone) -> String {
    let (cells, limit) = (log_ratios.len(), 10f64.ln());
    let wins = log_ratios.clone().filter(|&ratio| ratio <= 1e-9).count();
    let mean = log_ratios.map(|ratio| ratio.clamp(-limit, limit)).sum::<f64>() / cells as f64;
    format!("wins {wins}/{cells}, error ratio {:.2}", mean.exp())
}

fn read(paths: &[PathBuf]) -> Result<Table, String> {
    let mut table = Table::new();
    for path in paths {
        let blame = |error: csv::Error| format!("{}: {error}", path.display());
        for row in csv::Reader::from_path(path).map_err(blame)?.deserialize() {
            let (name, suite, function, dim, instance, _budget, error, _seconds): (
                _,
                _,
                _,
                _,
                _,
                usize,
                f64,
                f64,
            ) = row.map_err(blame)?;
            let cell = table.entry(name).or_default().entry((suite, dim, function)).or_default();
            cell.insert(instance, error.max(SOLVED).ln());
        }
    }
    Ok(table)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_shared_instances_count_a_tie_wins_and_ratios_are_clipped() {
        assert_eq!(
            log_ratio(&[(1, 3.0), (2, 9.0)].into(), &[(1, 1.0), (3, 0.0)].into()),
            Some(2.0)
        );
        assert_eq!(
            summary([1e-6, 1.0, 1.25].map(f64::ln).into_iter()),
            "wins 2/3, error ratio 0.50"
        );
    }
}
