//! Printing: results to stdout, everything else to stderr.

mod answer;
mod design;
mod progress;
mod summary;

use std::io::{self, Write};

use comfy_table::{Row, Table};
use prost_types::Timestamp;
use saea_core::study::Value;
use saea_proto::v1::Origin;

pub(crate) use progress::Progress;
pub(crate) use saea_formats::table::export::enum_label as state;
pub(crate) use saea_formats::table::import::shell_word;
pub(crate) use summary::Summary;

use crate::error::Result;

pub(crate) fn json(value: &serde_json::Value) -> Result<()> {
    // JSON escapes only the first 32 control characters, and a terminal obeys later ones too.
    let escape =
        |c: char| if c.is_control() { format!("\\u{:04x}", u32::from(c)) } else { c.into() };
    let mut text = value.to_string();
    if text.contains(char::is_control) {
        text = text.chars().map(escape).collect();
    }
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub(crate) fn text(text: &str) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", printable(text))?)
}

pub(crate) fn note(text: &str) {
    // With stderr gone there is nowhere left to complain.
    writeln!(io::stderr(), "{}", printable(text)).ok();
}

pub(crate) fn table<const N: usize>(
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<()> {
    text(&aligned(header, rows))
}

fn aligned(header: impl Into<Row>, rows: impl Iterator<Item: Into<Row>>) -> String {
    let mut table = Table::new();
    table.load_style(comfy_table::presets::NOTHING).set_header(header).add_rows(rows);
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    table.trim_fmt()
}

/// A simulator's words must not steer the terminal.
fn printable(text: &str) -> String {
    let steers = |c: char| c.is_control() && !matches!(c, '\n' | '\t');
    text.replace("\r\n", "\n").replace('\r', "\n").replace(steers, "\u{fffd}")
}

pub(crate) fn origin(origin: Origin) -> String {
    state(origin.as_str_name())
}

/// To the second, in UTC.
pub(crate) fn time(time: Timestamp) -> String {
    Timestamp { nanos: 0, ..time }.to_string()
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A value to six significant digits.
fn rounded(value: &Value) -> String {
    let Value::Double(x) = *value else { return value.to_string() };
    let x: f64 = format!("{x:.5e}").parse().unwrap_or(x);
    if x == 0.0 || (1e-3..1e6).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}
