//! The papers' own results, and the algorithm that stands for each of their names.

use anyhow::{Context, Result};
use saea_bench::{Algorithm, Case};
use saea_simulators::Problem;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::sample::Sample;
use crate::table::{NONE, spread, table};

pub(crate) const PAPERS: [&str; 5] = ["fsapso", "sa-coso", "shpso", "vsmpso", "saea-has"];

/// Evaluations per variable where a paper prints no budget: more than its algorithm can use before
/// it stops by itself.
const AMPLE: u32 = 40;

/// One entry of a paper's table.
#[derive(Clone, Debug, Deserialize)]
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
    /// Garbled in print, implausible, or at odds with another table.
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
    let mut cells: Vec<Cell> = rows(include_str!("../data/published.csv"))?;
    cells.retain(|cell| cell.paper == paper);
    Ok(cells)
}

/// Our algorithm for what `paper` calls `variant`.
pub(crate) fn algorithm(paper: &str, variant: &str) -> Result<Algorithm> {
    let mut known: Vec<Variant> = rows(include_str!("../data/variants.csv"))?;
    known.retain(|known| known.paper == paper);
    let found = known.iter().find(|known| known.variant == variant);
    found.map(|found| found.algorithm.clone()).with_context(|| {
        let names: Vec<&str> = known.iter().map(|known| known.variant.as_str()).collect();
        format!("{paper} has no variant `{variant}`; it has {}", names.join(", "))
    })
}

/// How our mean stands to a published one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// Over two published deviations under the published mean, or under a tenth of it.
    FarBetter,
    /// No worse than the published mean plus one published deviation.
    Within,
    Miss,
}

impl Cell {
    pub(crate) fn is_main(&self) -> bool {
        self.variant == self.paper
    }

    pub(crate) fn case(&self) -> Case {
        // Without bounds of its own, the cell shares its runs with `saea-bench run`.
        let bounds = (self.lower, self.upper);
        let usual = self.function.starts_with("cec05")
            || Problem::new(&self.function, self.dim)
                .is_ok_and(|usual| usual.bounds()[0] == bounds);
        Case {
            function: self.function.clone(),
            dim: self.dim,
            budget: self.budget.unwrap_or(AMPLE * self.dim as u32),
            bounds: (!usual).then_some(bounds),
            shifted: false,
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
    pub(crate) fn judge(&self, sample: &Sample) -> String {
        let verdict = match self.verdict(sample.mean()) {
            Some(Verdict::FarBetter) => "far better",
            Some(Verdict::Within) => "within",
            Some(Verdict::Miss) => "**miss**",
            None if sample.is_empty() => "not run",
            None => NONE,
        };
        self.exclusion().map_or(verdict.to_owned(), |why| format!("{verdict} ({why})"))
    }

    /// Of the published mean; zero where no deviation is printed.
    pub(crate) fn standard_error(&self) -> f64 {
        self.std.unwrap_or(0.0) / f64::from(self.runs).sqrt()
    }

    pub(crate) fn summary(&self) -> String {
        spread(self.mean, self.std.unwrap_or(f64::NAN))
    }
}

/// Our runs beside published cells.
pub(crate) struct Comparison(pub(crate) Vec<(Cell, Sample)>);

impl Comparison {
    /// The verdicts on the cells that count and have runs.
    pub(crate) fn verdicts(&self) -> Vec<Verdict> {
        let counted = self.0.iter().filter(|(cell, _)| cell.exclusion().is_none());
        counted.filter_map(|(cell, sample)| cell.verdict(sample.mean())).collect()
    }

    /// Such as `21 of 23 (91%)`: the cells that count and are no miss.
    pub(crate) fn share(&self) -> String {
        let verdicts = self.verdicts();
        let met = verdicts.iter().filter(|&&verdict| verdict != Verdict::Miss).count();
        match verdicts.len() {
            0 => NONE.to_owned(),
            all => format!("{met} of {all} ({}%)", 100 * met / all),
        }
    }

    pub(crate) fn table(&self) -> String {
        let mut table =
            table(["Function", "D", "Evaluations", "Table", "Paper", "Ours", "Runs", "Verdict"]);
        for (cell, sample) in &self.0 {
            table.add_row([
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
                cell.judge(sample),
            ]);
        }
        table.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cell_has_an_algorithm_and_a_function_that_exist() {
        let sphere =
            Case { function: "ellipsoid".into(), dim: 2, budget: 9, bounds: None, shifted: false };
        for cell in PAPERS.into_iter().flat_map(|paper| cells(paper).unwrap()) {
            sphere.check(&algorithm(&cell.paper, &cell.variant).unwrap()).unwrap();
            assert!(saea_simulators::names().contains(&&*cell.function), "{cell:?}");
        }
    }

    #[test]
    fn the_verdict_turns_at_one_deviation_above_the_mean() {
        let cell = Cell { mean: 10.0, std: Some(2.0), ..cells("fsapso").unwrap().remove(0) };
        let verdicts = [5.9, 6.0, 12.0, 12.1].map(|ours| cell.verdict(ours).unwrap());
        assert_eq!(verdicts, [Verdict::FarBetter, Verdict::Within, Verdict::Within, Verdict::Miss]);
        assert_eq!(cell.verdict(f64::NAN), None);
    }
}
