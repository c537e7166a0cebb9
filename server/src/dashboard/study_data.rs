//! The data of one study that the views show, in a form that is cheap to keep and to update.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;
use saea_core::insight::MAX_RESULTS;
use saea_core::study::{Front, Record, Spec, Value, Variable};
use saea_formats::table::export::decisive_attempt;
use saea_proto::convert::{Malformed, decode_duration, decode_record};
use saea_proto::v1::{self, AttemptState, EvaluationState, Origin, StudyState};

use super::sensitivity::Sensitivity;
use super::shorten::{evenly, shortened};
use crate::coordinator::Millis;

/// Later evaluations are left out of the plots and the table, which bounds the memory.
pub(super) const MAX_ROWS: u32 = 250_000;
/// How many outputs are kept besides the objectives and the constrained outputs.
const MAX_EXTRA_OUTPUTS: usize = 40;
const TEXT_CHARS: usize = 60;
const MESSAGE_CHARS: usize = 400;
/// How much of the end of a log is shown beside a cause of failure.
const LOG_BYTES: usize = 4000;
/// The hypervolume is computed at this many points of the history, or at fewer if the front is
/// large.
const MAX_STAGES: usize = 100;
const MAX_STAGE_WORK: usize = 2_000_000;

#[derive(Default)]
pub(super) struct StudyData {
    pub(super) spec: Spec,
    /// The status. Its spec has been moved to `spec`.
    pub(super) study: v1::Study,
    /// The best design, or else the one that is nearest to feasible.
    pub(super) incumbent: Option<Design>,
    /// In order of number.
    pub(super) rows: Vec<Row>,
    /// The columns of [`Row::outputs`]: the objectives, the constrained outputs, and then the
    /// others.
    pub(super) outputs: IndexSet<String>,
    pub(super) workers: IndexSet<String>,
    /// By number, the variables of the evaluations that some view has asked for.
    designs: BTreeMap<u32, Box<[Value]>>,
    /// The evaluations that are known to have the start design.
    pub(super) starts: BTreeSet<u32>,
    /// The number of the algorithm's first design.
    pub(super) first_proposed: Option<u32>,
    pub(super) best_imported: Option<u32>,
    /// The Pareto front, from the best in the first objective.
    pub(super) front: Vec<u32>,
    /// Its hypervolume after some of the evaluations.
    pub(super) hypervolumes: Vec<(u32, f64)>,
    pub(super) sensitivity: Sensitivity,
    /// How many slots live workers have for its simulator, where that is known.
    pub(super) slots: Option<u32>,
    pub(super) now: Millis,
    /// Whether a server serves the page, so that it can link to other pages.
    pub(super) is_live: bool,
}

pub(super) struct Design {
    pub(super) number: u32,
    pub(super) variables: Record,
    pub(super) outputs: Record,
}

/// An evaluation without its variables.
pub(super) struct Row {
    pub(super) number: u32,
    pub(super) state: EvaluationState,
    pub(super) origin: Origin,
    pub(super) is_feasible: bool,
    pub(super) outputs: Vec<Option<Value>>,
    pub(super) message: String,
    pub(super) attempts: Vec<AttemptSpan>,
    /// The worker of the attempt that gave the result, as an index into `workers`.
    pub(super) worker: Option<usize>,
    pub(super) seconds: Option<f64>,
    /// The log, which is read only when a view asks for it.
    pub(super) log: Option<String>,
}

/// When and where an attempt ran.
pub(super) struct AttemptSpan {
    pub(super) worker: usize,
    pub(super) state: AttemptState,
    pub(super) start: Millis,
    pub(super) end: Option<Millis>,
}

impl Row {
    pub(super) fn output(&self, column: usize) -> Option<&Value> {
        self.outputs.get(column)?.as_ref()
    }

    pub(super) fn value(&self, column: usize) -> Option<f64> {
        self.output(column)?.as_f64().filter(|value| value.is_finite())
    }

    pub(super) fn has_succeeded(&self) -> bool {
        self.state == EvaluationState::Succeeded
    }

    pub(super) fn has_failed(&self) -> bool {
        use EvaluationState::{Failed, Lost, TimedOut};
        matches!(self.state, Failed | TimedOut | Lost)
    }
}

impl StudyData {
    pub(super) fn set_study(&mut self, mut study: v1::Study) -> Result<(), Malformed> {
        self.spec = study.spec.take().unwrap_or_default().try_into()?;
        self.outputs.extend(self.spec.required_outputs());
        let design = |v1::Evaluation { number, variables, outputs, .. }| {
            let (variables, outputs) = (decode_record(variables)?, decode_record(outputs)?);
            Ok(Design { number, variables, outputs })
        };
        self.incumbent = study.best.clone().or(study.nearest.clone()).map(design).transpose()?;
        self.study = study;
        Ok(())
    }

    /// Adds the next evaluation, or updates an earlier one. Its variables may be left out.
    pub(super) fn upsert(&mut self, evaluation: v1::Evaluation) -> Result<(), Malformed> {
        let (number, state, origin) = (evaluation.number, evaluation.state(), evaluation.origin());
        if !(1..=MAX_ROWS.min(self.rows.len() as u32 + 1)).contains(&number) {
            return Ok(());
        }
        if origin == Origin::Algorithm {
            self.first_proposed.get_or_insert(number);
        }
        let has_succeeded = state == EvaluationState::Succeeded;
        let named = if has_succeeded { decode_record(evaluation.outputs)? } else { Record::new() };
        let mut worker = |attempt: &v1::Attempt| match self.workers.get_index_of(&attempt.worker) {
            Some(known) => known,
            None => self.workers.insert_full(attempt.worker.clone()).0,
        };
        let span = |attempt: &v1::Attempt| AttemptSpan {
            worker: worker(attempt),
            state: attempt.state(),
            start: attempt.start_time.map(millis).unwrap_or_default(),
            end: attempt.end_time.map(millis),
        };
        let decisive = decisive_attempt(&evaluation.attempts);
        let row = Row {
            number,
            state,
            origin,
            is_feasible: has_succeeded && self.spec.violation(&named) == 0.0,
            message: shortened(&evaluation.message, MESSAGE_CHARS),
            attempts: evaluation.attempts.iter().map(span).collect(),
            worker: decisive.map(worker),
            seconds: decisive.and_then(|it| Some(decode_duration(it.duration?).as_secs_f64())),
            outputs: self.in_columns(named),
            log: None,
        };
        match self.rows.get_mut(number as usize - 1) {
            Some(old) => *old = row,
            None => self.rows.push(row),
        }
        if !evaluation.variables.is_empty() {
            let design = decode_record(evaluation.variables)?;
            self.record_if_start(number, &design);
            self.set_design(number, design);
        }
        Ok(())
    }

    fn in_columns(&mut self, outputs: Record) -> Vec<Option<Value>> {
        let most = self.spec.objectives.len() + self.spec.constraints.len() + MAX_EXTRA_OUTPUTS;
        let mut columns = Vec::with_capacity(self.outputs.len());
        for (name, value) in outputs {
            if self.outputs.len() < most || self.outputs.contains(&name) {
                let column = self.outputs.insert_full(name).0;
                columns.resize(columns.len().max(column + 1), None);
                columns[column] = Some(match value {
                    Value::Text(text) => Value::Text(shortened(&text, TEXT_CHARS)),
                    other => other,
                });
            }
        }
        columns
    }

    /// `variables` are in the study's order, as every stored design's are.
    pub(super) fn set_design(&mut self, number: u32, variables: Record) {
        if variables.len() == self.spec.variables.len() {
            self.designs.insert(number, variables.into_values().collect());
        }
    }

    /// Keeps the end of the log of `evaluation`'s last attempt that has one.
    pub(super) fn set_log(&mut self, evaluation: &v1::Evaluation) {
        let mut logs = evaluation.attempts.iter().map(|attempt| attempt.log.trim_end());
        let log = logs.rfind(|log| !log.is_empty()).unwrap_or_default();
        let end = &log[log.ceil_char_boundary(log.len().saturating_sub(LOG_BYTES))..];
        if let Some(row) = self.rows.get_mut(evaluation.number.wrapping_sub(1) as usize) {
            row.log =
                Some(if end.len() < log.len() { format!("…{end}") } else { end.to_owned() });
        }
    }

    /// Computes the best import, the Pareto front and its hypervolume. Call it after adding all
    /// rows.
    pub(super) fn compute_derived(&mut self) {
        self.best_imported = self.find_best_imported();
        let Some(v1::Front { size, reference, .. }) = &self.study.front else { return };
        // All stages use the current reference point, so that their hypervolumes can be compared.
        let (mut spec, reference) = (self.spec.clone(), decode_record(reference.clone()).ok());
        for objective in &mut spec.objectives {
            objective.reference =
                reference.as_ref().and_then(|all| all.get(&objective.output)?.as_f64());
        }
        spec.constraints.clear();
        let work = (*size as usize + 1).pow(if spec.objectives.len() > 3 { 2 } else { 1 });
        // The runs after the last import get stages of their own, since recent progress is measured
        // on them.
        let imports = self.rows.iter().rposition(|row| row.origin == Origin::Imported);
        let (imports, stages) =
            (imports.map_or(0, |at| at + 1), (MAX_STAGE_WORK / work).clamp(2, MAX_STAGES));
        let ends_stage = |count: usize| {
            let (start, end) =
                if count <= imports { (0, imports) } else { (imports, self.rows.len()) };
            count == end || (count - start).is_multiple_of((end - start).div_ceil(stages))
        };
        let (mut front, mut hypervolumes) = (Front::default(), Vec::new());
        for (row, count) in self.rows.iter().zip(1..) {
            if row.is_feasible {
                front.add(&spec, row.number, &self.named_outputs(row));
            }
            if ends_stage(count) {
                hypervolumes
                    .extend(front.hypervolume(&spec).map(|volume| (row.number, volume.value)));
            }
        }
        (self.front, self.hypervolumes) = (front.numbers().collect(), hypervolumes);
    }

    /// Returns a row's objectives and constrained outputs by name, and perhaps a few others.
    pub(super) fn named_outputs(&self, row: &Row) -> Record {
        let required = self.spec.objectives.len() + self.spec.constraints.len();
        let columns = self.outputs.iter().zip(&row.outputs).take(required);
        columns.filter_map(|(name, value)| Some((name.clone(), value.clone()?))).collect()
    }

    pub(super) fn row(&self, number: u32) -> Option<&Row> {
        self.rows.get(number.checked_sub(1)? as usize)
    }

    /// A value for each variable, if they have been asked for.
    pub(super) fn design(&self, number: u32) -> Option<&[Value]> {
        self.designs.get(&number).map(|design| &**design)
    }

    pub(super) fn counts(&self) -> v1::Counts {
        self.study.counts.unwrap_or_default()
    }

    pub(super) fn has_front(&self) -> bool {
        self.spec.objectives.len() > 1
    }

    /// Whether more results may arrive without any action by the user.
    pub(super) fn is_active(&self) -> bool {
        self.study.state() == StudyState::Running || self.counts().running > 0
    }

    /// The feasible rows, from the best in the first objective to the worst.
    pub(super) fn ranking(&self) -> Vec<u32> {
        let Some(objective) = self.spec.objectives.first() else { return Vec::new() };
        let feasible = self.rows.iter().filter(|row| row.is_feasible);
        let cost = |row: &Row| Some((objective.direction.to_minimized(row.value(0)?), row.number));
        let mut ranked: Vec<_> = feasible.filter_map(cost).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().map(|(_, number)| number).collect()
    }

    /// The successful evaluations that the sensitivity model is fitted to: the incumbent, the
    /// earliest ones, which are the most spread out, and a sample of the others.
    pub(super) fn training_set(&self) -> Vec<u32> {
        let successes = self.rows.iter().filter(|row| row.has_succeeded());
        let successes: Vec<u32> = successes.map(|row| row.number).collect();
        let (early, later) = successes.split_at(successes.len().min(MAX_RESULTS / 3));
        let incumbent = self.incumbent.iter().map(|incumbent| incumbent.number);
        let all = incumbent.chain(early.to_vec()).chain(evenly(later, MAX_RESULTS - early.len()));
        all.collect::<IndexSet<u32>>().into_iter().collect()
    }

    /// The number of the imported result that is feasible and best in the first objective, or else
    /// nearest to feasible.
    fn find_best_imported(&self) -> Option<u32> {
        let direction = self.spec.objectives.first()?.direction;
        let score = |row: &Row| {
            let excess =
                if row.is_feasible { 0.0 } else { self.spec.violation(&self.named_outputs(row)) };
            Some((excess, direction.to_minimized(row.value(0)?), row.number))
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

    /// Records evaluation `number` if `design` is the start design.
    pub(super) fn record_if_start(&mut self, number: u32, design: &Record) {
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

pub(super) fn millis(time: prost_types::Timestamp) -> Millis {
    time.seconds.saturating_mul(1000).saturating_add(i64::from(time.nanos) / 1_000_000)
}

pub(super) fn now() -> Millis {
    saea_os::host::since_epoch().as_millis() as Millis
}
