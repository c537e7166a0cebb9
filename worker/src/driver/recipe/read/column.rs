//! Finding values in a column of a table, whose cells are parted by commas, semicolons, tabs, bars
//! or blanks.

use saea_core::study::nearest;
use serde::Deserialize;

use super::Hit;
use crate::driver::{number, quote};

/// In order of trust: a comma may be part of a number, and a blank part of a name.
const SEPARATORS: [u8; 5] = *b";\t|, ";

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "a column's name, or its number from 1")]
pub(in crate::driver::recipe) enum Heading {
    Number(std::num::NonZeroUsize),
    Name(String),
}

#[derive(Debug)]
pub(in crate::driver::recipe) struct Column {
    pub(in crate::driver::recipe) heading: Heading,
    /// Only the rows whose first cell is this.
    pub(in crate::driver::recipe) row: Option<String>,
}

/// Where a table's rows begin, and how they are cut.
struct Layout {
    first: usize,
    separator: u8,
    column: usize,
    /// The cells of the header, or else of the first row.
    model: Vec<String>,
}

impl Column {
    pub(super) fn find(&self, text: &str) -> Result<Vec<Hit>, String> {
        let lines: Vec<&str> = text.lines().collect();
        let Layout { first, separator, column, model } = match &self.heading {
            Heading::Name(name) => by_name(&lines, name.trim())?,
            Heading::Number(number) => by_number(&lines, number.get() - 1)?,
        };
        let (mut hits, mut may_be_units) = (Vec::new(), true);
        for (index, line) in
            lines.iter().enumerate().skip(first).filter(|(_, line)| !is_filler(line))
        {
            let mut row = cells(line, separator);
            let has_number = row.iter().any(|cell| is_numeric(&plain(cell, separator)));
            // A header comes again after a restart.
            let is_heading = !has_number && (std::mem::take(&mut may_be_units) || row == model);
            may_be_units = false;
            if is_heading || self.row.as_ref().is_some_and(|name| row.first() != Some(name)) {
                continue;
            }
            let filled = row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
            let needed = model.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
            // Between blanks, a cell that is missing shifts those after it.
            let is_askew = filled > model.len()
                || row.len() < if separator == b' ' { needed } else { column + 1 };
            let doubt = is_askew
                .then(|| format!("the row has {} cells, and the table {needed}", row.len()));
            row.resize(row.len().max(column + 1), String::new());
            hits.push(Hit { line: index + 1, words: vec![plain(&row[column], separator)], doubt });
        }
        Ok(hits)
    }
}

fn by_name(lines: &[&str], name: &str) -> Result<Layout, String> {
    let mut headers = Vec::new();
    for (index, line) in lines.iter().enumerate().filter(|(_, line)| line.contains(name)) {
        let bare = line.trim_start_matches(['#', '%']);
        let next = lines[index + 1..].iter().find(|line| !is_filler(line)).unwrap_or(line);
        let mut cuts = SEPARATORS.iter().map(|&separator| (separator, cells(bare, separator)));
        let Some((separator, model)) = cuts.find(|(_, row)| row.iter().any(|cell| cell == name))
        else {
            continue;
        };
        // A single column has no separator, and a comma in it could be a decimal one.
        let separator = if model.len() == 1 { b'\t' } else { separator };
        let row = cells(next, separator);
        let fits =
            row.len() == model.len() && row.iter().any(|cell| is_numeric(&plain(cell, separator)));
        // A title may mention the name too.
        headers.push((!fits, separator == b' ', index, separator, model));
        if fits {
            break;
        }
    }
    let Some((.., index, separator, model)) = headers.into_iter().min() else {
        let all = lines
            .iter()
            .take(50)
            .flat_map(|line| SEPARATORS.map(|separator| cells(line, separator)));
        let all: Vec<String> = all.flatten().collect();
        if let Some(other) = all
            .iter()
            .find(|cell| cell.eq_ignore_ascii_case(name))
            .filter(|_| !all.iter().any(|cell| cell == name))
            && lines.iter().any(|line| line.contains(other))
        {
            return by_name(lines, other);
        }
        let near = nearest(name, &all.iter().map(String::as_str).collect::<Vec<_>>());
        let hint = near.map(|near| format!("; did you mean {}?", quote(near))).unwrap_or_default();
        return Err(format!("no column is called {}{hint}", quote(name)));
    };
    match (0..model.len()).filter(|&column| model[column] == name).collect::<Vec<_>>()[..] {
        [column] => Ok(Layout { first: index + 1, separator, column, model }),
        _ => Err(format!("several columns are called {}; give the number of one", quote(name))),
    }
}

/// The table begins at the first line that has a number in that column.
fn by_number(lines: &[&str], column: usize) -> Result<Layout, String> {
    let layout = |(first, line): (usize, &&str)| {
        let parts = |&separator: &u8| cells(line, separator).len() > 1;
        let separator = SEPARATORS.into_iter().find(parts).unwrap_or(b' ');
        let model = cells(line, separator);
        is_numeric(&plain(model.get(column)?, separator)).then_some(Layout {
            first,
            separator,
            column,
            model,
        })
    };
    let found = lines.iter().enumerate().filter(|(_, line)| !is_filler(line)).find_map(layout);
    found.ok_or_else(|| format!("no line has a number in column {}", column + 1))
}

/// A comment, a blank row or a ruler.
fn is_filler(line: &str) -> bool {
    let is_comment =
        line.trim_start().starts_with(['#', '%']) && !line.contains("#N/A") && !line.contains('!');
    is_comment || line.chars().all(|c| c.is_whitespace() || ",;|-=+:\"".contains(c))
}

fn is_numeric(cell: &str) -> bool {
    number::parse(cell).is_some() || cell.starts_with("***")
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let unquoted = |cell: &str| cell.trim().trim_matches('"').trim().to_owned();
    let mut row: Vec<String> = if line.contains('"') {
        let mut reader = csv::ReaderBuilder::new();
        let mut reader =
            reader.delimiter(separator).has_headers(false).from_reader(line.as_bytes());
        reader.records().flatten().next().iter().flatten().map(unquoted).collect()
    } else if separator == b' ' {
        line.split_whitespace().map(unquoted).collect()
    } else {
        line.split(char::from(separator)).map(unquoted).collect()
    };
    row.retain(|cell| separator != b' ' || !cell.is_empty());
    row
}

/// The cell with a decimal comma made a point, where that cannot be a separator of thousands.
fn plain(cell: &str, separator: u8) -> String {
    let decimals =
        cell.split_once(',').map(|(_, rest)| rest.bytes().take_while(u8::is_ascii_digit).count());
    let is_decimal = decimals.is_some_and(|count| separator == b';' || count != 3);
    let mended = cell.replace('−', "-").replacen(',', if is_decimal { "." } else { "," }, 1);
    if number::parse(&mended).is_some() { mended } else { cell.to_owned() }
}
