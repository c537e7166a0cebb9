//! `logs` shows one evaluation with its attempts and their logs.

use saea_proto::convert::{decode_duration, decode_record};
use saea_proto::v1::{Attempt, GetEvaluationRequest, Origin};
use serde_json::json;

use crate::connection::Connection;
use crate::error::Result;
use crate::show;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study's name
    name: String,
    /// The evaluation's number, from 1
    evaluation: u32,
}

pub(super) async fn run(connection: &Connection, args: &Args, json: bool) -> Result<()> {
    let request = GetEvaluationRequest { study: args.name.clone(), number: args.evaluation };
    let evaluation = connection
        .response(connection.studies().get_evaluation(request).await)?
        .evaluation
        .unwrap_or_default();
    let state = show::enum_label(evaluation.state().as_str_name());
    let origin = evaluation.origin();
    let (variables, outputs) =
        (decode_record(evaluation.variables)?, decode_record(evaluation.outputs)?);
    if json {
        let attempts: Vec<_> = evaluation.attempts.iter().map(attempt_json).collect();
        return show::json(&json!({
            "study": args.name,
            "evaluation": evaluation.number,
            "state": state,
            "origin": show::origin(origin),
            "message": evaluation.message,
            "variables": variables,
            "outputs": outputs,
            "attempts": attempts,
        }));
    }
    let mut lines = vec![format!("Evaluation {} of `{}`: {state}", evaluation.number, args.name)];
    if origin != Origin::Algorithm {
        lines.push(format!("origin: {}", show::origin(origin)));
    }
    lines.push(format!("variables: {}", json!(variables)));
    lines.extend((!outputs.is_empty()).then(|| format!("outputs: {}", json!(outputs))));
    for (attempt, number) in evaluation.attempts.iter().zip(1..) {
        let (state, started) = (
            show::enum_label(attempt.state().as_str_name()),
            attempt.start_time.map(show::time).unwrap_or_default(),
        );
        let took = attempt
            .duration
            .map(|duration| format!(" after {:.3?}", decode_duration(duration)))
            .unwrap_or_default();
        lines
            .push(format!("\nAttempt {number}, on {} at {started}: {state}{took}", attempt.worker));
        lines.extend(
            [&attempt.message, &attempt.log]
                .map(|text| text.trim_end().to_owned())
                .into_iter()
                .filter(|text| !text.is_empty()),
        );
    }
    show::text(&lines.join("\n"))
}

fn attempt_json(attempt: &Attempt) -> serde_json::Value {
    json!({
        "worker": attempt.worker,
        "state": show::enum_label(attempt.state().as_str_name()),
        "started": attempt.start_time.map(|time| time.to_string()),
        "ended": attempt.end_time.map(|time| time.to_string()),
        "seconds": attempt.duration.map(|duration| decode_duration(duration).as_secs_f64()),
        "message": attempt.message,
        "log": attempt.log,
    })
}
