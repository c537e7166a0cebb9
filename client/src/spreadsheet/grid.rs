//! Splitting text into rows and cells.

use super::Problem;

pub(super) const SEPARATORS: [u8; 4] = *b",;\t|";

pub(super) struct Row {
    /// From 1, as a spreadsheet counts: blank lines are rows, and a cell of several lines is in one.
    pub(super) number: usize,
    pub(super) cells: csv::StringRecord,
    /// Whether a quote that never closes has swallowed the following lines.
    runs_on: bool,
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

    pub(super) fn filled(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.cells.len()).filter(|&column| !self.cell(column).is_empty())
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

/// The rows of `text` that are not blank. Its lines end in `\n`.
pub(super) fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut number = 0;
    let next = move || {
        let (start, mut cells) = (reader.position().byte() as usize, csv::StringRecord::new());
        // Text in memory, with rows of any length, leaves the reader no way to fail.
        reader.read_record(&mut cells).ok().filter(|&more| more)?;
        let source = &text.as_bytes()[start..reader.position().byte() as usize];
        number += 1 + source.iter().take_while(|&&byte| byte == b'\n').count();
        let runs_on = source.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
        Some(Row { number, cells, runs_on })
    };
    std::iter::from_fn(next).filter(|row| row.filled().next().is_some())
}

/// `A` to `Z`, then `AA`.
pub(super) fn letters(column: usize) -> String {
    let before = (column / 26).checked_sub(1).map(letters).unwrap_or_default();
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}
