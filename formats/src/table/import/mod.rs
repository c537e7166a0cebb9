//! Reads earlier results from CSV files, workbooks, and the tables of other optimisers.

mod best_row;
mod cells;
mod grid;
mod header;
mod limits;
mod number;
mod optimizers;
mod options;
mod parsed;
mod problem;
mod results;
mod row;
mod statistics;
mod status;
mod summary;
#[cfg(test)]
mod tests;
mod workbook;

use std::collections::BTreeSet;
use std::path::Path;

use saea_core::study::Spec;
use saea_text::Dialect;

pub use cells::choice;
pub use options::{Options, shell_word};
pub use parsed::ParsedTable;
pub use problem::Error;

use grid::{Grid, SEPARATORS};
use header::{Header, TITLE_ROWS};
use limits::MAX_BYTES;
use problem::{Problem, quoted};
use workbook::{SheetInfo, Workbook};

/// Reads the results in a file. The error lists what is wrong with it.
pub fn read(path: &Path, spec: &Spec, options: &Options) -> Result<ParsedTable, Error> {
    let parsed = match saea_text::read_up_to(path, MAX_BYTES as u64) {
        Ok(Some(bytes)) => parse(bytes, spec, options),
        Ok(None) => {
            Err(Problem::in_file(format!("it is over {} MiB; split it", MAX_BYTES >> 20)).into())
        }
        Err(error) => Err(Problem::in_file(format!("it cannot be read: {error}")).into()),
    };
    let file = if options.is_for_python { "the results".as_ref() } else { path };
    parsed.map_err(|problems| Error { file: file.display().to_string(), problems })
}

fn parse(bytes: Vec<u8>, spec: &Spec, options: &Options) -> Result<ParsedTable, Vec<Problem>> {
    let refusal = |cause| Err(vec![Problem::in_file(cause)]);
    if workbook::is_archive(&bytes) {
        return parse_workbook(&bytes, spec, options);
    } else if options.sheet.is_some() {
        return refusal("it is not an .xlsx workbook, so it has no sheets; leave out --sheet");
    }
    let text = saea_text::decode(bytes, Dialect::Spreadsheet);
    if text.has_nul {
        return refusal(
            "it is not text; in a spreadsheet, save it as CSV, or as .xlsx with no password",
        );
    } else if text.content.trim().is_empty() {
        return refusal("it is empty");
    }
    let grids = SEPARATORS.map(|separator| Grid::Text { text: &text.content, separator });
    let (grid, header) = Header::find(&grids, spec, options)?;
    results::read(grid, &header, spec, options)
}

/// Reads the sheet that the user names, or else the only visible one that has the study's columns.
fn parse_workbook(
    bytes: &[u8],
    spec: &Spec,
    options: &Options,
) -> Result<ParsedTable, Vec<Problem>> {
    let (mut workbook, tabs) = Workbook::open(bytes)?;
    let is_wanted = |tab: &&SheetInfo| {
        options
            .sheet
            .as_ref()
            .map_or(tab.is_visible, |it| it.to_lowercase() == tab.name.to_lowercase())
    };
    let in_sheet = |name: &str, problems: Vec<Problem>| {
        let named = |it| Problem::in_file(format!("sheet `{name}`: {it}"));
        problems.into_iter().map(named).collect::<Vec<_>>()
    };
    let (mut matching, mut problems) = (Vec::new(), Vec::new());
    for tab in tabs.iter().filter(is_wanted) {
        let top = workbook.read(tab, Some(TITLE_ROWS))?;
        match Header::find(&[Grid::Worksheet(&top)], spec, options) {
            Ok((_, header)) => matching.push((tab, header)),
            Err(found) => problems.extend(in_sheet(&tab.name, found)),
        }
    }
    let listed =
        |tabs: Vec<&SheetInfo>| Vec::from_iter(tabs.iter().map(|it| quoted(&it.name))).join(", ");
    let cause = match &matching[..] {
        [(tab, header)] => {
            let mut cells = workbook.read(tab, None)?;
            // A result belongs to one run, however its cell is merged.
            let shared = header.variables.iter().flatten().chain(&header.others);
            let shared: BTreeSet<usize> = shared.copied().collect();
            cells.merged.retain(|&(row, column), _| row > header.row && shared.contains(&column));
            let sheet = results::read(Grid::Worksheet(&cells), header, spec, options);
            let mut sheet = sheet.map_err(|problems| in_sheet(&tab.name, problems))?;
            sheet
                .notes
                .extend((tabs.len() > 1).then(|| format!("the sheet `{}` was read", tab.name)));
            let percentages = cells.percentages.iter().filter(|&&column| header.is_claimed(column));
            sheet.notes.extend(percentages.map(|&column| {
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
            listed(matching.iter().map(|it| it.0).collect())
        ),
    };
    Err(Problem::in_file(format!("{cause}; choose one with --sheet NAME")).into())
}
