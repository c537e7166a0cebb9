//! Parses and validates the result line that a simulator prints.
//!
//! `required` names the outputs that the study needs. It is empty when there is no study: then a
//! bare number is called `value`, and any output might be the objective.

use saea_core::study::{Record, Value, nearest};

use super::json_object::{self, Field, Fields};
use super::number;
use crate::message::{list, quote};

/// Returns the outputs on `line`, or a failure message.
pub(crate) fn read(line: &str, required: &[String]) -> Result<Record, String> {
    if line.starts_with('{') {
        let unreadable = |cause| format!("{} is not a JSON object: {cause}", quote(line));
        return validate(json_object::parse(line).map_err(unreadable)?, required);
    }
    if number::parse(line).is_none() {
        let line = quote(line);
        return Err(format!("the last line, {line}, is neither a number nor a JSON object"));
    }
    let name = match required {
        [] => "value",
        [only] => only,
        _ => {
            let (line, names) = (quote(line), list(required));
            return Err(format!(
                "{line} is one number, but the study needs an object with {names}"
            ));
        }
    };
    validate([(name.to_owned(), Field::bare(line))].into(), required)
}

/// Returns the outputs, if each required one is a finite number. Other fields may hold anything.
pub(crate) fn validate(fields: Fields, required: &[String]) -> Result<Record, String> {
    if let Some(reported_error) = reported_error(&fields, required) {
        return Err(reported_error.to_owned());
    }
    for (name, field) in &fields {
        let usable = match field {
            Field::Plain(value) if value.as_f64().is_some() => true,
            Field::Unusable(_) if required.is_empty() => false,
            _ => !required.contains(name),
        };
        if !usable {
            return Err(format!("{} is {}, not a finite number", quote(name), field.describe()));
        }
    }
    if let Some(missing) = required.iter().find(|&name| !fields.contains_key(name)) {
        let found: Vec<_> = fields.keys().map(String::as_str).collect();
        let hint = nearest(missing, &found).map(|near| format!("; did you mean {}?", quote(near)));
        let (found, hint) = (list(&found), hint.unwrap_or_default());
        return Err(format!("the output `{missing}` is missing: the simulator gave {found}{hint}"));
    }
    let outputs = fields.into_iter().filter_map(|(name, field)| match field {
        Field::Plain(value) => Some((name, value)),
        Field::Nested(text) | Field::Unusable(text) => Some((name, Value::Text(text))),
        Field::Null => None,
    });
    let outputs: Record = outputs.collect();
    if outputs.is_empty() { Err("the simulator gave no outputs".to_owned()) } else { Ok(outputs) }
}

/// Returns the text of `{"error": "…"}`, with which a simulator reports a failure.
fn reported_error<'a>(fields: &'a Fields, required: &[String]) -> Option<&'a str> {
    let Field::Plain(Value::Text(text)) = fields.get("error")? else { return None };
    let has_number =
        |name| matches!(fields.get(name), Some(Field::Plain(v)) if v.as_f64().is_some());
    let is_failure =
        is_only_error(fields) || is_temporary(fields) || !required.iter().all(has_number);
    (!text.is_empty() && is_failure).then_some(text)
}

fn is_only_error(fields: &Fields) -> bool {
    fields.contains_key("error") && fields.keys().all(|key| key == "error" || key == "temporary")
}

/// Scripts that print JSON by hand also write `True`, `"true"` or `1`.
fn is_temporary(fields: &Fields) -> bool {
    let is_true = match fields.get("temporary") {
        Some(Field::Plain(value)) => ["true", "1"].contains(&value.to_string().as_str()),
        Some(Field::Unusable(word)) => word == "True",
        _ => false,
    };
    is_true && fields.contains_key("error")
}

/// The message of `{"error": "…", "temporary": true}`.
pub(crate) fn temporary_error(line: &str) -> Option<String> {
    match &json_object::parse(line).ok().filter(is_temporary)?["error"] {
        Field::Plain(Value::Text(text)) if !text.is_empty() => Some(text.clone()),
        other => Some(format!("the simulator's error is {}", other.describe())),
    }
}

/// Whether a persistent simulator means `line` as its result, valid or not, rather than as a log
/// line.
pub(crate) fn is_result_line(line: &str, required: &[String]) -> bool {
    if !line.starts_with('{') {
        return required.len() <= 1 && number::parse(line).is_some();
    }
    json_object::parse(line).is_ok_and(|fields| {
        required.is_empty()
            || required.iter().any(|name| fields.contains_key(name))
            || is_only_error(&fields)
            || is_temporary(&fields)
    })
}

/// Whether `line` looks like a malformed result, such as `*****`, `1,5` or `{"mas": 1}`.
pub(crate) fn is_garbled(line: &str) -> bool {
    line.starts_with('{') || line.chars().all(|c| c.is_ascii_digit() || "*+-.,eEdD".contains(c))
}
