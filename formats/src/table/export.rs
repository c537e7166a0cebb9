//! Writes the table of a study's evaluations, for `saea-client export` and for the dashboard's
//! download.

use indexmap::IndexSet;
use saea_core::study::{Spec, Value};
use saea_proto::convert::{Malformed, decode_duration, decode_record};
use saea_proto::v1::{Attempt, AttemptState, Evaluation, EvaluationState};

use super::escape::escape_formulas;

/// The export's own columns before the variables.
pub(super) const LEADING_COLUMNS: [&str; 2] = ["evaluation", "state"];
/// The export's own columns after the outputs.
pub(super) const TRAILING_COLUMNS: [&str; 10] = [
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
/// This prefix is added to one of those names if the study uses the name too.
pub(super) const OWN_PREFIX: &str = "saea_";
/// This prefix is added to the name of an output if a variable has the same name.
pub(super) const OUTPUT_PREFIX: &str = "output_";

/// The columns of a study's table. Any evaluation may have a new output, so pass all of them to
/// [`Self::add_outputs`] before writing the first row.
pub struct Columns {
    spec: Spec,
    outputs: IndexSet<String>,
}

impl Columns {
    /// Starts with the variables, the objectives and the constrained outputs.
    pub fn new(spec: Spec) -> Self {
        Self { outputs: spec.required_outputs().into_iter().collect(), spec }
    }

    /// Adds a column for each output of `evaluation` that has none yet.
    pub fn add_outputs(&mut self, evaluation: Evaluation) {
        self.outputs.extend(evaluation.outputs.into_iter().map(|output| output.name));
    }

    /// Returns the header as a line of CSV.
    pub fn csv_header(&self) -> Vec<u8> {
        csv_line(self.header().iter().map(|name| escape_formulas(name)))
    }

    /// Returns one evaluation as a line of CSV.
    pub fn csv_row(&self, evaluation: Evaluation) -> Result<Vec<u8>, Malformed> {
        Ok(csv_line(self.cells(evaluation)?.into_iter().map(|cell| match cell {
            Some(Value::Text(text)) => escape_formulas(&text),
            other => other.map(|value| value.to_string()).unwrap_or_default(),
        })))
    }

    /// Returns the column names. The user's names stay as they are, and a clashing name gets a
    /// prefix.
    pub fn header(&self) -> Vec<String> {
        let Self { spec, outputs } = self;
        let variables: Vec<String> =
            spec.variables.iter().map(|variable| variable.name.clone()).collect();
        let mut taken: IndexSet<String> = variables.iter().chain(outputs).cloned().collect();
        let mut unique_name = |prefix: &str, name: &str| {
            let mut name = name.to_owned();
            while !taken.insert(name.clone()) {
                name.insert_str(0, prefix);
            }
            name
        };
        let outputs: Vec<String> = outputs
            .iter()
            .map(|name| {
                if variables.contains(name) {
                    unique_name(OUTPUT_PREFIX, name)
                } else {
                    name.clone()
                }
            })
            .collect();
        let leading = LEADING_COLUMNS.map(|name| unique_name(OWN_PREFIX, name));
        let trailing =
            TRAILING_COLUMNS.into_iter().filter(|&name| name != "pareto" || has_front(spec));
        let trailing = trailing.map(|name| unique_name(OWN_PREFIX, name));
        leading.into_iter().chain(variables).chain(outputs).chain(trailing).collect()
    }

    /// Returns the cells of one evaluation, in the order of [`Self::header`].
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
        let decisive = decisive_attempt(attempts);
        let text = |text: String| (!text.is_empty()).then_some(Value::Text(text));

        let mut cells = vec![
            Some(Value::Integer(evaluation.number.into())),
            text(enum_label(state.as_str_name())),
        ];
        cells.extend(spec.variables.iter().map(|variable| variables.get(&variable.name).cloned()));
        cells.extend(output_names.iter().map(|name| outputs.swap_remove(name)));
        cells.push(feasible.map(Value::Boolean));
        cells.extend(has_front(spec).then_some(Some(Value::Boolean(evaluation.on_front))));
        cells.extend([
            text(enum_label(origin.as_str_name())),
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

/// Returns the attempt that gave the result, or else the last attempt.
pub fn decisive_attempt(attempts: &[Attempt]) -> Option<&Attempt> {
    let successes = attempts.iter().filter(|attempt| attempt.state() == AttemptState::Succeeded);
    successes
        .min_by_key(|attempt| attempt.end_time.map(|time| (time.seconds, time.nanos)))
        .or(attempts.last())
}

/// Turns the name of a protobuf enum value into words: `EVALUATION_STATE_TIMED_OUT` becomes `timed
/// out`, and `ORIGIN_QUEUED` becomes `queued`.
pub fn enum_label(name: &str) -> String {
    let word = name.split_once("_STATE_").map_or(name.trim_start_matches("ORIGIN_"), |pair| pair.1);
    word.to_lowercase().replace('_', " ")
}

fn csv_line(fields: impl Iterator<Item = String>) -> Vec<u8> {
    let mut line = csv::WriterBuilder::new().buffer_capacity(512).from_writer(Vec::new());
    line.write_record(fields).expect("writing to memory cannot fail");
    line.into_inner().expect("writing to memory cannot fail")
}
