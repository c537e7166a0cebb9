//! Writes results to stdout, and everything else to stderr.

use std::io::{self, Write};

use super::format::aligned;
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
    // If stderr is closed, there is nowhere to report that.
    writeln!(io::stderr(), "{}", printable(text)).ok();
}

pub(crate) fn table<const N: usize>(
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<()> {
    text(&aligned(&header, rows.map(Vec::from).collect()))
}

/// Replaces control characters, so that a simulator's output cannot send commands to the terminal.
pub(super) fn printable(text: &str) -> String {
    let is_unsafe = |c: char| c.is_control() && !matches!(c, '\n' | '\t');
    text.replace("\r\n", "\n").replace('\r', "\n").replace(is_unsafe, "\u{fffd}")
}
