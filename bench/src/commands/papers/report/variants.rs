//! The tables that show whether each variant compares with its main algorithm as in the paper.

use std::cmp::Ordering;

use anyhow::Result;

use crate::commands::papers::experiment::Experiment;
use crate::score::published::{self, Cell};
use crate::score::sample::Sample;
use crate::score::table::{Table, count_marks, mark};

/// A variant and the main algorithm on one case.
struct Pair {
    cell: Cell,
    sample: Sample,
    main_cell: Cell,
    main_sample: Sample,
}

impl Pair {
    /// How the paper's main algorithm compares with the variant. Only summaries are printed, so a
    /// gap counts when it exceeds two standard errors.
    fn published(&self) -> Ordering {
        let gap = self.main_cell.mean - self.cell.mean;
        let error = self.main_cell.standard_error().hypot(self.cell.standard_error());
        if gap.abs() > 2.0 * error { gap.total_cmp(&0.0) } else { Ordering::Equal }
    }

    fn ours(&self) -> Ordering {
        self.main_sample.against(&self.sample).map_or(Ordering::Equal, |test| test.order)
    }
}

/// The cheaper cells, on which the variants are run.
fn is_sampled(cell: &Cell) -> bool {
    let largest = if cell.paper == "sa-coso" { 50 } else { 30 };
    cell.dim <= largest && !cell.is_large() && (!is_slow(cell) || cell.function == "ellipsoid")
}

/// These train or search a model anew for every evaluation, which takes about a minute a run.
fn is_slow(cell: &Cell) -> bool {
    ["rbf-gl", "rbf-slpso"].contains(&&*cell.variant)
}

/// The pairs that have runs, with each variant's together.
fn pairs(experiment: Experiment<'_>, paper: &str) -> Result<Vec<Pair>> {
    let main = published::algorithm(paper, paper)?;
    let (mains, variants): (Vec<_>, Vec<_>) =
        published::cells(paper)?.into_iter().filter(is_sampled).partition(Cell::is_main);
    let mut plan = Vec::new();
    for cell in variants {
        let case = cell.case();
        if let Some(main_cell) = mains.iter().find(|main| main.case() == case) {
            plan.push((published::algorithm(paper, &cell.variant)?, case, cell, main_cell.clone()));
        }
    }
    let few = experiment.with_few_seeds();
    experiment.complete(plan.iter().map(|(_, case, ..)| (&main, case)).collect())?;
    let quick = plan.iter().filter(|(_, _, cell, _)| !is_slow(cell));
    experiment.complete(quick.map(|(variant, case, ..)| (variant, case)).collect())?;
    few.complete(plan.iter().map(|(variant, case, ..)| (variant, case)).collect())?;
    let mut pairs = Vec::new();
    for (variant, case, cell, main_cell) in plan {
        let sample = if is_slow(&cell) { few } else { experiment }.sample(&variant, &case)?;
        let main_sample = experiment.sample(&main, &case)?;
        if !sample.is_empty() && !main_sample.is_empty() {
            pairs.push(Pair { cell, sample, main_cell, main_sample });
        }
    }
    Ok(pairs)
}

pub(super) fn summary(experiment: Experiment<'_>, paper: &str) -> Result<String> {
    let mut table = Table::new(&[
        "Variant",
        "Paper + / ≈ / −",
        "Ours + / ≈ / −",
        "Confirmed",
        "Reversed",
        "Same way?",
    ]);
    for group in pairs(experiment, paper)?.chunk_by(|a, b| a.cell.variant == b.cell.variant) {
        let variant = &group[0].cell.variant;
        let orders = |order: fn(&Pair) -> Ordering| group.iter().map(order).collect::<Vec<_>>();
        let gaps = || group.iter().filter(|pair| pair.published().is_ne());
        let confirmed = gaps().filter(|pair| pair.ours() == pair.published()).count();
        let reversed = gaps().filter(|pair| pair.ours() == pair.published().reverse()).count();
        let agreement = match (confirmed, reversed) {
            (0, 0) => "not seen",
            _ if reversed >= confirmed => "**no**",
            _ if 2 * (confirmed - reversed) >= gaps().count() => "yes",
            _ => "partly",
        };
        table.add_row(vec![
            variant.clone(),
            count_marks(&orders(Pair::published)),
            count_marks(&orders(Pair::ours)),
            confirmed.to_string(),
            reversed.to_string(),
            agreement.to_owned(),
        ]);
    }
    Ok(table.to_string())
}

pub(super) fn details(experiment: Experiment<'_>, paper: &str) -> Result<String> {
    let mut table = Table::new(&["Variant", "Function", "D", "Paper", "Ours", "Runs", "Verdict"]);
    for pair in pairs(experiment, paper)? {
        let Pair { cell, sample, .. } = &pair;
        table.add_row(vec![
            cell.variant.clone(),
            cell.function.clone(),
            cell.dim.to_string(),
            format!("{} {}", cell.summary(), mark(pair.published())),
            format!("{} {}", sample.summary(), mark(pair.ours())),
            sample.len().to_string(),
            cell.verdict_text(sample),
        ]);
    }
    Ok(table.to_string())
}
