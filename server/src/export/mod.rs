//! The table of a study's evaluations, which `saea-client export` prints and the dashboard offers
//! for download. None of this is a promise to other programs.

mod formula;

use indexmap::IndexSet;
use saea_core::study::{Spec, Value};
use saea_proto::convert::{Malformed, decode_duration, decode_record};
use saea_proto::v1::{Attempt, AttemptState, Evaluation, EvaluationState};

pub use formula::{inert, restored};

/// How many rows one import may have.
pub const MAX_IMPORT: usize = 200_000;

/// The columns that go before the study's own, and after them.
pub const LEADING: [&str; 2] = ["evaluation", "state"];
pub const TRAILING: [&str; 10] = [
    "feasible",
    "pareto",
    "origin",
    "attempts",
    "worker",
    "started",
    "ended",
    "seconds",
    "message",
    "fingerprint",
];
/// Goes before one of those names if the study uses it.
pub const OWN_PREFIX: &str = "saea_";
/// Goes before the name of an output if a variable has it.
pub const OUTPUT_PREFIX: &str = "output_";

/// The columns of a study's table. Any evaluation may bring a new output, so all must be
/// [noted](Self::note) before the first is written.
pub struct Columns {
    spec: Spec,
    outputs: IndexSet<String>,
}

impl Columns {
    pub fn new(spec: Spec) -> Self {
        Self { outputs: spec.required_outputs().into_iter().collect(), spec }
    }

    pub fn note(&mut self, evaluation: Evaluation) {
        self.outputs.extend(evaluation.outputs.into_iter().map(|output| output.name));
    }

    pub fn csv_header(&self) -> Vec<u8> {
        csv_line(self.header().iter().map(|name| inert(name)))
    }

    pub fn csv_row(&self, evaluation: Evaluation) -> Result<Vec<u8>, Malformed> {
        Ok(csv_line(self.cells(evaluation)?.into_iter().map(|cell| match cell {
            Some(Value::Text(text)) => inert(&text),
            other => other.map(|value| value.to_string()).unwrap_or_default(),
        })))
    }

    /// The user's names come first: where one is taken, the later claimant gets a prefix.
    pub fn header(&self) -> Vec<String> {
        let Self { spec, outputs } = self;
        let variables: Vec<String> =
            spec.variables.iter().map(|variable| variable.name.clone()).collect();
        let mut taken: IndexSet<String> = variables.iter().chain(outputs).cloned().collect();
        let mut claim = |prefix: &str, name: &str| {
            let mut name = name.to_owned();
            while !taken.insert(name.clone()) {
                name.insert_str(0, prefix);
            }
            name
        };
        let outputs: Vec<String> =
            outputs
                .iter()
                .map(|name| {
                    if variables.contains(name) { claim(OUTPUT_PREFIX, name) } else { name.clone() }
                })
                .collect();
        let leading = LEADING.map(|name| claim(OWN_PREFIX, name));
        let trailing = TRAILING.into_iter().filter(|&name| name != "pareto" || has_front(spec));
        let trailing = trailing.map(|name| claim(OWN_PREFIX, name));
        leading.into_iter().chain(variables).chain(outputs).chain(trailing).collect()
    }

    /// In the order of [`Self::header`].
    pub fn cells(&self, evaluation: Evaluation) -> Result<Vec<Option<Value>>, Malformed> {
        let Self { spec, outputs: output_names } = self;
        let (state, origin) = (evaluation.state(), evaluation.origin());
        let (variables, mut outputs) =
            (decode_record(evaluation.variables)?, decode_record(evaluation.outputs)?);
        let feasible =
            (state == EvaluationState::Succeeded).then(|| spec.violation(&outputs) == 0.0);
        if state != EvaluationState::Succeeded {
            spec.required_outputs().iter().for_each(|name| drop(outputs.swap_remove(name)));
        }
        let attempts = &evaluation.attempts;
        let decisive = decisive(attempts);
        let text = |text: String| (!text.is_empty()).then_some(Value::Text(text));

        let mut cells =
            vec![Some(Value::Integer(evaluation.number.into())), text(word(state.as_str_name()))];
        cells.extend(spec.variables.iter().map(|variable| variables.get(&variable.name).cloned()));
        cells.extend(output_names.iter().map(|name| outputs.swap_remove(name)));
        cells.push(feasible.map(Value::Boolean));
        cells.extend(has_front(spec).then_some(Some(Value::Boolean(evaluation.on_front))));
        cells.extend([
            text(word(origin.as_str_name())),
            Some(Value::Integer(attempts.len() as i64)),
            decisive.and_then(|attempt| text(attempt.worker.clone())),
            decisive.and_then(|attempt| text(attempt.start_time?.to_string())),
            decisive.and_then(|attempt| text(attempt.end_time?.to_string())),
            decisive.and_then(|attempt| {
                Some(Value::Double(decode_duration(attempt.duration?).as_secs_f64()))
            }),
            text(evaluation.message),
            text(evaluation.fingerprint),
        ]);
        Ok(cells)
    }
}

fn has_front(spec: &Spec) -> bool {
    spec.objectives.len() > 1
}

/// The attempt that gave the value, or else the last.
pub(crate) fn decisive(attempts: &[Attempt]) -> Option<&Attempt> {
    let successes = attempts.iter().filter(|attempt| attempt.state() == AttemptState::Succeeded);
    successes
        .min_by_key(|attempt| attempt.end_time.map(|time| (time.seconds, time.nanos)))
        .or(attempts.last())
}

/// `EVALUATION_STATE_TIMED_OUT` as `timed out`, and `ORIGIN_QUEUED` as `queued`.
pub fn word(name: &str) -> String {
    let word = name.split_once("_STATE_").map_or(name.trim_start_matches("ORIGIN_"), |pair| pair.1);
    word.to_lowercase().replace('_', " ")
}

fn csv_line(fields: impl Iterator<Item = String>) -> Vec<u8> {
    let mut line = csv::WriterBuilder::new().buffer_capacity(512).from_writer(Vec::new());
    line.write_record(fields).expect("memory takes any one record");
    line.into_inner().expect("memory takes any one record")
}
