//! How the best design compares with the baseline, and how much the latest runs have gained.

use saea_proto::v1::Origin;

use super::convergence;
use super::words::{percent, rounded};
use crate::dashboard::baseline::{Baseline, Kind};
use crate::dashboard::facts::{Facts, Row};

/// With fewer runs, the latest quarter of them says little.
const FEWEST_RUNS: usize = 12;

impl Baseline<'_> {
    /// For a column's heading, or a legend.
    pub(super) fn label(self) -> &'static str {
        match self.kind {
            Kind::Start => "start",
            Kind::BestImport => "imported",
            Kind::FirstResult => "first",
        }
    }

    pub(super) fn name(self) -> String {
        let name = match self.kind {
            Kind::Start => "the start",
            Kind::BestImport => "the best imported result",
            Kind::FirstResult => "the first design",
        };
        let is_infeasible = self.row.has_succeeded() && !self.row.is_feasible;
        format!("{name}{}", if is_infeasible { ", which is infeasible" } else { "" })
    }

    /// Such as `23% lower`: the leader's output in `column`, against this design's.
    pub(super) fn change(self, facts: &Facts, column: usize) -> Option<String> {
        let before = self.row.value(column)?;
        let after = facts.leader.as_ref()?.outputs.get(&facts.outputs[column])?.as_f64()?;
        let (ratio, way) = (after / before, if after < before { "lower" } else { "higher" });
        let change = match ratio {
            _ if after == before => return None,
            0.01..10.0 if before > 0.0 => percent((ratio - 1.0).abs()),
            1e-300..1e300 if before > 0.0 => format!("{}×", rounded(ratio.max(1.0 / ratio), 2)),
            _ => rounded((after - before).abs(), 4),
        };
        Some(format!("{change} {way}"))
    }
}

/// The gain in the first objective. What the user had before may be better than the start, and
/// then the gain from the start alone would flatter the study.
pub(super) fn gain(facts: &Facts) -> Option<String> {
    let (baseline, leader) = (facts.baseline()?, facts.leader.as_ref()?.number);
    let imported = facts.best_import().filter(|it| it.row.number != baseline.row.number);
    let compared = |with: Baseline<'_>| match with.change(facts, 0) {
        Some(change) => Some(format!("{change} than {}", with.name())),
        None if with.kind != Kind::BestImport => None,
        None if with.row.number == leader => Some("no run has beaten this imported result".into()),
        None => Some(format!("equal to {}", with.name())),
    };
    let parts: Vec<String> = [baseline].into_iter().chain(imported).filter_map(compared).collect();
    let luck = if facts.spec.noisy { ", perhaps by luck" } else { "" };
    (!parts.is_empty()).then(|| format!("{}{luck}", parts.join("; ")))
}

/// A figure with its explanation: what the latest quarter of the study's own runs has gained.
/// An import is no run, so only the runs after the last import are judged.
pub(super) fn recent_progress(facts: &Facts) -> (String, String) {
    let is_imported = |row: &&Row| row.origin == Origin::Imported;
    let last_import = facts.rows.iter().rfind(is_imported).map_or(0, |row| row.number);
    let runs = facts.rows[last_import as usize..].iter();
    let runs = runs.filter(|row| row.has_succeeded() || row.has_failed());
    let runs: Vec<u32> = runs.map(|row| row.number).collect();
    let records =
        if facts.has_front() { facts.volumes.clone() } else { convergence::records(facts, 0) };
    let Some(&(number, last)) = records.last() else { return ("–".into(), String::new()) };
    if runs.len() < FEWEST_RUNS {
        return ("–".into(), "too early to judge".into());
    }
    let (number, lately) = (facts.front.iter().copied().max().unwrap_or(number), runs.len() / 4);
    let earlier = runs[runs.len() - lately - 1];
    let Some(&(_, before)) = records.iter().rfind(|record| record.0 <= earlier) else {
        return ("Feasible".into(), format!("for the first time in the last {lately} runs"));
    };
    let (figure, span) = match (last / 2.0 - before / 2.0).abs() / (before / 2.0).abs() {
        _ if last == before => {
            ("None".to_owned(), lately.max(runs.iter().filter(|&&run| run > number).count()))
        }
        gain @ ..10.0 => (percent(gain), lately),
        _ => (rounded((last - before).abs(), 3), lately),
    };
    let measure = if facts.has_front() { "hypervolume, " } else { "" };
    let luck = if facts.spec.noisy && last != before { ", perhaps by luck" } else { "" };
    (figure, format!("{measure}in the last {span} runs{luck}"))
}
