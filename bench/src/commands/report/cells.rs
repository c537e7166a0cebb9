//! Each paper's main algorithm against its own cells.

use anyhow::Result;

use super::FEW_SEEDS;
use crate::lab::Lab;
use crate::published::{self, Cell, Comparison, PAPERS, Verdict};
use crate::table::table;

/// The functions on which the large cells are run.
const LARGE_SAMPLE: [&str; 2] = ["ellipsoid", "ackley"];

fn compare(lab: &Lab, paper: &str, wanted: fn(&Cell) -> bool) -> Result<Comparison> {
    let algorithm = published::algorithm(paper, paper)?;
    let mut rows = Vec::new();
    let cells = published::cells(paper)?.into_iter().filter(|cell| cell.is_main() && wanted(cell));
    let (costly, others): (Vec<Cell>, Vec<Cell>) =
        cells.partition(|cell| cell.is_large() || (cell.dim == 100 && cell.exclusion().is_some()));
    for (cells, lab) in [(others, lab), (costly, &lab.at_most(FEW_SEEDS))] {
        let sampled = |cell: &&Cell| !cell.is_large() || LARGE_SAMPLE.contains(&&*cell.function);
        let cases: Vec<_> = cells.iter().filter(sampled).map(Cell::case).collect();
        lab.complete(cases.iter().map(|case| (&algorithm, case)))?;
        for cell in cells {
            let sample = lab.sample(&algorithm, &cell.case())?;
            rows.push((cell, sample));
        }
    }
    Ok(Comparison(rows))
}

pub(super) fn of_paper(lab: &Lab, paper: &str) -> Result<String> {
    Ok(compare(lab, paper, |_| true)?.table())
}

pub(super) fn summary(lab: &Lab) -> Result<String> {
    let mut table =
        table(["Paper", "Cells that count", "Reproduced", "Far better", "Misses", "Fewest runs"]);
    for paper in PAPERS {
        let comparison = compare(lab, paper, |cell| cell.exclusion().is_none())?;
        let verdicts = comparison.verdicts();
        let count = |wanted| verdicts.iter().filter(|&&found| found == wanted).count().to_string();
        table.add_row([
            paper.to_owned(),
            comparison.0.len().to_string(),
            comparison.share(),
            count(Verdict::FarBetter),
            count(Verdict::Miss),
            comparison.0.iter().map(|(_, sample)| sample.len()).min().unwrap_or(0).to_string(),
        ]);
    }
    Ok(table.to_string())
}
