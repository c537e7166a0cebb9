//! Reads the cells of one sheet. Empty cells take no memory.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use super::Shared;
use super::archive::{Tag, attributes, unreadable};
use super::format::{Format, format_time};
use crate::table::import::limits::{self, MAX_BYTES, MAX_CELLS, MAX_ROWS};
use crate::table::import::problem::Problem;
use crate::table::import::row::{Kind, Row, column_name};

#[derive(Default)]
pub(in crate::table::import) struct Worksheet {
    /// The texts of all cells, one after the other.
    text: String,
    cells: Vec<Cell>,
    /// Each row's number, and the place of its first cell.
    rows: Vec<(usize, usize)>,
    /// The columns in which a number is shown as a percentage.
    pub(in crate::table::import) percentages: BTreeSet<usize>,
    /// For the row and column of each cell that is merged with those under it, the last row.
    pub(in crate::table::import) merged: BTreeMap<(usize, usize), usize>,
}

/// A longer text is a remark, which is not repeated for each row that it is merged over.
const MAX_MERGED_BYTES: usize = 255;

struct Cell {
    /// Where its text ends.
    end: u32,
    column: u16,
    kind: Kind,
}

/// A cell as the file has it.
#[derive(Default)]
struct RawCell {
    column: usize,
    value_type: String,
    format: Format,
    value: Option<String>,
    formula: Option<String>,
}

pub(super) struct Reader<'a> {
    shared: &'a Shared,
    /// How many rows are wanted, if not all.
    first: Option<usize>,
    sheet: Worksheet,
    row: usize,
    next_column: usize,
    raw: RawCell,
    is_phonetic: bool,
    /// The cells so far, with the empty ones before each row's last.
    spanned: usize,
    /// For each column, the places of its formulas, until one of them has a value other than 0.
    zeros: BTreeMap<u16, Option<Vec<usize>>>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(shared: &'a Shared, first: Option<usize>) -> Self {
        let (sheet, raw, zeros) = Default::default();
        Self {
            shared,
            first,
            sheet,
            row: 0,
            next_column: 0,
            raw,
            is_phonetic: false,
            spanned: 0,
            zeros,
        }
    }

    pub(super) fn on_tag(&mut self, tag: Tag<'_>) -> Result<ControlFlow<()>, Problem> {
        match tag {
            Tag::Start("row", _)
                if self.first.is_some_and(|most| self.sheet.rows.len() >= most) =>
            {
                return Ok(ControlFlow::Break(()));
            }
            // A row or a cell that does not give its place follows the one before.
            Tag::Start("row", tag) => {
                let [number] = attributes(tag, ["r"]);
                self.row = number.parse::<u32>().map_or(self.row + 1, |number| number as usize);
                self.next_column = 0;
            }
            Tag::Start("c", tag) => {
                let [place, value_type, style] = attributes(tag, ["r", "t", "s"]);
                let format = self.shared.formats.get(style.parse().unwrap_or(0usize));
                let column = column_of(&place).unwrap_or(self.next_column);
                let format = format.copied().unwrap_or_default();
                self.raw = RawCell { column, value_type, format, ..RawCell::default() };
                self.next_column = column + 1;
            }
            Tag::Start("mergeCell", tag) if self.sheet.merged.len() < self.sheet.cells.len() => {
                self.sheet.merged.extend(merged_down(&attributes(tag, ["ref"])[0]));
            }
            Tag::Start("rPh", _) => self.is_phonetic = true,
            Tag::End("rPh", _) => self.is_phonetic = false,
            Tag::End("v", _) if self.raw.value_type == "inlineStr" => {}
            Tag::End("v", text) => self.raw.value = Some(text.to_owned()),
            Tag::End("t", text) if !self.is_phonetic => {
                *self.raw.value.get_or_insert_default() += text
            }
            Tag::End("f", text) => self.raw.formula = Some(text.to_owned()),
            Tag::End("c", _) => self.add_cell()?,
            _ => {}
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The text of the cell that has just been read. `None` if no value is stored.
    fn written(&self) -> Result<Option<(String, Kind)>, Problem> {
        let RawCell { value: Some(value), value_type, format, .. } = &self.raw else {
            return Ok(None);
        };
        let text = match value_type.as_str() {
            "" | "n" if value.is_empty() => return Ok(None),
            "" | "n" => match value.trim().parse::<f64>() {
                Ok(days) if *format == Format::Time => {
                    format_time(days, self.shared.counts_from_1904)
                }
                Ok(_) => return Ok(Some((value.trim().to_owned(), Kind::Number))),
                Err(_) => value.clone(),
            },
            "s" => {
                let string = value.trim().parse().ok().and_then(|index| self.shared.string(index));
                string.ok_or_else(|| unreadable("a cell's text is missing"))?.to_owned()
            }
            "b" => matches!(value.trim(), "1" | "true").to_string(),
            _ => value.clone(),
        };
        // Excel writes the carriage return of a line break so.
        Ok(Some((text.replace("_x000D_", ""), Kind::Text)))
    }

    fn add_cell(&mut self) -> Result<(), Problem> {
        let (written, RawCell { column, formula, format, .. }) = (self.written()?, &self.raw);
        let (text, mut kind) = match written {
            None if formula.is_some() => ("=".to_owned(), Kind::Uncalculated),
            Some((text, kind)) if !text.is_empty() => (text, kind),
            _ => return Ok(()),
        };
        let sheet = &mut self.sheet;
        let last =
            sheet.rows.last().zip(sheet.cells.last()).map(|(row, cell)| (row.0, cell.column));
        let narrow = u16::try_from(*column).ok().filter(|&column| last < Some((self.row, column)));
        let narrow = narrow.ok_or_else(|| unreadable("its cells are out of order"))?;
        if let Some((_, before)) = last.filter(|last| last.0 == self.row) {
            self.spanned += usize::from(narrow - before);
        } else {
            sheet.rows.push((self.row, sheet.cells.len()));
            self.spanned += column + 1;
        }
        if formula.as_ref().is_some_and(|formula| is_aggregate(formula, *column)) {
            kind = Kind::Aggregate;
        } else if formula.is_some() && self.shared.needs_calculation {
            match self.zeros.entry(narrow).or_insert(Some(Vec::new())) {
                Some(places) if text == "0" => places.push(sheet.cells.len()),
                places => *places = None,
            }
        }
        sheet.percentages.extend((*format == Format::Percentage).then_some(*column));
        sheet.text += &text;
        sheet.cells.push(Cell { end: sheet.text.len() as u32, column: narrow, kind });
        if sheet.text.len() > MAX_BYTES {
            Err(limits::too_many_bytes())
        } else if sheet.rows.len() > MAX_ROWS {
            Err(limits::too_many_rows())
        } else if self.spanned > MAX_CELLS {
            Err(limits::too_many_cells())
        } else {
            Ok(())
        }
    }

    pub(super) fn finish(mut self) -> Worksheet {
        // XlsxWriter stores 0 as the value of every formula.
        for place in self.zeros.into_values().flatten().flatten() {
            self.sheet.cells[place].kind = Kind::Uncalculated;
        }
        self.sheet
    }
}

/// Returns the column, from 0, of a cell reference such as `AB12`.
fn column_of(place: &str) -> Option<usize> {
    let name = place.bytes().take_while(u8::is_ascii_uppercase).take(4);
    name.fold(0usize, |column, letter| 26 * column + usize::from(letter - b'A') + 1).checked_sub(1)
}

/// The first row, the column and the last row of a range such as `A2:A4`, if it has one column.
fn merged_down(range: &str) -> Option<((usize, usize), usize)> {
    let (first, last) = range.split_once(':')?;
    let row = |place: &str| place.trim_start_matches(char::is_alphabetic).parse::<usize>().ok();
    let column = column_of(first).filter(|&column| column_of(last) == Some(column))?;
    Some(((row(first)?, column), row(last)?))
}

/// Whether `formula` takes a range of its own `column`, or is the total of a formatted table.
fn is_aggregate(formula: &str, column: usize) -> bool {
    let is_own_range = |(at, _): (usize, &str)| {
        let (name, is_in_row) = (column_name(column), |c: char| c.is_ascii_digit() || c == '$');
        let before = formula[..at].trim_end_matches(is_in_row).strip_suffix(&name);
        let after = formula[at + 1..].trim_start_matches('$').strip_prefix(&name);
        let is_other = |c: char| c.is_ascii_alphabetic() || c == '!';
        before.is_some_and(|before| !before.trim_end_matches('$').ends_with(is_other))
            && after.is_some_and(|after| after.starts_with(is_in_row))
    };
    formula.starts_with("SUBTOTAL(") || formula.match_indices(':').any(is_own_range)
}

impl Worksheet {
    pub(in crate::table::import) fn rows(&self) -> impl Iterator<Item = Row> {
        let ends = self.rows.iter().skip(1).map(|row| row.1).chain([self.cells.len()]);
        let mut start = 0;
        // By column: the last row, the text and the kind of a merged cell from above.
        let mut above: BTreeMap<usize, (usize, &str, Kind)> = BTreeMap::new();
        self.rows.iter().zip(ends).map(move |(&(number, first), end)| {
            let mut row = Row { number, ..Row::default() };
            above.retain(|_, merged| merged.0 >= number);
            let mut cells = Vec::with_capacity(end - first + above.len());
            for cell in &self.cells[first..end] {
                let (column, text) =
                    (usize::from(cell.column), &self.text[start..cell.end as usize]);
                let last =
                    self.merged.get(&(number, column)).filter(|_| text.len() <= MAX_MERGED_BYTES);
                above.extend(last.map(|&last| (column, (last, text, cell.kind))));
                cells.push((column, text, cell.kind));
                start = cell.end as usize;
            }
            if !above.is_empty() {
                cells.extend(above.iter().map(|(&column, &(_, text, kind))| (column, text, kind)));
                cells.sort_by_key(|cell| cell.0);
                cells.dedup_by_key(|cell| cell.0);
            }
            for (column, text, kind) in cells {
                (row.cells.len()..column).for_each(|_| row.cells.push_field(""));
                row.kinds.resize(column, Kind::Text);
                row.cells.push_field(text);
                row.kinds.push(kind);
            }
            row
        })
    }
}
