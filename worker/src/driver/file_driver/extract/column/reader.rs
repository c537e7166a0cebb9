//! Reads the rows of a table, and decides where the table ends.

use std::ops::Range;

use super::cells::{
    Cell, Separator, filled, has_unnamed_first, is_assignment, is_comment, is_filler, is_numeric,
    is_ruler, is_spaced, phrases, uncommented,
};
use super::keywords::{FAILURE, MESSAGE, NO_VALUE, PAGE_HEADING};
use super::layout::Layout;
use super::row::Row;
use super::summary;
use crate::parse::number;

/// Why a table ends before the last line.
pub(super) enum End {
    /// This line is a row of a table with other columns.
    Other(usize),
    /// Rows of the same shape begin again at this line, below some text.
    Resumed(usize),
}

/// The lines between the latest row and the current line.
#[derive(Default)]
struct Gap {
    has_blank: bool,
    has_ruler: bool,
    comment: Option<usize>,
    texts: Vec<usize>,
}

pub(super) struct Reader<'a> {
    lines: &'a [&'a str],
    layout: &'a Layout,
    /// The label that the rule's `row` asks for.
    wanted: Option<&'a str>,
    /// The cells of the first row, which show what the others should be like.
    reference_row: Vec<Cell<'a>>,
    rows: Vec<Row>,
    gap: Gap,
}

impl<'a> Reader<'a> {
    /// Reads the table whose first row is the first line of `range`.
    pub(super) fn read(
        lines: &'a [&'a str],
        range: Range<usize>,
        layout: &'a Layout,
        wanted: Option<&'a str>,
    ) -> (Vec<Row>, Option<End>) {
        let reference_row = layout.separator.split(lines.get(range.start).unwrap_or(&""));
        let mut reader =
            Self { lines, layout, wanted, reference_row, rows: Vec::new(), gap: Gap::default() };
        let end = range.into_iter().find_map(|line| reader.take(line));
        reader.finish(end.is_none());
        (reader.rows, end)
    }

    fn take(&mut self, line: usize) -> Option<End> {
        let text = self.lines[line];
        if is_filler(text) {
            self.gap.has_ruler |= is_ruler(text);
            if is_comment(text) && text.contains(char::is_alphabetic) {
                self.gap.comment = Some(line);
            }
            self.gap.has_blank |= !text.contains(|c: char| !c.is_whitespace() && !",;".contains(c));
            return None;
        }
        let cells = self.split(text);
        let (row, fits) = self.row(line, &cells);
        let is_wanted = self.wanted == Some(&row.label);
        let is_summary = summary::is_label(&row.label) && cells.iter().any(Cell::is_numeric);
        if !self.rows.is_empty() {
            let is_plain = fits && self.gap.texts.is_empty() && cells.iter().all(Cell::is_numeric);
            if !is_plain
                && (PAGE_HEADING.is_in(text)
                    || !(is_wanted || self.is_row(&row, &cells, fits, is_summary)))
            {
                let is_data =
                    2 * cells.iter().filter(|cell| cell.is_numeric()).count() >= filled(&cells);
                if is_data && self.is_below_header(&cells, false) {
                    return Some(End::Other(line));
                }
                self.gap.texts.push(line);
                return None;
            }
            if let Some(end) = self.end_before(&row, &cells, fits) {
                return Some(end);
            }
        }
        self.rows.push(row);
        self.gap = Gap::default();
        None
    }

    fn split(&self, line: &'a str) -> Vec<Cell<'a>> {
        let cells = self.layout.separator.split(line);
        if self.layout.separator == Separator::Blanks && cells.len() > self.layout.max_width {
            // A label may have several words.
            let joined = phrases(line);
            let is_whole = |cell: &Cell<'_>| !cell.text.contains(' ');
            if joined.len() == self.layout.max_width
                && joined[1..].iter().all(is_whole)
                && !cells[0].is_numeric()
            {
                return joined;
            }
        }
        cells
    }

    /// A table that is framed by bars has an empty cell before its first.
    fn first<'b>(&self, cells: &'b [Cell<'a>]) -> Option<&'b Cell<'a>> {
        let is_framed = self.layout.separator == Separator::Delimiter(b'|')
            && self.reference_row.first().is_some_and(|cell| cell.text.is_empty());
        cells.get(usize::from(is_framed)).or(cells.first())
    }

    fn is_numbered(&self) -> bool {
        self.first(&self.reference_row).is_some_and(Cell::is_numeric)
    }

    /// Returns the line as a row, and whether it has the table's shape.
    fn row(&self, line: usize, cells: &[Cell<'a>]) -> (Row, bool) {
        let Layout { separator, column, alignment, width, max_width, .. } = self.layout;
        let is_unlabelled = *separator == Separator::Blanks
            && cells.len() < *width
            && cells.first().zip(self.reference_row.first()).is_some_and(|(first, label)| {
                let is_label = summary::is_label(&first.text) || self.wanted == Some(&first.text);
                first.span.start >= label.span.end && !is_label
            });
        let (cell, fits) = match alignment {
            Some(alignment) => {
                let at = alignment.find(cells);
                let is_shifted = cells.len() == *width && at != Some(*column);
                (at.map(|at| &cells[at]), at.is_some() && !is_shifted)
            }
            // Between blanks, a cell that is missing shifts those after it.
            None => {
                let least =
                    if separator.is_delimiter() { column.saturating_add(1) } else { *width };
                let text = self.lines[line];
                let is_closed = *separator != Separator::Vectors
                    || text.matches('(').count() == text.matches(')').count();
                let fits =
                    filled(cells) <= *max_width && cells.len() >= least && *column < *max_width;
                (cells.get(column.saturating_sub(usize::from(is_unlabelled))), fits && is_closed)
            }
        };
        let problem = (!fits).then(|| match alignment {
            Some(_) => "the row has no single cell below the column's name".to_owned(),
            None if cells.len() == *width => "the row is cut short".to_owned(),
            None => format!("the row has {} cells, and the table {width}", cells.len()),
        });
        let word = cells.iter().skip(1).find(|cell| {
            cell.text.starts_with(char::is_alphabetic) && summary::is_bare_label(&cell.text)
        });
        let label =
            self.first(cells).filter(|cell| !is_unlabelled && !cell.text.is_empty()).or(word);
        let row = Row {
            line,
            label: label.map(|cell| cell.text.to_string()).unwrap_or_default(),
            cell: cell.map(|cell| separator.with_decimal_point(&cell.text)).unwrap_or_default(),
            problem,
            is_apart: self.gap.has_ruler || (self.gap.has_blank && !separator.is_delimiter()),
            is_below_ruler: self.gap.has_ruler,
            has_summary_word: word.is_some(),
        };
        (row, fits)
    }

    /// Whether the line is a row, perhaps a broken one, rather than text.
    fn is_row(&self, row: &Row, cells: &[Cell<'a>], fits: bool, is_summary: bool) -> bool {
        let text = self.lines[row.line];
        let is_adjacent = !self.gap.has_blank && self.gap.texts.is_empty();
        let numbers = cells.iter().filter(|cell| cell.is_numeric()).count();
        let is_numbered = self.is_numbered();
        let is_failed = NO_VALUE.is_in(&row.cell) && (is_adjacent || is_numeric(&row.label));
        if is_summary || (is_failed && fits) {
            return self.gap.texts.is_empty() || is_numbered || fits;
        } else if numbers == 0 {
            // A message may have as many words as a row has cells.
            let is_cut = self.layout.separator.is_delimiter() && cells.len() >= self.layout.width;
            return is_adjacent && !self.gap.has_ruler && is_cut && !MESSAGE.is_in(text);
        }
        let is_like_reference = if self.layout.alignment.is_some() {
            is_numeric(&row.cell) && 2 * numbers >= cells.len().min(self.reference_row.len()) - 1
        } else {
            let mut pairs = cells.iter().zip(&self.reference_row).skip(1);
            pairs.all(|(cell, reference_row)| {
                cell.is_numeric() || !reference_row.is_numeric() || cell.text.is_empty()
            })
        };

        if is_numbered && !is_numeric(&row.label) && !row.label.is_empty() {
            // Below a maximum, Abaqus prints the node where it occurs.
            let is_after_summary =
                self.rows.last().is_some_and(|last| summary::is_label(&last.label));
            let is_whole = cells.len() == self.reference_row.len();
            is_adjacent
                && is_whole
                && is_like_reference
                && !is_after_summary
                && !is_assignment(cells)
        } else if !self.layout.separator.is_delimiter()
            && !is_numbered
            && (MESSAGE.is_in(text) && !fits
                || is_assignment(cells) && !is_assignment(&self.reference_row))
        {
            false
        } else {
            let is_broken = numbers == filled(cells) && (is_numbered || row.label.is_empty());
            is_adjacent || (fits && is_like_reference) || is_broken
        }
    }

    /// Whether the text above `cells` ends in names for them.
    fn is_below_header(&self, cells: &[Cell<'_>], fits: bool) -> bool {
        let separator = self.layout.separator;
        self.gap.texts.iter().rev().take(2).map(|&line| self.lines[line]).any(|text| {
            let names = separator.split(text);
            let has_columns = filled(&names) == filled(cells)
                || if separator.is_delimiter() {
                    filled(&names) > 1
                } else {
                    phrases(text).len() > 1 + usize::from(fits)
                };
            has_columns
                && !names.iter().any(Cell::is_numeric)
                && !MESSAGE.is_in(text)
                && !PAGE_HEADING.is_in(text)
        })
    }

    /// Ends the table if the comment above this row is a header for its cells.
    fn end_at_comment(&self, line: usize, cells: &[Cell<'_>], is_increasing: bool) -> Option<End> {
        let (separator, comment) = (self.layout.separator, self.lines[self.gap.comment?]);
        let text = uncommented(comment);
        let (names, is_shifted) =
            (separator.split(&text), has_unnamed_first(comment, self.lines[line]));
        let is_paired = filled(&names) == filled(cells) || is_shifted;
        if !is_paired || names.iter().any(Cell::is_numeric) || MESSAGE.is_in(&text) {
            return None;
        }
        let own = self.rows.first()?.line.checked_sub(1).map(|above| self.lines[above]);
        let Some(own) = own.filter(|own| is_comment(own)).map(uncommented) else {
            return (!is_increasing).then_some(End::Resumed(line));
        };
        let is_set_apart = self.gap.has_blank || filled(cells) != filled(&self.reference_row);
        if is_shifted || is_spaced(&text) || (is_set_apart && !is_increasing) {
            return Some(End::Other(line));
        }
        let begins_alike =
            separator.split(&own).first().zip(names.first()).is_some_and(|(a, b)| a.text == b.text);
        (begins_alike || !is_increasing).then_some(End::Resumed(line))
    }

    /// Ends the table if the lines above this row show that it has ended.
    fn end_before(&self, row: &Row, cells: &[Cell<'_>], fits: bool) -> Option<End> {
        let last = self.rows.last()?;
        let value = |row: &Row| number::parse(&row.label)?.as_f64();
        let is_increasing = || {
            let latest = || self.rows.iter().rev().find_map(value);
            value(row).is_some_and(|this| latest().is_some_and(|latest| this > latest))
        };
        if self.gap.texts.is_empty() {
            if self.gap.comment.is_some()
                && let Some(end) = self.end_at_comment(row.line, cells, is_increasing())
            {
                return Some(end);
            }
            // A row of words may be the next table's header, with no line between the two.
            let is_names = !is_numeric(&last.cell)
                && !NO_VALUE.is_in(&last.cell)
                && !last.cell.is_empty()
                && !self.split(self.lines[last.line]).iter().any(Cell::is_numeric)
                && self.wanted.is_none();
            return is_names.then_some(End::Resumed(row.line));
        }
        if self.is_below_header(cells, fits) {
            let is_unclear =
                fits && !self.gap.has_blank && (is_increasing() || !self.is_numbered());
            return Some(if is_unclear { End::Resumed(row.line) } else { End::Other(row.line) });
        }
        let mut texts = self.gap.texts.iter().map(|&line| self.lines[line]);
        let is_interruption = texts.clone().all(|text| MESSAGE.is_in(text))
            || texts.any(|text| PAGE_HEADING.is_in(text));
        let continues = if is_numeric(&row.label) {
            if self.layout.is_history {
                is_interruption || is_increasing()
            } else {
                is_interruption && is_increasing()
            }
        } else {
            is_interruption || row.label == last.label || summary::is_label(&row.label)
        };
        (!continues).then_some(if fits { End::Resumed(row.line) } else { End::Other(row.line) })
    }

    /// Marks a table that is incomplete, so that its last good row is not taken as the result.
    fn finish(&mut self, is_at_end: bool) {
        let count = |row: &Row| self.layout.separator.split(self.lines[row.line]).len();
        if let [.., before, last] = &self.rows[..]
            && self.layout.separator.is_delimiter()
            && count(last) < count(before).min(self.layout.width)
            && count(last) < self.reference_row.len()
        {
            let problem =
                format!("the row has {} cells, and the table {}", count(last), self.layout.width);
            let last = self.rows.len() - 1;
            self.rows[last].problem = Some(problem);
        }
        let Some(&line) = self.gap.texts.first().filter(|_| is_at_end) else { return };
        let text = self.lines[line];
        // The lines end in an empty one, unless the file's last line has no end.
        let is_unfinished = line + 1 == self.lines.len()
            && !self.gap.has_blank
            && !self.is_numbered()
            && !text.trim().contains(' ');
        if FAILURE.is_in(text) || is_unfinished {
            self.rows.push(Row::missing(line, "the table breaks off before its end"));
        }
    }
}
