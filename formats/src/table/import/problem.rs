//! The errors of reading a table, each with its row and column.

use std::fmt;

use super::row::{Row, column_name};

const MAX_PROBLEMS_SHOWN: usize = 10;

/// Why nothing was imported from a file. Its message lists the first problems.
#[derive(Debug)]
pub struct Error {
    /// What the message calls the file.
    pub(super) file: String,
    pub(super) problems: Vec<Problem>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "nothing was imported from {}", self.file)?;
        for problem in self.problems.iter().take(MAX_PROBLEMS_SHOWN) {
            write!(f, "\n  {problem}")?;
        }
        match self.problems.len().saturating_sub(MAX_PROBLEMS_SHOWN) {
            0 => Ok(()),
            1 => write!(f, "\n  and 1 more problem"),
            more => write!(f, "\n  and {more} more problems"),
        }
    }
}

impl std::error::Error for Error {}

/// What keeps a file from being read, and where.
#[derive(Debug, PartialEq)]
pub(super) struct Problem {
    pub(super) row: Option<usize>,
    pub(super) column: Option<usize>,
    /// What is wrong, and how to fix it.
    pub(super) cause: String,
}

impl Problem {
    pub(super) fn in_file(cause: impl Into<String>) -> Self {
        Self { row: None, column: None, cause: cause.into() }
    }

    pub(super) fn in_row(row: &Row, cause: impl Into<String>) -> Self {
        Self { row: Some(row.number), ..Self::in_file(cause) }
    }

    pub(super) fn at(row: &Row, column: usize, cause: impl Into<String>) -> Self {
        Self { column: Some(column), ..Self::in_row(row, cause) }
    }
}

impl From<Problem> for Vec<Problem> {
    fn from(problem: Problem) -> Self {
        vec![problem]
    }
}

/// Quotes the start of a cell, for a message of one line.
pub(super) fn quoted(cell: &str) -> String {
    let start: String = cell.chars().take(40).map(|c| if c == '\n' { ' ' } else { c }).collect();
    if start.is_empty() { "empty".to_owned() } else { format!("`{start}`") }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.row, self.column) {
            (Some(row), Some(column)) => write!(f, "row {row}, column {}: ", column_name(column))?,
            (Some(row), None) => write!(f, "row {row}: ")?,
            (None, _) => {}
        }
        f.write_str(&self.cause)
    }
}
