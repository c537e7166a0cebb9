//! What is known of one study, in a form that is cheap to keep and to bring up to date.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;
use saea_core::study::{Front, Record, Spec, Value};
use saea_formats::table::export::decisive_attempt;
use saea_proto::convert::{Malformed, decode_duration, decode_record};
use saea_proto::v1::{self, AttemptState, EvaluationState, Origin, StudyState};

use super::findings::Findings;
use super::view::shortened;
use crate::coordinator::Millis;

/// Later evaluations are left out of the plots and the table, which bounds the memory.
pub(super) const MOST_ROWS: u32 = 250_000;
/// Of outputs that are neither objective nor limited.
const MOST_EXTRA_OUTPUTS: usize = 40;
const TEXT_CHARS: usize = 60;
const MESSAGE_CHARS: usize = 400;
/// How much of the end of a log is shown beside a cause of failure.
const LOG_BYTES: usize = 4000;
/// At how many stages the hypervolume is worked out; fewer where that is dear.
const STAGES: usize = 100;
const STAGE_WORK: usize = 2_000_000;

#[derive(Default)]
pub(super) struct Facts {
    pub(super) spec: Spec,
    /// Without its spec.
    pub(super) study: v1::Study,
    /// The best design, or else the one that is nearest to feasible.
    pub(super) leader: Option<Design>,
    /// In order of number.
    pub(super) rows: Vec<Row>,
    /// The columns of [`Row::outputs`]: the objectives, the limited outputs, and then others.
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
    pub(super) volumes: Vec<(u32, f64)>,
    pub(super) findings: Findings,
    /// How many slots live workers have for its simulator, where that is known.
    pub(super) slots: Option<u32>,
    pub(super) now: Millis,
    /// Whether there is a server behind the page, to which it can link.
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
    pub(super) shifts: Vec<Shift>,
    /// Of the attempt that counts.
    pub(super) worker: Option<usize>,
    pub(super) seconds: Option<f64>,
    /// Only once a view has asked for it.
    pub(super) log: Option<String>,
}

/// An attempt.
pub(super) struct Shift {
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

impl Facts {
    pub(super) fn set_study(&mut self, mut study: v1::Study) -> Result<(), Malformed> {
        self.spec = study.spec.take().unwrap_or_default().try_into()?;
        self.outputs.extend(self.spec.required_outputs());
        let design = |v1::Evaluation { number, variables, outputs, .. }| {
            let (variables, outputs) = (decode_record(variables)?, decode_record(outputs)?);
            Ok(Design { number, variables, outputs })
        };
        self.leader = study.best.clone().or(study.nearest.clone()).map(design).transpose()?;
        self.study = study;
        Ok(())
    }

    /// Takes in the next evaluation, or an earlier one anew. Its variables may be left out.
    pub(super) fn put(&mut self, evaluation: v1::Evaluation) -> Result<(), Malformed> {
        let (number, state, origin) = (evaluation.number, evaluation.state(), evaluation.origin());
        if !(1..=MOST_ROWS.min(self.rows.len() as u32 + 1)).contains(&number) {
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
        let shift = |attempt: &v1::Attempt| Shift {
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
            shifts: evaluation.attempts.iter().map(shift).collect(),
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
            self.note_if_start(number, &design);
            self.set_design(number, design);
        }
        Ok(())
    }

    fn in_columns(&mut self, outputs: Record) -> Vec<Option<Value>> {
        let most = self.spec.objectives.len() + self.spec.constraints.len() + MOST_EXTRA_OUTPUTS;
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

    /// Works out the best import and the front, once all rows are in.
    pub(super) fn settle(&mut self) {
        self.best_imported = self.find_best_imported();
        let Some(v1::Front { size, reference, .. }) = &self.study.front else { return };
        // Every stage counts from the present reference, or they could not be compared.
        let (mut spec, reference) = (self.spec.clone(), decode_record(reference.clone()).ok());
        for goal in &mut spec.objectives {
            goal.reference = reference.as_ref().and_then(|all| all.get(&goal.output)?.as_f64());
        }
        spec.constraints.clear();
        let work = (*size as usize + 1).pow(if spec.objectives.len() > 3 { 2 } else { 1 });
        // The runs after the last import have stages of their own, since their progress is judged.
        let imports = self.rows.iter().rposition(|row| row.origin == Origin::Imported);
        let (imports, stages) =
            (imports.map_or(0, |at| at + 1), (STAGE_WORK / work).clamp(2, STAGES));
        let ends_stage = |count: usize| {
            let (start, end) =
                if count <= imports { (0, imports) } else { (imports, self.rows.len()) };
            count == end || (count - start).is_multiple_of((end - start).div_ceil(stages))
        };
        let (mut front, mut volumes) = (Front::default(), Vec::new());
        for (row, count) in self.rows.iter().zip(1..) {
            if row.is_feasible {
                front.add(&spec, row.number, &self.measures(row));
            }
            if ends_stage(count) {
                volumes.extend(front.hypervolume(&spec).map(|volume| (row.number, volume.value)));
            }
        }
        (self.front, self.volumes) = (front.numbers().collect(), volumes);
    }

    /// A row's objectives and limited outputs, and perhaps a few others, by name.
    pub(super) fn measures(&self, row: &Row) -> Record {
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

    /// Whether more results may come without the user's doing.
    pub(super) fn is_active(&self) -> bool {
        self.study.state() == StudyState::Running || self.counts().running > 0
    }

    /// The feasible rows, from the best in the first objective to the worst.
    pub(super) fn ranking(&self) -> Vec<u32> {
        let Some(goal) = self.spec.objectives.first() else { return Vec::new() };
        let feasible = self.rows.iter().filter(|row| row.is_feasible);
        let cost = |row: &Row| Some((goal.direction.cost(row.value(0)?), row.number));
        let mut ranked: Vec<_> = feasible.filter_map(cost).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().map(|(_, number)| number).collect()
    }
}

pub(super) fn millis(time: prost_types::Timestamp) -> Millis {
    time.seconds.saturating_mul(1000).saturating_add(i64::from(time.nanos) / 1_000_000)
}

pub(super) fn now() -> Millis {
    saea_proto::world::since_epoch().as_millis() as Millis
}

/// Up to `count` of `items`, at even distances and with both ends.
pub(super) fn evenly<T: Clone>(items: &[T], count: usize) -> Vec<T> {
    if items.len() <= count {
        return items.to_vec();
    }
    (0..count).map(|k| items[k * (items.len() - 1) / (count - 1).max(1)].clone()).collect()
}
