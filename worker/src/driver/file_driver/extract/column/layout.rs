//! Finds the header of a table, and decides which cell of each row belongs to the wanted column.

use std::ops::Range;

use saea_core::study::nearest;

use super::cells::{
    Cell, SEPARATORS, Separator, filled, has_unnamed_first, is_assignment, is_comment, is_filler,
    is_spaced, phrases, uncommented,
};
use super::keywords::{COUNTER, MESSAGE, NO_VALUE, PAGE_HEADING};
use super::vectors;
use crate::message::quote;

/// How far below its header a table's first row may be.
const HEADER_LINES: usize = 200;
/// How many lines of units, or of continued names, may follow a header.
const UNIT_LINES: usize = 3;

#[derive(Clone)]
pub(super) struct Layout {
    pub(super) separator: Separator,
    /// The index of the column, counted from 0, in a row that is as wide as the table.
    pub(super) column: usize,
    /// The position of the column's name, if names and cells cannot be paired by counting.
    pub(super) alignment: Option<Alignment>,
    /// The number of cells that a row needs. It may have up to `max_width`.
    pub(super) width: usize,
    pub(super) max_width: usize,
    /// Whether the first column is a time or a count of iterations.
    pub(super) is_history: bool,
}

/// The position of a name in a line of aligned columns, in characters.
#[derive(Clone)]
pub(super) struct Alignment {
    name: Range<usize>,
    /// The range that extends halfway to the names on each side.
    zone: Range<usize>,
}

impl Alignment {
    fn new(name: &Range<usize>, words: &[Cell<'_>]) -> Self {
        let before = words.iter().map(|word| word.span.end).rfind(|&end| end <= name.start);
        let after = words.iter().map(|word| word.span.start).find(|&start| start >= name.end);
        let start = before.map_or(0, |end| end.midpoint(name.start));
        Self {
            name: name.clone(),
            zone: start..name.end.midpoint(after.unwrap_or(name.end + 12)) + 1,
        }
    }

    /// Returns the only cell below the name. If there is none, it takes the only cell near it,
    /// because Nastran's short `0.0` is not aligned.
    pub(super) fn find(&self, cells: &[Cell<'_>]) -> Option<usize> {
        let all = |is_there: &dyn Fn(&Cell<'_>) -> bool| -> Vec<usize> {
            (0..cells.len()).filter(|&at| is_there(&cells[at])).collect()
        };
        let is_near =
            |cell: &Cell<'_>| self.zone.start <= cell.span.start && cell.span.end <= self.zone.end;
        match (&all(&|cell| cell.overlaps(&self.name))[..], &all(&is_near)[..]) {
            (&[at], _) | ([], &[at]) => Some(at),
            _ => None,
        }
    }
}

pub(super) struct Header {
    pub(super) line: usize,
    pub(super) layout: Layout,
    /// Whether it is unknown which cell is the column's, so that no row may give a value.
    pub(super) is_ambiguous: bool,
}

/// How certain it is that a line is a header, from the most certain to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Delimited,
    Blanks,
    /// It has numbers in it, as a row has.
    Numbers,
    /// No row below it has its shape.
    Mismatch,
}

struct Candidate {
    header: Header,
    rank: Rank,
    first_row: Option<usize>,
    is_repeated: bool,
}

impl Layout {
    fn counted(separator: Separator, column: usize, cells: &[Cell<'_>]) -> Self {
        let (width, max_width) = (filled(cells), cells.len());
        Self { separator, column, alignment: None, width, max_width, is_history: false }
    }

    /// Whether `line` has the shape of `reference_row` but no valid number, so that it could not
    /// begin a table.
    pub(super) fn is_broken_row(&self, line: &str, reference_row: &str) -> bool {
        let (cells, reference_row) =
            (self.separator.split(line), self.separator.split(reference_row));
        if is_filler(line) {
            return false;
        } else if cells.len() != reference_row.len() {
            // The numbers may have run together.
            return cells.len() < reference_row.len()
                && line.contains(['.', '*'])
                && line.contains(|c: char| c.is_ascii_digit())
                && cells.iter().all(Cell::is_numeric);
        }
        let others: Vec<usize> = (0..reference_row.len())
            .filter(|&at| at != self.column && reference_row[at].is_numeric())
            .collect();
        let has_no_value = cells
            .get(self.column)
            .is_some_and(|cell| cell.text.is_empty() || NO_VALUE.is_in(&cell.text));
        others.iter().all(|&at| cells[at].is_numeric()) && (!others.is_empty() || has_no_value)
    }

    /// The layout of a table that `line` would begin, if it has a number in that column.
    pub(super) fn of_row(line: &str, column: usize) -> Result<Option<Self>, String> {
        let layout = |separator: Separator| {
            let cells = separator.split(line);
            cells.get(column)?.is_numeric().then(|| Self::counted(separator, column, &cells))
        };
        let parts = |separator: &Separator| separator.split(line).len() > 1;
        let separator = SEPARATORS.into_iter().find(parts).unwrap_or(Separator::Blanks);
        if !vectors::has_vector(line) {
            return Ok(layout(separator));
        }
        let cell =
            |split: Separator| split.split(line).into_iter().nth(column).filter(Cell::is_numeric);
        let is_after_vector = line.split('\t').take(column).any(vectors::has_vector);
        if separator == Separator::Delimiter(b'\t') && is_after_vector && cell(separator).is_some()
        {
            return Err(format!(
                "column {} may count a vector as one cell or as several; give the column's name",
                column + 1
            ));
        }
        let is_outside =
            separator.is_delimiter() && cell(separator).is_some() && !line.contains(",(");
        Ok(layout(if is_outside && !line.contains('\t') { separator } else { Separator::Vectors }))
    }
}

/// Returns every header that has the column. Upper and lower case matter only if some header has
/// the exact name.
pub(super) fn headers(lines: &[&str], name: &str) -> Result<Vec<Header>, String> {
    let best = |all: &[Candidate]| all.iter().map(|candidate| candidate.rank).min();
    let mut all = candidates(lines, name, false);
    if all.iter().all(|one| one.rank == Rank::Mismatch && one.row_below(lines).is_none()) {
        let folded = candidates(lines, name, true);
        if all.is_empty() || best(&folded) < best(&all) {
            all = folded;
        }
    }
    let rank = best(&all).ok_or_else(|| missing_column_message(lines, name))?;
    // A title that mentions the name stands above the true header, and shares its first row.
    let is_title = |at: usize| {
        let (this, next) = (&all[at], all.get(at + 1));
        next.is_some_and(|next| {
            next.rank == rank && this.first_row.is_some_and(|row| row > next.header.line)
        })
    };
    let words = |candidate: &Candidate| lines[candidate.header.line].split_whitespace();
    let mut distinct: Vec<&Candidate> = Vec::new();
    for at in (0..all.len()).filter(|&at| all[at].rank == rank && !is_title(at)) {
        let is_new = !distinct.iter().any(|other| words(other).eq(words(&all[at])));
        if is_new && (distinct.is_empty() || rank < Rank::Numbers) && distinct.len() < HEADER_LINES
        {
            distinct.push(&all[at]);
        }
    }
    if distinct.iter().any(|candidate| candidate.is_repeated) {
        return Err(format!("several columns are called {}; give the number of one", quote(name)));
    }
    // A line that repeats a header is a header too, whatever follows it.
    let header = |candidate: &Candidate| {
        let Some(first) = distinct.iter().find(|first| words(first).eq(words(candidate))) else {
            return candidate.weaker_header(lines);
        };
        let source = if candidate.rank == rank { candidate } else { first };
        let layout = source.header.layout.clone();
        Some(Header { line: candidate.header.line, layout, is_ambiguous: false })
    };
    Ok(all.iter().filter_map(header).collect())
}

fn candidates(lines: &[&str], name: &str, ignores_case: bool) -> Vec<Candidate> {
    let fold = |text: &str| if ignores_case { text.to_lowercase() } else { text.to_owned() };
    let name = fold(name);
    // A component's name, such as `U_x`, is not written out.
    let start = name.split('_').next().unwrap_or_default();
    let mentions =
        |line: &str| if ignores_case { fold(line).contains(start) } else { line.contains(start) };
    let is_name = |cell: &str| fold(cell) == name;
    let candidate = |line: usize| {
        let cuts = [Separator::Vectors].into_iter().chain(SEPARATORS);
        let all = cuts.filter_map(|separator| Candidate::new(lines, line, separator, &is_name));
        all.min_by_key(|candidate| candidate.rank == Rank::Mismatch)
    };
    (0..lines.len()).filter(|&line| mentions(lines[line])).filter_map(candidate).collect()
}

impl Candidate {
    fn new(
        lines: &[&str],
        line: usize,
        separator: Separator,
        is_name: &impl Fn(&str) -> bool,
    ) -> Option<Self> {
        let text = uncommented(lines[line]);
        let find_row = || first_row(lines, line + 1..lines.len(), separator);
        let mut names = separator.split(&text);
        if separator == Separator::Vectors {
            let row = Some(lines[find_row()?]).filter(|row| vectors::has_vector(row))?;
            let all = vectors::names(&text, row).into_iter();
            names = all.map(|name| Cell { text: name.into(), span: 0..0 }).collect();
        }
        let groups = if separator == Separator::Blanks { phrases(&text) } else { Vec::new() };
        let has_name = |cells: &[Cell<'_>]| cells.iter().filter(|cell| is_name(&cell.text)).count();
        let count = has_name(&names).max(has_name(&groups));
        if count == 0 {
            return None;
        }
        let first_row = find_row();
        let row = first_row.map_or("", |row| lines[row]);
        let is_shifted = has_unnamed_first(lines[line], row);
        // A single column has no separator, and a comma in it could be a decimal one.
        let lone = if is_shifted { Separator::Blanks } else { Separator::Delimiter(b'\t') };
        if names.len() == 1 && separator != lone {
            return None;
        }
        let (cells, column) =
            (separator.split(row), names.iter().position(|cell| is_name(&cell.text)));
        let counted = Layout::counted(separator, column.unwrap_or(usize::MAX), &names);
        let fitted = if separator == Separator::Blanks {
            let shifted = column.filter(|_| is_shifted);
            between_blanks(&text, row, is_name)
                .or_else(|| Some(Layout::counted(separator, shifted? + 1, &cells)))
        } else {
            let fits = filled(&cells) <= names.len() && cells.len() >= filled(&names);
            fits.then(|| counted.clone())
        };
        let is_bare_name = names.len() == 1 && Separator::Blanks.split(row).len() > 2;
        let rank = match &fitted {
            None => Rank::Mismatch,
            Some(_) if is_bare_name || first_row.is_none() => Rank::Mismatch,
            Some(_) if names.iter().any(Cell::is_numeric) && !is_probe_header(lines[line]) => {
                Rank::Numbers
            }
            Some(_) if separator.is_delimiter() && names.len() > 1 => Rank::Delimited,
            Some(_) => Rank::Blanks,
        };
        let is_history = COUNTER.is_in(&text) && !is_shifted;
        let layout = Layout { is_history, ..fitted.unwrap_or(counted) };
        let header = Header { line, layout, is_ambiguous: false };
        Some(Self { header, rank, first_row, is_repeated: count > 1 })
    }

    /// The cells of the first row, if this is a line of names right above a row of numbers.
    fn row_below<'a>(&self, lines: &[&'a str]) -> Option<Vec<Cell<'a>>> {
        let (line, separator, row) =
            (self.header.line, self.header.layout.separator, self.first_row?);
        let text = uncommented(lines[line]);
        let (names, cells) = (separator.split(&text), separator.split(lines[row]));
        let numbers = |cells: &[Cell<'_>]| cells.iter().filter(|cell| cell.is_numeric()).count();
        let is_row = |cells: &[Cell<'_>]| numbers(cells) > 0 && numbers(cells) + 1 >= filled(cells);
        let is_units = |line: &&str| {
            let is_unit =
                |word: &str| word.starts_with(['[', '(']) || !word.contains(char::is_alphabetic);
            line.split_whitespace().all(is_unit)
        };
        let is_names = names.len() > 1
            && 2 * numbers(&names) < names.len()
            && !is_assignment(&names)
            && !MESSAGE.is_in(&text)
            && !PAGE_HEADING.is_in(&text);
        // A sentence between two rows of one shape is a remark.
        let above = separator.split(line.checked_sub(1).map_or("", |above| lines[above]));
        let is_remark =
            is_row(&above) && above.len() == cells.len() && names.len() + 1 != cells.len();
        let is_header = is_names
            && is_row(&cells)
            && (is_spaced(&text) || (numbers(&cells) > 1 && !is_remark))
            && lines[line + 1..row].iter().all(is_units);
        is_header.then_some(cells)
    }

    /// Returns this header although the file has a more certain one. Skipping it would give a value
    /// from another table.
    fn weaker_header(&self, lines: &[&str]) -> Option<Header> {
        let (cells, Header { line, layout, .. }) = (self.row_below(lines)?, &self.header);
        let is_ambiguous = self.rank > Rank::Blanks || self.is_repeated;
        let layout = if is_ambiguous {
            Layout::counted(layout.separator, filled(&cells).saturating_sub(1), &cells)
        } else {
            layout.clone()
        };
        Some(Header { line: *line, layout, is_ambiguous })
    }
}

/// OpenFOAM names its probes by their numbers, and lists their positions in brackets above.
fn is_probe_header(line: &str) -> bool {
    is_comment(line) && !line.contains(['(', ':', '='])
}

/// Pairs names with cells by counting words or phrases, or else by their alignment.
fn between_blanks(header: &str, row: &str, is_name: &impl Fn(&str) -> bool) -> Option<Layout> {
    let (mut words, groups) = (Separator::Blanks.split(header), phrases(header));
    let cells = Separator::Blanks.split(row);
    let span = groups.iter().chain(&words).find(|cell| is_name(&cell.text))?.span.clone();
    let below = |span: &Range<usize>| cells.iter().filter(|cell| cell.overlaps(span)).count();
    let is_named = |cell: &Cell<'_>| words.iter().any(|word| word.overlaps(&cell.span));
    let is_aligned = !header.contains('\t')
        && !row.contains('\t')
        && header.trim().contains("  ")
        && row.contains("  ")
        && words.iter().all(|word| below(&word.span) <= 1)
        && cells
            .iter()
            .all(|cell| !cell.text.contains('.') || cell.text == "0.0" || is_named(cell));
    let own = Alignment::new(&span, &words);
    let aligned = own.find(&cells).filter(|_| is_aligned);
    let layout = |column| Layout::counted(Separator::Blanks, column, &cells);
    let by_alignment = aligned.map(|column| Layout { alignment: Some(own), ..layout(column) });
    let is_each_above_one = groups.iter().all(|group| below(&group.span) == 1);
    if groups.len() < words.len() && is_each_above_one && by_alignment.is_some() {
        return by_alignment;
    }
    if words.len() != cells.len() {
        words.retain(|word| !word.text.starts_with(['(', '[']));
    }
    let column_among = |names: &[Cell<'_>]| {
        let column = names.iter().position(|name| name.overlaps(&span));
        column.filter(|_| names.len() == cells.len())
    };
    let by_word = column_among(&words).filter(|&column| words[column].span == span);
    match (by_word, column_among(&groups)) {
        (Some(column), _) => Some(layout(column)),
        (None, Some(column)) if aligned.is_none() => Some(layout(column)),
        (None, Some(column)) if aligned != Some(column) => None,
        (None, _) => by_alignment,
    }
}

/// The first row in `below`, which begins under a header.
pub(super) fn first_row(
    lines: &[&str],
    below: Range<usize>,
    separator: Separator,
) -> Option<usize> {
    let (mut passed, mut is_adjacent) = (0, true);
    for line in below.take(HEADER_LINES) {
        if is_filler(lines[line]) {
            is_adjacent &= !lines[line].trim().is_empty();
            continue;
        }
        let cells = separator.split(lines[line]);
        // The unit of a pure number may be written as 1.
        let is_units = cells.iter().all(|cell| cell.text == "1" || !cell.is_numeric())
            && cells.iter().any(|cell| cell.text.starts_with(['[', '(']));
        let is_value = |cell: &Cell<'_>| cell.is_numeric() || NO_VALUE.is_in(&cell.text);
        let is_bare_label = cells.len() > 1 && filled(&cells) == 1 && cells[0].text.len() > 3;
        if !is_units && (is_bare_label || cells.iter().any(is_value)) {
            return Some(line);
        }
        passed += 1;
        if passed > UNIT_LINES || !(is_adjacent || separator.is_delimiter() && cells.len() > 1) {
            break;
        }
    }
    None
}

fn missing_column_message(lines: &[&str], name: &str) -> String {
    let mut names: Vec<String> = Vec::new();
    for (at, line) in lines.iter().enumerate().take(HEADER_LINES) {
        let text = uncommented(line);
        if let Some(row) =
            lines.get(at + 1).filter(|row| vectors::has_vector(row) && !is_comment(row))
            && is_comment(line)
        {
            let all = vectors::names(&text, row).join(" ");
            return format!("no column is called {}; they are {}", quote(name), quote(&all));
        }
        names.extend(
            SEPARATORS.iter().flat_map(|split| split.split(&text)).map(|cell| cell.text.into()),
        );
    }
    let near = nearest(name, &names.iter().map(String::as_str).collect::<Vec<_>>());
    let hint = near.map(|near| format!("; did you mean {}?", quote(near))).unwrap_or_default();
    format!("no column is called {}{hint}", quote(name))
}
