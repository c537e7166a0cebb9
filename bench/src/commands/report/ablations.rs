//! Whether each variant stands to its paper's main algorithm as it does in the paper.

use std::cmp::Ordering;

use anyhow::Result;

use super::FEW_SEEDS;
use crate::lab::Lab;
use crate::published::{self, Cell};
use crate::sample::Sample;
use crate::table::{mark, table, tally};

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
fn pairs(lab: &Lab, paper: &str) -> Result<Vec<Pair>> {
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
    let few = lab.at_most(FEW_SEEDS);
    lab.complete(plan.iter().map(|(_, case, ..)| (&main, case)))?;
    let quick = plan.iter().filter(|(_, _, cell, _)| !is_slow(cell));
    lab.complete(quick.map(|(variant, case, ..)| (variant, case)))?;
    few.complete(plan.iter().map(|(variant, case, ..)| (variant, case)))?;
    let mut pairs = Vec::new();
    for (variant, case, cell, main_cell) in plan {
        let sample = if is_slow(&cell) { &few } else { lab }.sample(&variant, &case)?;
        let main_sample = lab.sample(&main, &case)?;
        if !sample.is_empty() && !main_sample.is_empty() {
            pairs.push(Pair { cell, sample, main_cell, main_sample });
        }
    }
    Ok(pairs)
}

pub(super) fn summary(lab: &Lab, paper: &str) -> Result<String> {
    let mut table = table([
        "Variant",
        "Paper + / ≈ / −",
        "Ours + / ≈ / −",
        "Confirmed",
        "Reversed",
        "Same way?",
    ]);
    for group in pairs(lab, paper)?.chunk_by(|a, b| a.cell.variant == b.cell.variant) {
        let variant = &group[0].cell.variant;
        let orders = |order: fn(&Pair) -> Ordering| group.iter().map(order).collect::<Vec<_>>();
        let gaps = || group.iter().filter(|pair| pair.published().is_ne());
        let confirmed = gaps().filter(|pair| pair.ours() == pair.published()).count();
        let reversed = gaps().filter(|pair| pair.ours() == pair.published().reverse()).count();
        let answer = match (confirmed, reversed) {
            (0, 0) => "not seen",
            _ if reversed >= confirmed => "**no**",
            _ if 2 * (confirmed - reversed) >= gaps().count() => "yes",
            _ => "partly",
        };
        table.add_row([
            variant.clone(),
            tally(&orders(Pair::published)),
            tally(&orders(Pair::ours)),
            confirmed.to_string(),
            reversed.to_string(),
            answer.to_owned(),
        ]);
    }
    Ok(table.to_string())
}

pub(super) fn details(lab: &Lab, paper: &str) -> Result<String> {
    let mut table = table(["Variant", "Function", "D", "Paper", "Ours", "Runs", "Verdict"]);
    for pair in pairs(lab, paper)? {
        let Pair { cell, sample, .. } = &pair;
        table.add_row([
            cell.variant.clone(),
            cell.function.clone(),
            cell.dim.to_string(),
            format!("{} {}", cell.summary(), mark(pair.published())),
            format!("{} {}", sample.summary(), mark(pair.ours())),
            sample.len().to_string(),
            cell.judge(sample),
        ]);
    }
    Ok(table.to_string())
}
