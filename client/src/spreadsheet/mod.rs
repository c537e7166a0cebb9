//! Reading earlier results from CSV files, as spreadsheets save them.

mod grid;
mod header;
mod number;
mod table;
#[cfg(test)]
mod tests;

use std::fmt;
use std::path::Path;

use encoding_rs::WINDOWS_1252;
use saea_core::study::{Record, Spec};

pub(crate) use number::Decimal;
pub(crate) use table::choice;

use crate::error::{Error, Result};
use crate::{show, text};
use grid::Row;

const MAX_BYTES: u64 = saea_proto::MAX_REQUEST_BYTES as u64;
const PROBLEMS_SHOWN: usize = 10;

/// A file of earlier results.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Sheet {
    pub(crate) entries: Vec<Entry>,
    /// The rows under the names that hold no design.
    pub(crate) asides: Vec<usize>,
    /// The columns that are read as further outputs.
    pub(crate) further: Vec<String>,
    /// What the user should know of how it was read.
    pub(crate) remarks: Vec<String>,
}

/// One row. Its design may lie outside the study's, and its outputs may hold text for a failure.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Entry {
    pub(crate) row: usize,
    pub(crate) design: Record,
    pub(crate) outputs: Record,
}

/// What keeps a file from being read, and where.
#[derive(Debug, PartialEq)]
struct Problem {
    row: Option<usize>,
    column: Option<usize>,
    /// With the mend.
    cause: String,
}

impl Problem {
    fn in_file(cause: impl Into<String>) -> Self {
        Self { row: None, column: None, cause: cause.into() }
    }

    fn in_row(row: &Row, cause: impl Into<String>) -> Self {
        Self { row: Some(row.number), ..Self::in_file(cause) }
    }

    fn at(row: &Row, column: usize, cause: impl Into<String>) -> Self {
        Self { column: Some(column), ..Self::in_row(row, cause) }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.row, self.column) {
            (Some(row), Some(column)) => {
                write!(f, "row {row}, column {}: ", grid::letters(column))?
            }
            (Some(row), None) => write!(f, "row {row}: ")?,
            (None, _) => {}
        }
        f.write_str(&self.cause)
    }
}

/// The results in the file, or an error that lists what is wrong with it.
pub(crate) fn read(path: &Path, spec: &Spec, decimal: Option<Decimal>) -> Result<Sheet> {
    let problems = match text::read_up_to(path, MAX_BYTES) {
        Ok(Some(bytes)) => match parse(&bytes, spec, decimal) {
            Ok(sheet) => return Ok(sheet),
            Err(problems) => problems,
        },
        Ok(None) => vec![Problem::in_file(format!("it is over {} MiB; split it", MAX_BYTES >> 20))],
        Err(error) => vec![Problem::in_file(format!("it cannot be read: {error}"))],
    };
    let mut lines = vec![format!("nothing was imported from {}", path.display())];
    lines.extend(problems.iter().take(PROBLEMS_SHOWN).map(|problem| format!("  {problem}")));
    if problems.len() > PROBLEMS_SHOWN {
        lines.push(format!(
            "  and {}",
            show::counted(problems.len() - PROBLEMS_SHOWN, "more problem")
        ));
    }
    Err(Error::BadInput(lines.join("\n")))
}

fn parse(bytes: &[u8], spec: &Spec, decimal: Option<Decimal>) -> Result<Sheet, Vec<Problem>> {
    let refusal = |cause| Err(vec![Problem::in_file(cause)]);
    match text::decode(bytes, WINDOWS_1252) {
        None => refusal("it is not text; in a spreadsheet, save it as CSV"),
        Some(text) if text.trim().is_empty() => refusal("it is empty"),
        Some(text) => table::read(&text, spec, decimal),
    }
}
