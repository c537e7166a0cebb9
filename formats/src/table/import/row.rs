//! One row of cells, from a text file or from a workbook.

use saea_core::study::Value;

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
    /// The number from 1, as a spreadsheet counts: a blank line is a row, and a cell of several
    /// lines is in one row.
    pub(super) number: usize,
    pub(super) cells: csv::StringRecord,
    /// The kind of each cell. It is empty for a text file.
    pub(super) kinds: Vec<Kind>,
    /// Whether a quote that never closes has swallowed the following lines.
    pub(super) has_open_quote: bool,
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

    pub(super) fn is_blank(&self) -> bool {
        self.cells.as_slice().is_empty() || self.filled().next().is_none()
    }
}

/// Names a column as a spreadsheet does: `A` to `Z`, then `AA`.
pub(super) fn column_name(column: usize) -> String {
    let before = (column / 26).checked_sub(1).map(column_name).unwrap_or_default();
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}
