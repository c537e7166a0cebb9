//! The tables that compare each paper's main algorithm with its published cells.

use anyhow::Result;

use crate::commands::papers::experiment::Experiment;
use crate::score::published::{self, Cell, PAPERS, Reproduction, Verdict};
use crate::score::table::Table;

/// The functions on which the large cells are run.
const LARGE_SAMPLE: [&str; 2] = ["ellipsoid", "ackley"];

fn reproduce(
    experiment: Experiment<'_>,
    paper: &str,
    wanted: fn(&Cell) -> bool,
) -> Result<Reproduction> {
    let algorithm = published::algorithm(paper, paper)?;
    let mut rows = Vec::new();
    let cells = published::cells(paper)?.into_iter().filter(|cell| cell.is_main() && wanted(cell));
    let (costly, others): (Vec<Cell>, Vec<Cell>) =
        cells.partition(|cell| cell.is_large() || (cell.dim == 100 && cell.exclusion().is_some()));
    for (cells, experiment) in [(others, experiment), (costly, experiment.with_few_seeds())] {
        let sampled = |cell: &&Cell| !cell.is_large() || LARGE_SAMPLE.contains(&&*cell.function);
        let cases: Vec<_> = cells.iter().filter(sampled).map(Cell::case).collect();
        experiment.complete(cases.iter().map(|case| (&algorithm, case)).collect())?;
        for cell in cells {
            let sample = experiment.sample(&algorithm, &cell.case())?;
            rows.push((cell, sample));
        }
    }
    Ok(Reproduction(rows))
}

pub(super) fn of_paper(experiment: Experiment<'_>, paper: &str) -> Result<String> {
    Ok(reproduce(experiment, paper, |_| true)?.table())
}

pub(super) fn summary(experiment: Experiment<'_>) -> Result<String> {
    let mut table = Table::new(&[
        "Paper",
        "Cells that count",
        "Reproduced",
        "Far better",
        "Misses",
        "Fewest runs",
    ]);
    for paper in PAPERS {
        let reproduction = reproduce(experiment, paper, |cell| cell.exclusion().is_none())?;
        let verdicts = reproduction.verdicts();
        let count = |wanted| verdicts.iter().filter(|&&found| found == wanted).count().to_string();
        table.add_row(vec![
            paper.to_owned(),
            reproduction.0.len().to_string(),
            reproduction.share(),
            count(Verdict::FarBetter),
            count(Verdict::Miss),
            reproduction.0.iter().map(|(_, sample)| sample.len()).min().unwrap_or(0).to_string(),
        ]);
    }
    Ok(table.to_string())
}
