//! Rows and cells, whether they come from text or from a workbook.

use std::io::Read;

use saea_core::study::Value;

use super::Problem;
use super::limits::{self, MAX_ROW_BYTES};
use super::workbook::Worksheet;

/// Stands for any run of spaces and tabs, as in Dakota's tables.
pub(super) const SPACES: u8 = b' ';
pub(super) const SEPARATORS: [u8; 5] = [b',', b';', b'\t', b'|', SPACES];
/// How far the CSV reader reads ahead.
const BUFFER_BYTES: usize = 8 << 10;

/// A table's source, which can be gone through more than once.
#[derive(Clone, Copy)]
pub(super) enum Grid<'a> {
    /// Its lines end in `\n`.
    Text {
        text: &'a str,
        separator: u8,
    },
    Worksheet(&'a Worksheet),
}

/// What a workbook knows of a cell besides its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Text,
    /// It has a decimal point, whatever the user's language.
    Number,
    /// A formula over a range of its own column, such as an average.
    Aggregate,
    /// A formula that no spreadsheet program has calculated.
    Uncalculated,
}

#[derive(Clone, Default)]
pub(super) struct Row {
    /// From 1, as a spreadsheet counts: blank lines are rows, and a cell of several lines is in one.
    pub(super) number: usize,
    pub(super) cells: csv::StringRecord,
    /// Empty in a text file.
    pub(super) kinds: Vec<Kind>,
    /// Whether a quote that never closes has swallowed the following lines.
    pub(super) runs_on: bool,
}

impl Row {
    /// The cell without the spaces around it; empty if the row ends before it.
    pub(super) fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or_default();
        // After `, ` quotes are part of the cell.
        let quoted =
            cell.strip_prefix(' ').and_then(|c| c.trim().strip_prefix('"')?.strip_suffix('"'));
        quoted.unwrap_or(cell).trim()
    }

    pub(super) fn kind(&self, column: usize) -> Kind {
        self.kinds.get(column).copied().unwrap_or(Kind::Text)
    }

    /// The cell's number, if a workbook holds it as one.
    pub(super) fn stored_number(&self, column: usize) -> Option<Value> {
        let is_number = matches!(self.kind(column), Kind::Number | Kind::Aggregate);
        let cell = is_number.then(|| self.cell(column))?;
        cell.parse().map(Value::Integer).or_else(|_| cell.parse().map(Value::Double)).ok()
    }

    pub(super) fn filled(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.cells.len()).filter(|&column| !self.cell(column).is_empty())
    }

    fn is_blank(&self) -> bool {
        self.cells.as_slice().is_empty() || self.filled().next().is_none()
    }

    pub(super) fn check_quotes(&self) -> Result<(), Problem> {
        let column = self.cells.iter().position(|cell| self.runs_on && cell.contains('\n'));
        column.map_or(Ok(()), |column| {
            Err(Problem::at(
                self,
                column,
                "a quote (\") opens here and never closes; close or remove it",
            ))
        })
    }
}

impl<'a> Grid<'a> {
    /// The rows that are not blank. They end with the first problem.
    pub(super) fn rows(self) -> impl Iterator<Item = Result<Row, Problem>> + 'a {
        let rows: Box<dyn Iterator<Item = Result<Row, Problem>>> = match self {
            Self::Text { text, separator: SPACES } => Box::new(spaced_rows(text)),
            Self::Text { text, separator } => Box::new(separated_rows(text, separator)),
            Self::Worksheet(worksheet) => Box::new(worksheet.rows().map(Ok)),
        };
        let mut has_failed = false;
        let rows = rows
            .map(|row| row.and_then(limits::check_row))
            .take_while(move |row| !std::mem::replace(&mut has_failed, row.is_err()));
        rows.filter(|row| !row.as_ref().is_ok_and(Row::is_blank))
    }

    /// The rows under row `number`, once [`limits::count_rows`] has found no problem in them.
    pub(super) fn rows_under(self, number: usize) -> impl Iterator<Item = Row> + 'a {
        self.rows().flatten().skip_while(move |row| row.number <= number)
    }

    pub(super) fn separator(self) -> Option<u8> {
        match self {
            Self::Text { separator, .. } => Some(separator),
            Self::Worksheet(_) => None,
        }
    }
}

fn separated_rows(text: &str, separator: u8) -> impl Iterator<Item = Result<Row, Problem>> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(BUFFER_BYTES)
        .from_reader(text.as_bytes().take(0));
    let (mut number, mut cells) = (0, csv::StringRecord::new());
    std::iter::from_fn(move || {
        let start = reader.position().byte() as usize;
        // The reader holds a whole row in memory, so it is given little more than the longest.
        reader.get_mut().set_limit((MAX_ROW_BYTES + BUFFER_BYTES) as u64);
        let has_more = reader.read_record(&mut cells);
        let source = text.as_bytes().get(start..reader.position().byte() as usize)?;
        number += 1 + source.iter().take_while(|&&byte| byte == b'\n').count();
        if source.len() > MAX_ROW_BYTES {
            return Some(Err(limits::long_row(number)));
        }
        // Text in memory, with rows of any length, leaves the reader no other way to fail.
        has_more.ok().filter(|&more| more)?;
        let runs_on =
            source.contains(&b'"') && source.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
        let next = csv::StringRecord::with_capacity(source.len(), cells.len());
        let cells = std::mem::replace(&mut cells, next);
        Some(Ok(Row { number, cells, runs_on, kinds: Vec::new() }))
    })
}

fn spaced_rows(text: &str) -> impl Iterator<Item = Result<Row, Problem>> {
    text.lines().zip(1..).map(|(line, number)| {
        if line.len() > MAX_ROW_BYTES {
            return Err(limits::long_row(number));
        }
        let mut row = Row { number, ..Row::default() };
        // A row of names may begin with a comment sign, which is no cell.
        let mut rest = line.trim_start().trim_start_matches(['%', '#']).trim_start();
        while !rest.is_empty() {
            let quoted = rest.strip_prefix('"').and_then(|inner| inner.split_once('"'));
            let (cell, after) = quoted.unwrap_or_else(|| rest.split_at(word_length(rest)));
            row.cells.push_field(cell);
            rest = after.trim_start();
        }
        Ok(row)
    })
}

/// Of the first word of `text`, with any unit in brackets that follows it.
fn word_length(text: &str) -> usize {
    let end = text.bytes().position(|byte| byte == b' ' || byte == b'\t').unwrap_or(text.len());
    let unit = text[end..].strip_prefix(' ').filter(|rest| rest.starts_with(['(', '[']));
    let close = unit.and_then(|unit| unit.bytes().take(40).position(|byte| b")]".contains(&byte)));
    let is_name = text.starts_with(char::is_alphabetic);
    close.filter(|_| is_name).map_or(end, |close| end + close + 2)
}

/// `A` to `Z`, then `AA`.
pub(super) fn letters(column: usize) -> String {
    let before = (column / 26).checked_sub(1).map(letters).unwrap_or_default();
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}
