//! Checks what a worker reports, and makes it safe to store.

use saea_core::study::{Record, Spec, Value, nearest};

const MAX_MESSAGE_BYTES: usize = 2 << 10;
const MAX_LOG_BYTES: usize = 16 << 10;
/// The limit for the log of a try during an outage, because there may be hundreds of those.
const MAX_SHORT_LOG_BYTES: usize = 1 << 10;
const MAX_OUTPUT_BYTES: usize = 256 << 10;

/// If an output that the study needs is missing or is not a finite number, a message that says so.
pub(super) fn missing_output(spec: &Spec, outputs: &Record) -> Option<String> {
    spec.required_outputs().iter().find_map(|name| match outputs.get(name) {
        Some(value) if value.as_f64().is_some_and(f64::is_finite) => None,
        Some(Value::Text(text)) if text.is_empty() => Some(format!("the output `{name}` is empty")),
        Some(value) => Some(format!("the output `{name}` is `{value}`, not a finite number")),
        None => {
            let names: Vec<&str> = outputs.keys().map(String::as_str).collect();
            Some(match nearest(name, &names) {
                Some(near) => {
                    format!("the simulator gave no output `{name}`; did you mean `{near}`?")
                }
                None => {
                    format!("the simulator gave no output `{name}`, only: {}", names.join(", "))
                }
            })
        }
    })
}

/// JSON has no NaN or infinity, so these become text. If the outputs are too large, only those that
/// the study needs are kept.
pub(super) fn storable_outputs(spec: &Spec, outputs: &Record) -> Record {
    let size = |(name, value): (&String, &Value)| {
        name.len() + if let Value::Text(text) = value { text.len() } else { 24 }
    };
    let only = (outputs.iter().map(size).sum::<usize>() > MAX_OUTPUT_BYTES)
        .then(|| spec.required_outputs());
    let kept = outputs.iter().filter(|&(name, value)| {
        only.as_ref().is_none_or(|required| required.contains(name) && value.as_f64().is_some())
    });
    kept.map(|(name, value)| match value {
        Value::Double(x) if !x.is_finite() => (name.clone(), Value::Text(x.to_string())),
        _ => (name.clone(), value.clone()),
    })
    .collect()
}

/// Keeps the start of a long message.
pub(super) fn storable_message(message: &str) -> String {
    storable_text(&message[..message.floor_char_boundary(MAX_MESSAGE_BYTES)])
}

/// Keeps the end of a long log.
pub(super) fn storable_log(log: &str, is_short: bool) -> String {
    let limit = if is_short { MAX_SHORT_LOG_BYTES } else { MAX_LOG_BYTES };
    storable_text(&log[log.ceil_char_boundary(log.len().saturating_sub(limit))..])
}

/// Replaces NUL characters, which Postgres refuses in text.
pub(super) fn storable_text(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}
