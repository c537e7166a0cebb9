//! Parses the point that `saea-worker try` reads on stdin.

use saea_core::study::Record;
use saea_text::{Dialect, Text};

use super::json_object::{self, Field};
use crate::message::quote;

/// Parses a flat JSON object of variables, in UTF-8 or UTF-16.
pub(crate) fn parse(bytes: &[u8]) -> Result<Record, String> {
    let Text { content: text, encoding, has_invalid_bytes, .. } =
        saea_text::decode(bytes.to_vec(), Dialect::Unicode);
    if has_invalid_bytes {
        return Err(format!("it is not valid {}; save it as UTF-8", encoding.name()));
    }
    if text.trim().is_empty() {
        return Err("it is empty".to_owned());
    }
    let variable = |(name, field): (String, Field)| match field {
        Field::Plain(value) => Ok((name, value)),
        other => Err(format!(
            "{} is {}, but a variable is a finite number, text in double quotes, true or false",
            quote(&name),
            other.describe()
        )),
    };
    json_object::parse(&text)?.into_iter().map(variable).collect()
}
