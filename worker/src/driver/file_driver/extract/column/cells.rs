//! Splits a line of a table into cells, and classifies lines as comments, rulers and so on.

use std::borrow::Cow;
use std::ops::Range;

use crate::parse::number;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Delimiter(u8),
    Blanks,
    /// Blanks and the brackets of OpenFOAM's vectors, so that each component is a cell.
    Vectors,
}

/// The separators in order of reliability. A comma may be part of a number, and a blank part of a
/// name.
pub(super) const SEPARATORS: [Separator; 5] = [
    Separator::Delimiter(b';'),
    Separator::Delimiter(b'\t'),
    Separator::Delimiter(b'|'),
    Separator::Delimiter(b','),
    Separator::Blanks,
];

pub(super) struct Cell<'a> {
    pub(super) text: Cow<'a, str>,
    /// The range of characters that it covers, in a table separated by blanks.
    pub(super) span: Range<usize>,
}

impl Cell<'_> {
    /// Whether it is meant as a number, though it may be broken or have a suffix.
    pub(super) fn is_numeric(&self) -> bool {
        is_numeric(&self.text)
    }

    pub(super) fn overlaps(&self, span: &Range<usize>) -> bool {
        self.span.start < span.end && span.start < self.span.end
    }
}

pub(super) fn is_numeric(cell: &str) -> bool {
    if cell.parse::<f64>().is_ok() {
        return true;
    }
    let cell = cell.trim_start_matches('−');
    // `1/s` is a unit, and `3 of 5 done` a sentence.
    let is_suffix = |rest: &str| !rest.starts_with('/') && !rest.trim_start().contains(' ');
    number::split(cell).is_some_and(|(_, rest)| is_suffix(rest))
        || number::parse(cell.trim_end_matches("(ind)")).is_some()
        || (cell.starts_with("***") && !cell.contains(char::is_alphabetic))
}

impl Separator {
    pub(super) fn is_delimiter(self) -> bool {
        matches!(self, Self::Delimiter(_))
    }

    pub(super) fn split(self, line: &str) -> Vec<Cell<'_>> {
        let cell = |text| Cell { text, span: 0..0 };
        match self {
            Self::Blanks => words(line, char::is_whitespace),
            Self::Vectors => words(line, |c| c.is_whitespace() || "(),".contains(c)),
            Self::Delimiter(delimiter) if line.contains('"') => {
                let mut reader = csv::ReaderBuilder::new();
                let mut reader =
                    reader.delimiter(delimiter).has_headers(false).from_reader(line.as_bytes());
                let record = reader.records().flatten().next();
                record.iter().flatten().map(|text| cell(unquoted(text).to_owned().into())).collect()
            }
            Self::Delimiter(delimiter) => {
                line.split(char::from(delimiter)).map(|text| cell(text.trim().into())).collect()
            }
        }
    }

    /// Replaces a decimal comma with a point, unless the comma could separate thousands.
    pub(super) fn with_decimal_point(self, cell: &str) -> String {
        let Some((_, rest)) = cell.split_once(',') else { return cell.to_owned() };
        let decimals = rest.bytes().take_while(u8::is_ascii_digit).count();
        let is_decimal = decimals > 0 && (self == Self::Delimiter(b';') || decimals != 3);
        let corrected = cell.replace('−', "-").replacen(',', ".", 1);
        let is_number =
            number::split(&corrected).is_some_and(|(_, rest)| !rest.contains(['.', ',']));
        if is_decimal && is_number { corrected } else { cell.to_owned() }
    }
}

fn unquoted(cell: &str) -> &str {
    cell.trim().trim_matches('"').trim()
}

fn words(line: &str, is_separator: impl Fn(char) -> bool) -> Vec<Cell<'_>> {
    let (mut cells, mut start, mut is_quoted) = (Vec::new(), None, false);
    let has_pairs = line.matches('"').count().is_multiple_of(2);
    for (column, (at, c)) in line.char_indices().chain([(line.len(), ' ')]).enumerate() {
        is_quoted ^= c == '"' && has_pairs;
        if is_quoted || !is_separator(c) {
            start.get_or_insert((column, at));
        } else if let Some((first, from)) = start.take() {
            cells.push(Cell { text: unquoted(&line[from..at]).into(), span: first..column });
        }
    }
    cells
}

/// Splits a line into phrases. Words with a single blank between them belong to one phrase.
pub(super) fn phrases(line: &str) -> Vec<Cell<'_>> {
    let (mut phrases, has_tabs) = (Vec::<Cell<'_>>::new(), line.contains('\t'));
    for word in Separator::Blanks.split(line) {
        match phrases.last_mut() {
            Some(last) if last.span.end + 1 == word.span.start && !has_tabs => {
                last.text.to_mut().extend([" ", &word.text]);
                last.span.end = word.span.end;
            }
            _ => phrases.push(word),
        }
    }
    phrases
}

/// Whether `header` names every cell of `row` but the first, as gnucap's does with its bare `#`.
pub(super) fn has_unnamed_first(header: &str, row: &str) -> bool {
    let text = uncommented(header);
    let (names, cells) = (Separator::Blanks.split(&text), Separator::Blanks.split(row));
    let ([name, ..], [first, second, ..]) = (&names[..], &cells[..]) else { return false };
    // A long name pushes those after it to the right.
    let is_above = |(name, cell): (&Cell<'_>, &Cell<'_>)| {
        name.overlaps(&cell.span) || (is_comment(header) && name.span.start >= cell.span.end)
    };
    names.len() + 1 == cells.len()
        && !row.contains(['\t', ',', ';', '|'])
        && !header.contains('\t')
        && first.span.end <= name.span.start
        && name.overlaps(&second.span)
        && names.iter().zip(&cells[1..]).all(is_above)
}

/// Whether the line's words are spaced like columns, and not like a sentence.
pub(super) fn is_spaced(line: &str) -> bool {
    line.trim().contains("  ") || line.trim().contains('\t')
}

/// Returns the number of cells up to the last one that is not empty.
pub(super) fn filled(cells: &[Cell<'_>]) -> usize {
    cells.iter().rposition(|cell| !cell.text.is_empty()).map_or(0, |last| last + 1)
}

/// Whether the cells are those of a line such as `time = 3` or `Nodes: 120`.
pub(super) fn is_assignment(cells: &[Cell<'_>]) -> bool {
    cells.iter().any(|cell| !cell.is_numeric() && cell.text.ends_with([':', '=']))
}

/// Whether the line is a comment. A spreadsheet's errors, such as `#N/A` and `#DIV/0!`, are not.
pub(super) fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with(['#', '%']) && !line.contains("#N/A") && !line.contains('!')
}

/// Replaces the comment marks with blanks, so that the columns stay in place.
pub(super) fn uncommented(line: &str) -> String {
    let rest = line.trim_start_matches(['#', '%', ' ']);
    " ".repeat(line.len() - rest.len()) + rest
}

/// Whether the line is a comment, a blank row or a ruler.
pub(super) fn is_filler(line: &str) -> bool {
    is_comment(line) || line.chars().all(|c| c.is_whitespace() || ",;|-=+:\"_─═┼".contains(c))
}

pub(super) fn is_ruler(line: &str) -> bool {
    is_filler(line) && !is_comment(line) && line.contains(['-', '=', '_', '─', '═'])
}
