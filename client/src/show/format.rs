//! Formats numbers, times and tables as text.

use comfy_table::Table;
use prost_types::Timestamp;
use saea_core::study::Value;
use saea_formats::table::export::enum_label;
use saea_proto::v1::Origin;

/// Aligns rows in columns under a header.
pub(super) fn aligned(header: &[&str], rows: Vec<Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(comfy_table::presets::NOTHING).set_header(header).add_rows(rows);
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    table.trim_fmt()
}

pub(crate) fn origin(origin: Origin) -> String {
    enum_label(origin.as_str_name())
}

/// Formats a time in UTC, to the second.
pub(crate) fn time(time: Timestamp) -> String {
    Timestamp { nanos: 0, ..time }.to_string()
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Rounds a value to six significant digits.
pub(super) fn rounded(value: &Value) -> String {
    let Value::Double(x) = *value else { return value.to_string() };
    let x: f64 = format!("{x:.5e}").parse().unwrap_or(x);
    if x == 0.0 || (1e-3..1e6).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}
