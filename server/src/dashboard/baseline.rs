//! The design from which a study's gain is measured.

use saea_core::study::{Record, Variable};
use saea_proto::v1::Origin;

use super::facts::{Facts, Row};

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

impl Facts {
    /// The start design if it has a result, whoever evaluated it. Otherwise the best that the user
    /// had before the study, or else a start without a result, or else the first result.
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

    /// The number of the imported result that is feasible and best in the first objective, or else
    /// nearest to feasible.
    pub(super) fn find_best_imported(&self) -> Option<u32> {
        let direction = self.spec.objectives.first()?.direction;
        let score = |row: &Row| {
            let excess =
                if row.is_feasible { 0.0 } else { self.spec.violation(&self.measures(row)) };
            Some((excess, direction.cost(row.value(0)?), row.number))
        };
        let scores =
            self.rows.iter().filter(|row| row.origin == Origin::Imported).filter_map(score);
        scores.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|best| best.2)
    }

    /// Whether the design of evaluation `number` must be read to tell if it is the start. Where
    /// only some variables have a start value, the algorithm draws the others for its first design.
    pub(super) fn may_be_start(&self, number: u32) -> bool {
        let variables = &self.spec.variables;
        let is_set = |it: &Variable| it.start.is_some() || it.domain.only_value().is_some();
        variables.iter().any(|variable| variable.start.is_some())
            && self.row(number).is_some_and(|row| match row.origin {
                Origin::Algorithm => self.first_proposed == Some(number),
                _ => variables.iter().all(is_set),
            })
    }

    /// Takes note of evaluation `number` if `design` is the start.
    pub(super) fn note_if_start(&mut self, number: u32, design: &Record) {
        let is_at_start = |variable: &Variable| {
            let Some((a, b)) = variable.start.as_ref().zip(design.get(&variable.name)) else {
                return variable.start.is_none();
            };
            a == b || a.as_f64().is_some_and(|a| Some(a) == b.as_f64())
        };
        if self.spec.variables.iter().all(is_at_start) && self.may_be_start(number) {
            self.starts.insert(number);
        }
    }
}
