//! Splits text or a worksheet into rows of cells.

use std::io::Read;

use super::limits::{self, MAX_CELLS, MAX_ROW_BYTES, MAX_ROWS};
use super::problem::Problem;
use super::row::Row;
use super::workbook::Worksheet;

/// This separator stands for any run of spaces and tabs, as in Dakota's tables.
pub(super) const SPACES: u8 = b' ';
pub(super) const SEPARATORS: [u8; 5] = [b',', b';', b'\t', b'|', SPACES];
/// How far the CSV reader reads ahead.
const BUFFER_BYTES: usize = 8 << 10;

/// The source of a table. It can be read more than once.
#[derive(Clone, Copy)]
pub(super) enum Grid<'a> {
    /// Its lines end in `\n`.
    Text {
        text: &'a str,
        separator: u8,
    },
    Worksheet(&'a Worksheet),
}

impl<'a> Grid<'a> {
    /// Iterates over the rows that are not blank, and stops after the first problem.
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

    /// The rows under row `number`, once [`count_rows`] has found no problem in them.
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
        // The reader cannot fail in another way, since the text is in memory and rows may differ in
        // length.
        has_more.ok().filter(|&more| more)?;
        let has_open_quote =
            source.contains(&b'"') && source.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
        let next = csv::StringRecord::with_capacity(source.len(), cells.len());
        let cells = std::mem::replace(&mut cells, next);
        Some(Ok(Row { number, cells, has_open_quote, kinds: Vec::new() }))
    })
}

fn spaced_rows(text: &str) -> impl Iterator<Item = Result<Row, Problem>> {
    text.lines().zip(1..).map(|(line, number)| {
        if line.len() > MAX_ROW_BYTES {
            return Err(limits::long_row(number));
        }
        let mut row = Row { number, ..Row::default() };
        // A header row may begin with a comment sign, which is not a cell.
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

/// Returns the length of the first word of `text`, including a unit in brackets that follows it.
fn word_length(text: &str) -> usize {
    let end = text.bytes().position(|byte| byte == b' ' || byte == b'\t').unwrap_or(text.len());
    let unit = text[end..].strip_prefix(' ').filter(|rest| rest.starts_with(['(', '[']));
    let close = unit.and_then(|unit| unit.bytes().take(40).position(|byte| b")]".contains(&byte)));
    let is_name = text.starts_with(char::is_alphabetic);
    close.filter(|_| is_name).map_or(end, |close| end + close + 2)
}

/// Counts the rows under `header_row`, and checks the size limits for `width` columns.
pub(super) fn count_rows(
    grid: Grid<'_>,
    header_row: usize,
    width: usize,
) -> Result<usize, Problem> {
    let mut count = 0;
    for row in grid.rows() {
        count += usize::from(row?.number > header_row);
        if count > MAX_ROWS {
            return Err(limits::too_many_rows());
        } else if count * width > MAX_CELLS {
            return Err(limits::too_many_cells());
        }
    }
    Ok(count)
}

/// Refuses a row in which a quote never closes.
pub(super) fn check_quotes(row: &Row) -> Result<(), Problem> {
    let cause = "a quote (\") opens here and never closes; close or remove it";
    let column = row.cells.iter().position(|cell| row.has_open_quote && cell.contains('\n'));
    column.map_or(Ok(()), |column| Err(Problem::at(row, column, cause)))
}
