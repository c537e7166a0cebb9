//! One row of a table, reduced to its label and the cell in the wanted column.

pub(super) struct Row {
    /// The line number, counted from 0.
    pub(super) line: usize,
    /// The first cell, which is empty if the row leaves it out.
    pub(super) label: String,
    pub(super) cell: String,
    pub(super) problem: Option<String>,
    /// Whether a ruler separates it from the row above. In a table separated by blanks, an empty
    /// line does too.
    pub(super) is_apart: bool,
    pub(super) is_below_ruler: bool,
    /// Whether a later cell has a word such as `Total`.
    pub(super) has_summary_word: bool,
}

impl Row {
    /// Creates a placeholder for a row that should be there.
    pub(super) fn missing(line: usize, cause: &str) -> Self {
        let (label, cell) = (String::new(), String::new());
        Self {
            line,
            label,
            cell,
            problem: Some(cause.to_owned()),
            is_apart: false,
            is_below_ruler: false,
            has_summary_word: false,
        }
    }

    pub(super) fn is_missing(&self) -> bool {
        self.label.is_empty() && self.cell.is_empty() && self.problem.is_some()
    }
}
