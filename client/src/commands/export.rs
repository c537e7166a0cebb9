//! `export`: a row per evaluation, a page at a time.

use std::io::{self, BufWriter, Write};

use indexmap::{IndexMap, IndexSet};
use saea_core::study::{Spec, Value};
use saea_proto::convert::{decode_duration, decode_record};
use saea_proto::v1::{AttemptState, Evaluation, EvaluationState};

use crate::connection::Connection;
use crate::error::Result;
use crate::show::{self, Summary};
use crate::spreadsheet::{LEADING, OUTPUT_PREFIX, OWN_PREFIX, TRAILING, inert};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study's name
    name: String,
    /// The format; --json is short for --format json
    #[arg(long, value_enum, default_value_t = Format::Csv)]
    format: Format,
    /// Only the Pareto front of a study with several objectives
    #[arg(long)]
    front: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Csv,
    Json,
}

pub(super) async fn run(connection: &Connection, args: &Args, json: bool) -> Result<()> {
    let spec = Summary::new(connection.study(&args.name).await?)?.spec;
    // Any evaluation may bring a new output, so the columns take a pass of their own.
    let mut outputs: IndexSet<String> = spec.required_outputs().into_iter().collect();
    let note_outputs = |evaluation: Evaluation| {
        outputs.extend(evaluation.outputs.into_iter().map(|output| output.name));
        Ok(())
    };
    connection.each_evaluation(&args.name, args.front, note_outputs).await?;
    let header = header(&spec, &outputs);
    let mut out = BufWriter::new(io::stdout());

    if json || args.format == Format::Json {
        let mut separator = "";
        write!(out, "[")?;
        let write_row = |evaluation| {
            let row: IndexMap<_, _> =
                header.iter().zip(cells(evaluation, &spec, &outputs)?).collect();
            Ok(write!(
                out,
                "{}\n{}",
                std::mem::replace(&mut separator, ","),
                serde_json::json!(row)
            )?)
        };
        connection.each_evaluation(&args.name, args.front, write_row).await?;
        writeln!(out, "\n]")?;
        return Ok(out.flush()?);
    }
    let mut csv = csv::Writer::from_writer(out);
    csv.write_record(header.iter().map(|name| inert(name))).map_err(io_error)?;
    let write_row = |evaluation| {
        let fields = cells(evaluation, &spec, &outputs)?.into_iter().map(|cell| match cell {
            Some(Value::Text(text)) => inert(&text),
            other => other.map(|value| value.to_string()).unwrap_or_default(),
        });
        Ok(csv.write_record(fields).map_err(io_error)?)
    };
    connection.each_evaluation(&args.name, args.front, write_row).await?;
    Ok(csv.flush()?)
}

/// The user's names come first: where one is taken, the later claimant gets a prefix.
fn header(spec: &Spec, outputs: &IndexSet<String>) -> Vec<String> {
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
    let outputs: Vec<String> = outputs
        .iter()
        .map(
            |name| if variables.contains(name) { claim(OUTPUT_PREFIX, name) } else { name.clone() },
        )
        .collect();
    let leading = LEADING.map(|name| claim(OWN_PREFIX, name));
    let trailing = TRAILING.into_iter().filter(|&name| name != "pareto" || has_front(spec));
    let trailing = trailing.map(|name| claim(OWN_PREFIX, name));
    leading.into_iter().chain(variables).chain(outputs).chain(trailing).collect()
}

fn has_front(spec: &Spec) -> bool {
    spec.objectives.len() > 1
}

/// In the order of [`header`].
fn cells(
    evaluation: Evaluation,
    spec: &Spec,
    output_names: &IndexSet<String>,
) -> Result<Vec<Option<Value>>> {
    let (state, origin) = (evaluation.state(), evaluation.origin());
    let (variables, mut outputs) =
        (decode_record(evaluation.variables)?, decode_record(evaluation.outputs)?);
    let feasible = (state == EvaluationState::Succeeded).then(|| spec.violation(&outputs) == 0.0);
    if state != EvaluationState::Succeeded {
        spec.required_outputs().iter().for_each(|name| drop(outputs.swap_remove(name)));
    }
    let attempts = &evaluation.attempts;
    let successes = attempts.iter().filter(|attempt| attempt.state() == AttemptState::Succeeded);
    let decisive = successes
        .min_by_key(|attempt| attempt.end_time.map(|time| (time.seconds, time.nanos)))
        .or(attempts.last());
    let text = |text: String| (!text.is_empty()).then_some(Value::Text(text));

    let mut cells = vec![
        Some(Value::Integer(evaluation.number.into())),
        text(show::state(state.as_str_name())),
    ];
    cells.extend(spec.variables.iter().map(|variable| variables.get(&variable.name).cloned()));
    cells.extend(output_names.iter().map(|name| outputs.swap_remove(name)));
    cells.push(feasible.map(Value::Boolean));
    cells.extend(has_front(spec).then_some(Some(Value::Boolean(evaluation.on_front))));
    cells.extend([
        text(show::origin(origin)),
        Some(Value::Integer(attempts.len() as i64)),
        decisive.and_then(|attempt| text(attempt.worker.clone())),
        decisive.and_then(|attempt| text(attempt.start_time?.to_string())),
        decisive.and_then(|attempt| text(attempt.end_time?.to_string())),
        decisive.and_then(|attempt| {
            Some(Value::Double(decode_duration(attempt.duration?).as_secs_f64()))
        }),
        text(evaluation.message),
    ]);
    Ok(cells)
}

fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}
