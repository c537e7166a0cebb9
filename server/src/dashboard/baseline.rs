//! Chooses the baseline: the design against which a study's improvement is measured.

use super::study_data::{Row, StudyData};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Start,
    BestImport,
    FirstResult,
}

#[derive(Clone, Copy)]
pub(super) struct Baseline<'a> {
    pub(super) kind: Kind,
    pub(super) row: &'a Row,
}

impl StudyData {
    /// Returns the first of these that exists: the start design with a result, the best imported
    /// result, the start design without a result, and the first result.
    pub(super) fn baseline(&self) -> Option<Baseline<'_>> {
        let mut starts = self.starts.iter().filter_map(|&number| self.row(number));
        let start = |row| Baseline { kind: Kind::Start, row };
        let first = || self.rows.iter().find(|row| row.has_succeeded());
        (starts.clone().find(|row| row.has_succeeded()).map(start))
            .or_else(|| self.best_import())
            .or_else(|| starts.next().map(start))
            .or_else(|| first().map(|row| Baseline { kind: Kind::FirstResult, row }))
    }

    pub(super) fn best_import(&self) -> Option<Baseline<'_>> {
        Some(Baseline { kind: Kind::BestImport, row: self.row(self.best_imported?)? })
    }
}
