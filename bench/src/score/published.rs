//! The papers' published results, and the verdicts on our runs of the same cases.

use anyhow::{Context, Result};
use saea_simulators::Problem;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::sample::Sample;
use super::table::{NONE, Table, mean_and_deviation};
use crate::algorithm::Algorithm;
use crate::problems::Case;

pub(crate) const PAPERS: [&str; 5] = ["fsapso", "sa-coso", "shpso", "vsmpso", "saea-has"];

/// Evaluations per variable where a paper prints no budget: more than its algorithm can use before
/// it stops by itself.
const BUDGET_PER_VARIABLE: u32 = 40;

/// One entry of a paper's table.
#[derive(Clone, Deserialize)]
pub(crate) struct Cell {
    pub(crate) paper: String,
    /// The paper's name for the algorithm. Its main one has the name of the paper.
    pub(crate) variant: String,
    pub(crate) function: String,
    pub(crate) dim: usize,
    lower: f64,
    upper: f64,
    budget: Option<u32>,
    runs: u32,
    pub(crate) mean: f64,
    std: Option<f64>,
    table: String,
    /// Whether the figure is garbled in print, implausible, or contradicted by another table.
    doubtful: bool,
}

#[derive(Deserialize)]
struct Variant {
    paper: String,
    variant: String,
    algorithm: Algorithm,
}

fn rows<T: DeserializeOwned>(text: &str) -> Result<Vec<T>> {
    let mut reader = csv::ReaderBuilder::new().comment(Some(b'#')).from_reader(text.as_bytes());
    Ok(reader.deserialize().collect::<Result<_, _>>()?)
}

/// The cells of `paper`: its main algorithm's first, and each variant's together.
pub(crate) fn cells(paper: &str) -> Result<Vec<Cell>> {
    let mut cells: Vec<Cell> = rows(include_str!("../../data/published.csv"))?;
    cells.retain(|cell| cell.paper == paper);
    Ok(cells)
}

/// Our algorithm for what `paper` calls `variant`.
pub(crate) fn algorithm(paper: &str, variant: &str) -> Result<Algorithm> {
    let mut known: Vec<Variant> = rows(include_str!("../../data/variants.csv"))?;
    known.retain(|known| known.paper == paper);
    let found = known.iter().find(|known| known.variant == variant);
    found.map(|found| found.algorithm.clone()).with_context(|| {
        let names: Vec<&str> = known.iter().map(|known| known.variant.as_str()).collect();
        format!("{paper} has no variant `{variant}`; it has {}", names.join(", "))
    })
}

/// How our mean compares with a published one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    /// More than two published standard deviations below the published mean, or below a tenth of it.
    FarBetter,
    /// No worse than the published mean plus one published standard deviation.
    Within,
    Miss,
}

impl Cell {
    pub(crate) fn is_main(&self) -> bool {
        self.variant == self.paper
    }

    pub(crate) fn case(&self) -> Case {
        // Without bounds of its own, the cell shares its runs with `saea-bench papers run`.
        let bounds = (self.lower, self.upper);
        let usual = self.function.starts_with("cec05")
            || Problem::new(&self.function, self.dim)
                .is_ok_and(|usual| usual.bounds()[0] == bounds);
        let budget = self.budget.unwrap_or(BUDGET_PER_VARIABLE * self.dim as u32);
        Case {
            bounds: (!usual).then_some(bounds),
            ..Case::builtin(&self.function, self.dim, budget)
        }
    }

    pub(crate) fn is_large(&self) -> bool {
        self.dim > 100 || self.budget > Some(2000)
    }

    /// Why the cell does not count towards the share that is reproduced, if it does not.
    pub(crate) fn exclusion(&self) -> Option<&'static str> {
        let rotated =
            ["cec05-f7", "cec05-f10", "cec05-f16", "cec05-f19"].contains(&&*self.function);
        if self.doubtful || self.std.is_none() {
            Some("doubtful")
        } else if rotated && ![10, 30, 50].contains(&self.dim) {
            Some("unpublished rotation")
        } else {
            self.is_large().then_some("large")
        }
    }

    fn verdict(&self, ours: f64) -> Option<Verdict> {
        let std = self.std.filter(|_| ours.is_finite())?;
        Some(if ours > self.mean + std {
            Verdict::Miss
        } else if ours < self.mean - 2.0 * std || (0.0..self.mean / 10.0).contains(&ours) {
            Verdict::FarBetter
        } else {
            Verdict::Within
        })
    }

    /// The verdict in words, with the reason if the cell does not count.
    pub(crate) fn verdict_text(&self, sample: &Sample) -> String {
        let verdict = match self.verdict(sample.mean()) {
            Some(Verdict::FarBetter) => "far better",
            Some(Verdict::Within) => "within",
            Some(Verdict::Miss) => "**miss**",
            None if sample.is_empty() => "not run",
            None => NONE,
        };
        self.exclusion().map_or(verdict.to_owned(), |why| format!("{verdict} ({why})"))
    }

    /// The standard error of the published mean, or zero if the paper prints no deviation.
    pub(crate) fn standard_error(&self) -> f64 {
        self.std.unwrap_or(0.0) / f64::from(self.runs).sqrt()
    }

    pub(crate) fn summary(&self) -> String {
        mean_and_deviation(self.mean, self.std.unwrap_or(f64::NAN))
    }
}

/// Our runs beside published cells.
pub(crate) struct Reproduction(pub(crate) Vec<(Cell, Sample)>);

impl Reproduction {
    /// The verdicts on the cells that count and have runs.
    pub(crate) fn verdicts(&self) -> Vec<Verdict> {
        let counted = self.0.iter().filter(|(cell, _)| cell.exclusion().is_none());
        counted.filter_map(|(cell, sample)| cell.verdict(sample.mean())).collect()
    }

    /// The share of the counted cells that are not a miss, such as `21 of 23 (91%)`.
    pub(crate) fn share(&self) -> String {
        let verdicts = self.verdicts();
        let met = verdicts.iter().filter(|&&verdict| verdict != Verdict::Miss).count();
        match verdicts.len() {
            0 => NONE.to_owned(),
            all => format!("{met} of {all} ({}%)", 100 * met / all),
        }
    }

    pub(crate) fn table(&self) -> String {
        let mut table = Table::new(&[
            "Function",
            "D",
            "Evaluations",
            "Table",
            "Paper",
            "Ours",
            "Runs",
            "Verdict",
        ]);
        for (cell, sample) in &self.0 {
            table.add_row(vec![
                cell.function.clone(),
                cell.dim.to_string(),
                match cell.budget {
                    Some(budget) => budget.to_string(),
                    None if sample.is_empty() => NONE.to_owned(),
                    None => format!("{:.0}", sample.mean_evaluations()),
                },
                cell.table.clone(),
                cell.summary(),
                sample.summary(),
                sample.len().to_string(),
                cell.verdict_text(sample),
            ]);
        }
        table.to_string()
    }
}
