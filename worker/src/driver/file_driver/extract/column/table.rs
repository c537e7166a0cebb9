//! Decides whether a separate block of rows is the next page of a table, or another table.

use std::ops::Range;

use super::cells::{is_numeric, phrases};
use super::keywords::{MESSAGE, PAGE_HEADING};
use super::layout::Layout;
use super::row::Row;
use crate::parse::number;

/// How many lines of text above a table are kept as its title.
const TITLE_LINES: usize = 6;

/// Consecutive rows, with the text above them.
pub(super) struct Table<'a> {
    /// The line of its header, or else of its first row.
    pub(super) start: usize,
    header: Option<&'a str>,
    /// The lines of text above it, the nearest first.
    title: Vec<&'a str>,
    /// The text below the earlier rows, as far as the end of their page.
    closing: Vec<&'a str>,
    /// Whether an empty line sets it or its title apart from the rows above.
    is_apart: bool,
    is_history: bool,
    pub(super) rows: Vec<Row>,
}

/// The rows of a table that are within a rule's bounds.
pub(super) struct Page<'a> {
    pub(super) table: &'a Table<'a>,
    pub(super) rows: &'a [Row],
}

impl<'a> Table<'a> {
    pub(super) fn new(
        lines: &[&'a str],
        earlier: &[Self],
        header: Option<usize>,
        layout: &Layout,
        rows: Vec<Row>,
    ) -> Self {
        let start = header.or(rows.first().map(|row| row.line)).unwrap_or_default();
        let mut title = Vec::new();
        // A title such as `Step 1` has a number, so it may have been read as a table.
        let earlier = match earlier {
            [rest @ .., last] if last.rows.len() == 1 && !last.is_tabular() => rest,
            all => all,
        };
        for line in text_above(lines, earlier, start).take(TITLE_LINES) {
            title.push(lines[line]);
            if PAGE_HEADING.is_in(lines[line]) {
                break;
            }
        }
        let is_apart = (end_of(earlier)..start).any(|line| lines[line].trim().is_empty());
        let closing = (end_of(earlier)..start)
            .map(|line| lines[line])
            .take_while(|line| !line.contains('\x0c') && !PAGE_HEADING.is_in(line))
            .filter(|line| line.contains(char::is_alphabetic) && !is_interruption(line))
            .collect();
        let header = header.map(|line| lines[line]);
        Self { start, header, title, closing, is_apart, is_history: layout.is_history, rows }
    }

    /// Whether it has a header or numbered rows. Lines such as `Nodes 120` count as a table only in
    /// a file that has no better one.
    pub(super) fn is_tabular(&self) -> bool {
        self.header.is_some() || self.rows.first().is_some_and(|row| is_numeric(&row.label))
    }

    /// Whether it continues `last`, the latest page of the table that began with `first`.
    pub(super) fn continues(&self, first: &Self, last: &Self) -> bool {
        self.follows_in_time(last) || (self.has_header_of(first) && self.has_title_of(first))
    }

    fn has_header_of(&self, other: &Self) -> bool {
        let words = |header: &'a str| header.split_whitespace().collect::<Vec<_>>();
        self.header.map(words) == other.header.map(words)
    }

    fn follows_in_time(&self, last: &Self) -> bool {
        let times = self.rows.first().and_then(time).zip(last.rows.last().and_then(time));
        self.is_history
            && self.has_header_of(last)
            && times.is_some_and(|(this, latest)| this > latest)
    }

    /// Whether its times start again, although those of `last` increased with each row.
    fn begins_again(&self, last: &Self) -> bool {
        let times: Vec<f64> = last.rows.iter().filter_map(time).collect();
        self.is_history
            && times.len() > 1
            && times.is_sorted_by(|earlier, later| earlier < later)
            && self.rows.first().and_then(time).is_some_and(|this| Some(&this) <= times.last())
    }

    /// Whether more stands above it than a page heading, messages and the title of `first`.
    fn has_new_text(&self, first: &Self) -> bool {
        let has_pages = first.title.iter().any(|line| PAGE_HEADING.is_in(line));
        let title = self.title.iter().filter(|line| has_pages && !is_interruption(line));
        let is_new = |line: &&str| first.title.iter().all(|other| letters(other) != letters(line));
        self.closing.iter().chain(title).any(is_new)
    }

    fn has_title_of(&self, first: &Self) -> bool {
        let Some(nearest) = self.title.first() else { return self.header.is_some() };
        let is_known =
            |line: &&str| first.title.iter().any(|other| letters(other) == letters(line));
        let has_pages = first.title.iter().any(|line| PAGE_HEADING.is_in(line));
        // The nearest line may be the upper half of a header.
        let count = if phrases(nearest).len() > 2 { 2 } else { 1 };
        self.title.iter().take(count).all(is_known)
            || (PAGE_HEADING.is_in(nearest) && !has_pages)
            || ["continued", "restart"].iter().any(|word| letters(nearest).contains(word))
    }

    /// Whether its title is that of `first` with another number, as for the next load case.
    fn is_renumbered(&self, first: &Self) -> bool {
        self.title.iter().filter(|line| !PAGE_HEADING.is_in(line)).any(|line| {
            let mut alike = first.title.iter().filter(|other| letters(other) == letters(line));
            alike.next().is_some_and(|other| !other.split_whitespace().eq(line.split_whitespace()))
        })
    }
}

/// Returns the rows of `tables` that are within `lines`. Every table must have rows.
pub(super) fn within<'a>(tables: &'a [Table<'a>], lines: &Range<usize>) -> Vec<Page<'a>> {
    let is_above = |table: &Table<'_>| table.rows.last().is_some_and(|row| row.line < lines.start);
    let page = |table: &'a Table<'a>| {
        let at = |line| table.rows.partition_point(|row| row.line < line);
        let rows = table.rows.get(at(lines.start)..at(lines.end))?;
        (!rows.is_empty()).then_some(Page { table, rows })
    };
    let below = &tables[tables.partition_point(is_above)..];
    below.iter().take_while(|table| table.start < lines.end).filter_map(page).collect()
}

/// Keeps only the pages of the first table. It fails at a page that may or may not belong to it.
pub(super) fn keep_first(pages: &mut Vec<Page<'_>>) -> Result<(), String> {
    let first = pages.first().map(|page| page.table);
    // A line such as `Nodes 120` may be the table that is meant, or a part of its banner.
    let Some(first) = first.filter(|first| first.is_tabular()) else { return Ok(()) };
    let (mut last, mut count, mut has_ended) = (first, 1, false);
    for &Page { table, .. } in &pages[1..] {
        let (is_renumbered, continues) = (table.is_renumbered(first), table.continues(first, last));
        let begins_again = continues && table.begins_again(last);
        if begins_again && !table.closing.is_empty() {
            break;
        }
        // Rows below a remark are ambiguous, and the caller rejects them.
        let has_own_start = table.header.is_some() || table.is_apart;
        has_ended |= is_renumbered || (has_own_start && !continues);
        if has_ended && (is_renumbered || !table.follows_in_time(last)) {
            continue;
        }
        if has_ended || begins_again || (continues && table.has_new_text(first)) {
            return Err(format!(
                "the table at line {} may or may not continue at line {}; say where it ends with \
                 `until`",
                first.start + 1,
                table.start + 1
            ));
        }
        (last, count) = (table, count + 1);
    }
    pages.truncate(count);
    Ok(())
}

fn time(row: &Row) -> Option<f64> {
    number::parse(&row.label)?.as_f64()
}

/// Whether the line may stand between two pages of one table.
fn is_interruption(line: &str) -> bool {
    PAGE_HEADING.is_in(line) || MESSAGE.is_in(line) || letters(line).contains("continued")
}

/// The line after the last row of `tables`.
pub(super) fn end_of(tables: &[Table<'_>]) -> usize {
    tables.last().and_then(|table| table.rows.last()).map_or(0, |row| row.line + 1)
}

/// Returns the lines that have letters, from above `line` back to the `earlier` tables.
pub(super) fn text_above(
    lines: &[&str],
    earlier: &[Table<'_>],
    line: usize,
) -> impl Iterator<Item = usize> {
    (end_of(earlier)..line).rev().filter(|&line| lines[line].contains(char::is_alphabetic))
}

/// A title without the numbers of its page, step or load case.
fn letters(title: &str) -> String {
    title.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect()
}
