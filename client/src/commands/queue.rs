//! `queue` adds the user's own design to a study.

use saea_core::study::{Domain, Record, Spec, Value};
use saea_formats::table::import::choice;
use saea_proto::convert::{decode_record, encode_record};
use saea_proto::v1::{GetEvaluationRequest, QueueEvaluationRequest, StudyState};

use crate::connection::Connection;
use crate::error::{Error, Result};
use crate::show::{self, Summary};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study's name
    name: String,
    /// The design, such as width=40 steel=s355
    #[arg(value_name = "VARIABLE=VALUE", required_unless_present = "like")]
    values: Vec<String>,
    /// Take the other variables from this evaluation
    #[arg(long, value_name = "EVALUATION")]
    like: Option<u32>,
    /// Raise the total budget to this number, if it is used up
    #[arg(long, value_name = "N")]
    budget: Option<u32>,
}

pub(super) async fn run(connection: &Connection, args: &Args, json: bool) -> Result<()> {
    let study = args.name.clone();
    let given = assignments(&args.values, &connection.summary(&study).await?.spec)?;
    let mut design = Record::new();
    if let Some(number) = args.like {
        let request = GetEvaluationRequest { study: study.clone(), number };
        let model = connection.response(connection.studies().get_evaluation(request).await)?;
        design = decode_record(model.evaluation.unwrap_or_default().variables)?;
    }
    design.extend(given);
    let request =
        QueueEvaluationRequest { study, variables: encode_record(&design), budget: args.budget };
    let response = connection.response(connection.studies().queue_evaluation(request).await)?;
    let summary = Summary::new(response.study.unwrap_or_default())?;
    let evaluation = response.evaluation.unwrap_or_default();
    let (name, number) = (&args.name, evaluation.number);
    let state = show::enum_label(evaluation.state().as_str_name());
    if json {
        let mut status = summary.to_json();
        status["queued"] =
            serde_json::json!({ "evaluation": number, "state": state, "new": response.created });
        return show::json(&status);
    }
    if !response.created {
        return show::text(&format!(
            "`{name}` already has this design: evaluation {number}, {state}."
        ));
    }
    let when = match (summary.study.state(), &summary.study.waiting) {
        (StudyState::Running, waiting) if waiting.is_empty() => "It runs next".to_owned(),
        (StudyState::Running, waiting) => format!("It runs next, but {waiting}"),
        (StudyState::Finished, _) => "It has run".to_owned(),
        _ => format!("The study is {}; this runs first when it resumes", summary.state()),
    };
    show::text(&format!("Queued as evaluation {number} of `{name}`. {when}."))
}

/// The coordinator checks the names and the values.
fn assignments(words: &[String], spec: &Spec) -> Result<Record> {
    let mut design = Record::new();
    for word in words {
        // A name may hold `=` too.
        let mut splits = word.match_indices('=').map(|(at, _)| (&word[..at], &word[at + 1..]));
        let variable = |name: &str| spec.variables.iter().find(|variable| variable.name == name);
        let known = splits.clone().find(|(name, _)| variable(name).is_some());
        let Some((name, text)) = known.or(splits.next()) else {
            return Err(Error::BadInput(format!(
                "`{word}` has no `=`; write VARIABLE=VALUE, with no spaces"
            )));
        };
        let chosen = variable(name).and_then(|variable| match &variable.domain {
            Domain::Choices(choices) => choice(choices, text),
            _ => None,
        });
        let number = || text.parse().map(Value::Integer).or(text.parse().map(Value::Double)).ok();
        let value = chosen.or_else(number).unwrap_or_else(|| Value::Text(text.to_owned()));
        if design.insert(name.to_owned(), value).is_some() {
            return Err(Error::BadInput(format!("`{name}` is given twice; keep one")));
        }
    }
    Ok(design)
}
