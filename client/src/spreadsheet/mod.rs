//! Reading earlier results from spreadsheets, and from the tables of other optimisers.

mod cells;
mod grid;
mod header;
mod limits;
mod number;
mod optimizers;
mod options;
mod statistics;
mod status;
mod summary;
mod table;
#[cfg(test)]
mod tests;
mod unusual;
mod workbook;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;

use encoding_rs::WINDOWS_1252;
use indexmap::IndexMap;
use saea_core::study::Spec;
use saea_proto::v1::ResultTable;

pub(crate) use cells::choice;
pub(crate) use options::Options;

use crate::error::{Error, Result};
use crate::{show, text};
use grid::{Grid, Row, SEPARATORS};
use header::{Header, TITLE_ROWS};
use limits::MAX_BYTES;
use number::Decimal;
use workbook::{Tab, Workbook};

const PROBLEMS_SHOWN: usize = 10;

/// A file of earlier results.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Sheet {
    /// A design may lie outside the study's space, and a failed run has no numbers for outputs.
    pub(crate) table: ResultTable,
    /// The file's number for each row of the table.
    pub(crate) rows: Vec<usize>,
    /// The runs that are not known to have succeeded, by cause. Not all are in the table.
    pub(crate) failed: IndexMap<String, Vec<usize>>,
    /// The rows under the names that hold no design.
    pub(crate) asides: Vec<usize>,
    /// Those of them that sum up others, with how that is known.
    pub(crate) summaries: BTreeMap<usize, String>,
    /// The columns that are read as further outputs.
    pub(crate) further: Vec<String>,
    /// What the user should know of how it was read.
    pub(crate) remarks: Vec<String>,
}

/// What keeps a file from being read, and where.
#[derive(Debug, PartialEq)]
struct Problem {
    row: Option<usize>,
    column: Option<usize>,
    /// With the mend.
    cause: String,
}

impl Problem {
    fn in_file(cause: impl Into<String>) -> Self {
        Self { row: None, column: None, cause: cause.into() }
    }

    fn in_row(row: &Row, cause: impl Into<String>) -> Self {
        Self { row: Some(row.number), ..Self::in_file(cause) }
    }

    fn at(row: &Row, column: usize, cause: impl Into<String>) -> Self {
        Self { column: Some(column), ..Self::in_row(row, cause) }
    }
}

impl From<Problem> for Vec<Problem> {
    fn from(problem: Problem) -> Self {
        vec![problem]
    }
}

/// The start of a cell, for a message of one line.
fn quoted(cell: &str) -> String {
    let start: String = cell.chars().take(40).map(|c| if c == '\n' { ' ' } else { c }).collect();
    if start.is_empty() { "empty".to_owned() } else { format!("`{start}`") }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.row, self.column) {
            (Some(row), Some(column)) => {
                write!(f, "row {row}, column {}: ", grid::letters(column))?
            }
            (Some(row), None) => write!(f, "row {row}: ")?,
            (None, _) => {}
        }
        f.write_str(&self.cause)
    }
}

/// The results in the file, or an error that lists what is wrong with it.
pub(crate) fn read(path: &Path, spec: &Spec, options: &Options) -> Result<Sheet> {
    let problems = match text::read_up_to(path, MAX_BYTES as u64) {
        Ok(Some(bytes)) => match parse(bytes, spec, options) {
            Ok(sheet) => return Ok(sheet),
            Err(problems) => problems,
        },
        Ok(None) => vec![Problem::in_file(format!("it is over {} MiB; split it", MAX_BYTES >> 20))],
        Err(error) => vec![Problem::in_file(format!("it cannot be read: {error}"))],
    };
    let source = if options.is_for_python { "the results".as_ref() } else { path };
    let mut lines = vec![format!("nothing was imported from {}", source.display())];
    lines.extend(problems.iter().take(PROBLEMS_SHOWN).map(|problem| format!("  {problem}")));
    if problems.len() > PROBLEMS_SHOWN {
        lines.push(format!(
            "  and {}",
            show::counted(problems.len() - PROBLEMS_SHOWN, "more problem")
        ));
    }
    Err(Error::BadInput(lines.join("\n")))
}

fn parse(bytes: Vec<u8>, spec: &Spec, options: &Options) -> Result<Sheet, Vec<Problem>> {
    let refusal = |cause| Err(vec![Problem::in_file(cause)]);
    if workbook::is_archive(&bytes) {
        return parse_workbook(&bytes, spec, options);
    } else if options.sheet.is_some() {
        return refusal("it is no .xlsx workbook, and so has no sheets; leave out --sheet");
    }
    match text::decode(bytes, WINDOWS_1252) {
        None => refusal(
            "it is not text; in a spreadsheet, save it as CSV, or as .xlsx with no password",
        ),
        Some(text) if text.trim().is_empty() => refusal("it is empty"),
        Some(text) => {
            let grids = SEPARATORS.map(|separator| Grid::Text { text: &text, separator });
            let (grid, header) = Header::find(&grids, spec, options)?;
            table::read(grid, &header, spec, options)
        }
    }
}

/// Reads the sheet that the user names, or else the only visible one that has the study's columns.
fn parse_workbook(bytes: &[u8], spec: &Spec, options: &Options) -> Result<Sheet, Vec<Problem>> {
    let (mut workbook, tabs) = Workbook::open(bytes)?;
    let is_wanted = |tab: &&Tab| {
        options
            .sheet
            .as_ref()
            .map_or(tab.is_visible, |it| it.to_lowercase() == tab.name.to_lowercase())
    };
    let in_sheet = |name: &str, problems: Vec<Problem>| {
        let named = |it| Problem::in_file(format!("sheet `{name}`: {it}"));
        problems.into_iter().map(named).collect::<Vec<_>>()
    };
    let (mut fitting, mut problems) = (Vec::new(), Vec::new());
    for tab in tabs.iter().filter(is_wanted) {
        let top = workbook.read(tab, Some(TITLE_ROWS))?;
        match Header::find(&[Grid::Worksheet(&top)], spec, options) {
            Ok((_, header)) => fitting.push((tab, header)),
            Err(found) => problems.extend(in_sheet(&tab.name, found)),
        }
    }
    let listed =
        |tabs: Vec<&Tab>| Vec::from_iter(tabs.iter().map(|it| quoted(&it.name))).join(", ");
    let cause = match &fitting[..] {
        [(tab, header)] => {
            let mut cells = workbook.read(tab, None)?;
            // A result belongs to one run, however its cell is merged.
            let shared = header.variables.iter().flatten().chain(&header.others);
            let shared: BTreeSet<usize> = shared.copied().collect();
            cells.merged.retain(|&(row, column), _| row > header.row && shared.contains(&column));
            let sheet = table::read(Grid::Worksheet(&cells), header, spec, options);
            let mut sheet = sheet.map_err(|problems| in_sheet(&tab.name, problems))?;
            sheet
                .remarks
                .extend((tabs.len() > 1).then(|| format!("the sheet `{}` was read", tab.name)));
            let percentages = cells.percentages.iter().filter(|&&column| header.is_claimed(column));
            sheet.remarks.extend(percentages.map(|&column| {
                format!(
                    "`{}` is shown as a percentage; 25% is read as 0.25",
                    header.headings[column]
                )
            }));
            return Ok(sheet);
        }
        [] if !problems.is_empty() => return Err(problems),
        [] => format!("its sheets are {}", listed(tabs.iter().collect())),
        _ => format!(
            "the sheets {} have the study's columns",
            listed(fitting.iter().map(|it| it.0).collect())
        ),
    };
    Err(Problem::in_file(format!("{cause}; choose one with --sheet NAME")).into())
}
