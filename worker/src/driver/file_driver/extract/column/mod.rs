//! Finds the values in one column of a table, among the titles, page headings and other tables of a
//! solver's listing.
//!
//! `layout` finds headers, `reader` reads the rows below them, `summary` removes rows such as
//! totals, and `table` joins the pages of one table.

mod cells;
mod keywords;
mod layout;
mod reader;
mod row;
mod summary;
mod table;
mod vectors;

use std::borrow::Cow;

use serde::Deserialize;

use self::cells::{Cell, is_assignment, is_filler, phrases, uncommented};
use self::keywords::{CARRIAGE_CONTROL, COUNTER, PAGE_HEADING};
use self::layout::{Header, Layout};
use self::reader::{End, Reader};
use self::row::Row;
use self::table::{Page, Table};
use super::Match;
use super::bounds::Bounds;
use super::units::Token;

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "a column's name, or its number from 1")]
pub(super) enum Heading {
    Number(std::num::NonZeroUsize),
    Name(String),
}

#[derive(Debug)]
pub(in crate::driver::file_driver) struct Column {
    pub(super) heading: Heading,
    /// If this is set, only the rows with this first cell are read.
    pub(super) row: Option<String>,
    pub(super) bounds: Bounds,
}

impl Column {
    pub(super) fn find(&self, text: &str) -> Result<Vec<Match>, String> {
        let printed = without_carriage_control(text);
        let lines: Vec<&str> = printed.split('\n').collect();
        let mut tables = match &self.heading {
            Heading::Name(name) => self.by_name(&lines, name.trim())?,
            Heading::Number(number) => self.by_number(&lines, number.get() - 1)?,
        };
        for Table { rows, .. } in &mut tables {
            match &self.row {
                Some(label) => rows.retain(|row| row.label == *label),
                None => summary::remove(rows),
            }
        }
        tables.retain(|table| !table.rows.is_empty());
        let matched = |row: &Row| Match {
            line: row.line + 1,
            tokens: vec![Token::new(&row.cell)],
            problem: row.problem.clone(),
            ends_file: row.line + 1 == lines.len() && lines[row.line].ends_with(&row.cell),
        };
        Ok(self.choose(&tables, text)?.into_iter().map(matched).collect())
    }

    fn by_name<'a>(&self, lines: &[&'a str], name: &str) -> Result<Vec<Table<'a>>, String> {
        let (headers, mut tables) = (layout::headers(lines, name)?, Vec::new());
        for (at, Header { line, layout, is_ambiguous }) in headers.iter().enumerate() {
            let end = headers.get(at + 1).map_or(lines.len(), |next| next.line);
            let is_wanted = |&row: &usize| {
                layout.separator.split(lines[row]).first().map(|cell| &*cell.text)
                    == self.row.as_deref()
            };
            let first = layout::first_row(lines, line + 1..end, layout.separator);
            // The row that the rule names need not have a number.
            let named =
                (line + 1..first.unwrap_or(end)).filter(|_| self.row.is_some()).find(is_wanted);
            let (mut header, mut next) = (Some(*line), named.or(first));
            if next.is_none() {
                let rows = vec![Row::missing(*line, "the table has no rows")];
                tables.push(Table::new(lines, &tables, header, layout, rows));
            }
            while let Some(first) = next {
                let (mut rows, end) = Reader::read(lines, first..end, layout, self.row.as_deref());
                for row in rows.iter_mut().filter(|_| *is_ambiguous) {
                    row.problem = Some(format!(
                        "the names in line {} cannot be paired with the cells; give the column's \
                         number",
                        line + 1
                    ));
                }
                tables.push(Table::new(lines, &tables, header.take(), layout, rows));
                next = if let Some(End::Resumed(line)) = end { Some(line) } else { None };
            }
        }
        Ok(tables)
    }

    fn by_number<'a>(&self, lines: &[&'a str], column: usize) -> Result<Vec<Table<'a>>, String> {
        let (mut tables, mut line) = (Vec::<Table<'a>>::new(), 0);
        while line < lines.len() {
            let layout =
                if is_filler(lines[line]) { None } else { Layout::of_row(lines[line], column)? };
            let Some(mut layout) = layout.filter(|layout| !self.is_banner(&lines[line..], layout))
            else {
                line += 1;
                continue;
            };
            let (reference_row, floor) = (lines[line], table::end_of(&tables));
            while line > floor && layout.is_broken_row(lines[line - 1], reference_row) {
                line -= 1;
            }
            let header = table::text_above(lines, &tables, line).next().filter(|&above| {
                let text = uncommented(lines[above]);
                let names = layout.separator.split(&text);
                let has_columns = cells::filled(&names) == layout.width
                    || phrases(&text).len() > 2
                    || cells::has_unnamed_first(lines[above], reference_row);
                has_columns && !names.iter().any(Cell::is_numeric)
            });
            layout.is_history = header.is_some_and(|header| COUNTER.is_in(lines[header]));
            let (rows, end) = Reader::read(lines, line..lines.len(), &layout, self.row.as_deref());
            tables.push(Table::new(lines, &tables, header, &layout, rows));
            let Some(End::Other(next) | End::Resumed(next)) = end else { break };
            line = next;
        }
        if tables.is_empty() {
            return Err(format!("no line has a number in column {}", column + 1));
        }
        Ok(tables)
    }

    /// Whether the first of `lines` only happens to have a number, as `Version 2.1` does.
    fn is_banner(&self, lines: &[&str], layout: &Layout) -> bool {
        let first = layout.separator.split(lines[0]);
        if first.iter().any(|cell| self.row.as_deref() == Some(&cell.text)) {
            return false;
        }
        let second = lines[1..]
            .iter()
            .find(|line| !is_filler(line))
            .map(|line| layout.separator.split(line));
        if is_assignment(&first)
            && second.is_some_and(|cells| {
                !is_assignment(&cells) && cells.last().is_some_and(Cell::is_numeric)
            })
        {
            return true;
        }
        let shape = |line: &str| -> Vec<bool> {
            let cells = layout.separator.split(line);
            let is_value = |cell: &Cell<'_>| cell.is_numeric() || cell.text.is_empty();
            cells[..cells::filled(&cells)].iter().map(is_value).collect()
        };
        let words = |shape: &[bool]| shape.iter().filter(|&&is_value| !is_value).count();
        let own = shape(lines[0]);
        let is_sentence = own.first() == Some(&true) && 2 * words(&own) > own.len();
        let mut below = lines[1..].iter().filter(|line| !is_filler(line)).map(|line| shape(line));
        let Some(next) = below.next().filter(|next| *next != own) else {
            return PAGE_HEADING.is_in(lines[0]);
        };
        if is_sentence || PAGE_HEADING.is_in(lines[0]) || !lines[0].contains(char::is_alphanumeric)
        {
            true
        } else if words(&own) > 0 {
            // Labels may differ in their count of words, and a row may lack a number.
            own.first() != next.first()
                && 2 * words(&next) < next.len()
                && words(&next) < words(&own)
        } else {
            // The line may be a count of the rows that follow.
            own.len() < next.len() && !lines[0].contains('.') && below.next() == Some(next)
        }
    }

    /// Returns the rows within the bounds, and fails unless they all belong to one table.
    fn choose<'a>(&self, tables: &'a [Table<'a>], text: &str) -> Result<Vec<&'a Row>, String> {
        let (sections, has_after) = (self.bounds.sections(text), self.bounds.after.is_some());
        if sections.is_empty() {
            return Err("nothing matches `after`".to_owned());
        }
        let mut pages: Vec<Page<'a>> = Vec::new();
        for section in &sections {
            let mut within = table::within(tables, &section.lines);
            let is_by_number = matches!(self.heading, Heading::Number(_));
            if is_by_number && !has_after && within.iter().any(|page| page.table.is_tabular()) {
                within.retain(|page| page.table.is_tabular());
            }
            if has_after && !section.is_closed {
                table::keep_first(&mut within)?;
            }
            for page in within {
                if let (Some(first), Some(last)) = (pages.first(), pages.last())
                    && !section.is_closed
                    && !page.table.continues(first.table, last.table)
                    // Lines such as `mass 12` may stand anywhere.
                    && (self.row.is_none() || page.table.is_tabular() || first.table.is_tabular())
                {
                    return Err(format!(
                        "the tables at lines {} and {} both have the column; choose with `after` \
                         and `until`",
                        first.table.start + 1,
                        page.table.start + 1
                    ));
                }
                pages.push(page);
            }
        }
        // A header with no rows matters only at the end.
        let last = pages.pop();
        pages.retain(|page| !page.rows.iter().all(Row::is_missing));
        Ok(pages.into_iter().chain(last).flat_map(|page| page.rows).collect())
    }
}

/// Removes printer control codes. A listing for a line printer has `0` before each line that gets
/// an empty line above it.
fn without_carriage_control(text: &str) -> Cow<'_, str> {
    if CARRIAGE_CONTROL.is_in(text) { text.replace("\n0 ", "\n  ").into() } else { text.into() }
}
