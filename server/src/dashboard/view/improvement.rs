//! Compares the best design with the baseline, and measures the improvement of the latest runs.

use saea_proto::v1::Origin;

use super::convergence;
use super::format::{percent, rounded};
use crate::dashboard::baseline::{Baseline, Kind};
use crate::dashboard::study_data::{Row, StudyData};

/// With fewer runs, the latest quarter of them says little.
const MIN_RUNS: usize = 12;

impl Baseline<'_> {
    /// A short name, for a column heading or a legend.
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

    /// Compares the incumbent's output in `column` with this design's, such as `23% lower`.
    pub(super) fn change(self, data: &StudyData, column: usize) -> Option<String> {
        let before = self.row.value(column)?;
        let after = data.incumbent.as_ref()?.outputs.get(&data.outputs[column])?.as_f64()?;
        let (ratio, direction) = (after / before, if after < before { "lower" } else { "higher" });
        let change = match ratio {
            _ if after == before => return None,
            0.01..10.0 if before > 0.0 => percent((ratio - 1.0).abs()),
            1e-300..1e300 if before > 0.0 => format!("{}×", rounded(ratio.max(1.0 / ratio), 2)),
            _ => rounded((after - before).abs(), 4),
        };
        Some(format!("{change} {direction}"))
    }
}

/// The improvement in the first objective. It is also given against the best imported result, since
/// the improvement over the start alone could overstate what the study has achieved.
pub(super) fn over_baseline(data: &StudyData) -> Option<String> {
    let (baseline, incumbent) = (data.baseline()?, data.incumbent.as_ref()?.number);
    let imported = data.best_import().filter(|it| it.row.number != baseline.row.number);
    let compared = |with: Baseline<'_>| match with.change(data, 0) {
        Some(change) => Some(format!("{change} than {}", with.name())),
        None if with.kind != Kind::BestImport => None,
        None if with.row.number == incumbent => {
            Some("no run has beaten this imported result".into())
        }
        None => Some(format!("equal to {}", with.name())),
    };
    let parts: Vec<String> = [baseline].into_iter().chain(imported).filter_map(compared).collect();
    let caveat = if data.spec.noisy { ", perhaps because of noise" } else { "" };
    (!parts.is_empty()).then(|| format!("{}{caveat}", parts.join("; ")))
}

/// Returns a figure and its caption: the improvement during the latest quarter of the study's runs.
/// Only the runs after the last import count.
pub(super) fn recent_progress(data: &StudyData) -> (String, String) {
    let is_imported = |row: &&Row| row.origin == Origin::Imported;
    let last_import = data.rows.iter().rfind(is_imported).map_or(0, |row| row.number);
    let runs = data.rows[last_import as usize..].iter();
    let runs = runs.filter(|row| row.has_succeeded() || row.has_failed());
    let runs: Vec<u32> = runs.map(|row| row.number).collect();
    let records =
        if data.has_front() { data.hypervolumes.clone() } else { convergence::records(data, 0) };
    let Some(&(number, last)) = records.last() else { return ("–".into(), String::new()) };
    if runs.len() < MIN_RUNS {
        return ("–".into(), "too early to judge".into());
    }
    let (number, recent) = (data.front.iter().copied().max().unwrap_or(number), runs.len() / 4);
    let earlier = runs[runs.len() - recent - 1];
    let Some(&(_, before)) = records.iter().rfind(|record| record.0 <= earlier) else {
        return ("Feasible".into(), format!("for the first time in the last {recent} runs"));
    };
    let (figure, span) = match (last / 2.0 - before / 2.0).abs() / (before / 2.0).abs() {
        _ if last == before => {
            ("None".to_owned(), recent.max(runs.iter().filter(|&&run| run > number).count()))
        }
        gain @ ..10.0 => (percent(gain), recent),
        _ => (rounded((last - before).abs(), 3), recent),
    };
    let measure = if data.has_front() { "hypervolume, " } else { "" };
    let caveat = if data.spec.noisy && last != before { ", perhaps because of noise" } else { "" };
    (figure, format!("{measure}in the last {span} runs{caveat}"))
}
