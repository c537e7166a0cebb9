//! Turns the rows under the header into designs and their outputs.

use std::collections::BTreeMap;

use saea_core::study::{Spec, Value};
use saea_proto::MAX_IMPORT_ROWS;
use saea_proto::v1::ResultTable;

use super::cells::Cells;
use super::grid::{Grid, SPACES, check_quotes, count_rows};
use super::header::Header;
use super::number::{self, Decimal};
use super::options::Options;
use super::parsed::ParsedTable;
use super::problem::{Problem, quoted};
use super::row::{Row, column_name};
use super::status::{StatusColumn, StatusDetector};
use super::summary::SummaryDetector;
use super::{best_row, limits};

/// Reads the rows in several passes, which takes less memory than storing them.
pub(super) fn read(
    grid: Grid<'_>,
    header: &Header,
    spec: &Spec,
    options: &Options,
) -> Result<ParsedTable, Vec<Problem>> {
    let width = header.variables.len() + header.required.len() + header.others.len();
    let count = count_rows(grid, header.row, width)?;
    let cells = Cells::new(spec, header, grid, options.decimal);
    let (summaries, detector) = classify_rows(grid, &cells, count, options);
    let mut statuses = detector.finish(options)?;
    let mut parsed = ParsedTable { summaries, ..empty_table(&cells) };
    let (mut problems, mut are_complete) = (Vec::new(), true);
    for (row, place) in grid.rows_under(header.row).zip(1..) {
        problems.extend(
            (are_complete && place == count)
                .then(|| check_truncation(grid, header, &row))
                .flatten(),
        );
        are_complete &= row.cells.len() >= header.headings.len();
        if let Err(problem) = check_quotes(&row) {
            problems.push(problem);
        } else if parsed.summaries.contains_key(&row.number) || !cells.has_design(&row) {
            parsed.skipped.push(row.number);
            if !options.is_for_python && header.is_other_header(&row, spec) {
                let cause =
                    "a second table with other columns begins here; give it a file of its own";
                problems.push(Problem::in_row(&row, cause));
                break;
            }
        } else {
            let added = check_width(grid, header, &row)
                .and_then(|()| add(&mut parsed, &cells, &mut statuses, &row));
            problems.extend(added.err().filter(|_| !options.is_for_python));
        }
    }
    if parsed.rows.len() > MAX_IMPORT_ROWS {
        return Err(limits::too_many_rows().into());
    }
    problems.extend(statuses.iter().filter_map(StatusColumn::problem));
    let is_empty = parsed.rows.is_empty() && parsed.failed.is_empty();
    if problems.is_empty() && is_empty && !options.is_for_python {
        let hint = match parsed.summaries.first_key_value() {
            Some((row, cause)) => format!(
                "; row {row} is a summary, since {cause}; add --keep-rows {row} if it is a run"
            ),
            None => String::new(),
        };
        let cause = format!("there is no design under the names in row {}{hint}", header.row);
        problems.push(Problem::in_file(cause));
    }
    for status in statuses.iter().filter(|status| status.is_doubtful()) {
        parsed.notes.push(format!(
            "`{}` decides which rows are results; to change that, {}",
            status.heading, status.hint
        ));
    }
    if !problems.is_empty() {
        return Err(problems);
    }
    let ignored = options.ignore_status.iter().filter_map(|name| header.column(name).ok());
    let status_columns: Vec<usize> = ignored.chain(statuses.iter().map(|it| it.column)).collect();
    let unused = header.others.iter().filter(|column| !status_columns.contains(column));
    let unused = unused.map(|&at| (header.names[at].as_str(), header.headings[at].as_str()));
    let notes = best_row::notes(&parsed, spec, unused, options);
    parsed.notes.extend(notes);
    Ok(parsed)
}

/// Finds the summary rows, each with its evidence, and counts the status cells of the other rows.
fn classify_rows<'a>(
    grid: Grid<'_>,
    cells: &'a Cells<'a>,
    count: usize,
    options: &Options,
) -> (BTreeMap<usize, String>, StatusDetector<'a>) {
    let (mut summaries, mut found) = (SummaryDetector::new(cells, count), BTreeMap::new());
    let mut detector = StatusDetector::new(cells.header);
    for row in grid.rows_under(cells.header.row) {
        let is_run = options.keep_rows.iter().any(|rows| rows.contains(&row.number));
        match summaries.classify(&row, is_run) {
            Some(cause) => drop(found.insert(row.number, cause)),
            None if cells.has_design(&row) => detector.add(&row),
            None => {}
        }
    }
    found.extend(summaries.finish());
    (found, detector)
}

fn empty_table(cells: &Cells<'_>) -> ParsedTable {
    let Header { names, required, others, notes, .. } = cells.header;
    let extra_outputs: Vec<String> = others.iter().map(|&column| names[column].clone()).collect();
    let table = ResultTable {
        variables: cells.variables().map(|(variable, _)| variable.name.clone()).collect(),
        outputs: required.iter().map(|(name, _)| name).chain(&extra_outputs).cloned().collect(),
        ..ResultTable::default()
    };
    ParsedTable { table, extra_outputs, notes: notes.clone(), ..ParsedTable::default() }
}

/// Detects a truncated file, whose last number may have lost digits.
fn check_truncation(grid: Grid<'_>, header: &Header, last: &Row) -> Option<Problem> {
    let is_cut = matches!(grid, Grid::Text { text, .. } if !text.ends_with('\n'))
        && last.cells.len() < header.headings.len()
        && number::read(last.cell(0), Some(Decimal::Point)).is_ok();
    let cause = "the file breaks off here, before the row's end; complete or remove the row";
    is_cut.then(|| Problem::at(last, last.cells.len() - 1, cause))
}

/// In a workbook no cell can shift, so a remark beside the table does no harm.
fn check_width(grid: Grid<'_>, header: &Header, row: &Row) -> Result<(), Problem> {
    let (names, found) = (header.headings.len(), row.cells.len());
    match (grid.separator(), row.filled().next_back().filter(|&last| last >= names)) {
        (Some(SPACES), _) if found != names => {
            let cause = format!(
                "it has {found} cells under {names} names; between spaces, write `nan` for a missing \
                 value, and put quotes around a cell that holds a space"
            );
            Err(Problem::in_row(row, cause))
        }
        (Some(_), Some(beyond)) => {
            let cause = format!(
                "the names end at column {}, so the cells may have shifted; put quotes around a cell \
                 that holds a separator or a decimal comma, or name this column",
                column_name(names - 1)
            );
            Err(Problem::at(row, beyond, cause))
        }
        _ => Ok(()),
    }
}

/// Adds a run. A failed run gets `false` for its outputs, so that the coordinator still checks its
/// design.
fn add(
    parsed: &mut ParsedTable,
    cells: &Cells<'_>,
    statuses: &mut [StatusColumn],
    row: &Row,
) -> Result<(), Problem> {
    let Header { headings, required, others, .. } = cells.header;
    let mut failure = None;
    for status in statuses {
        failure = failure.or(status.failure(row));
    }
    let design =
        cells.variables().map(|(variable, column)| cells.variable(row, column, &variable.domain));
    let design = match design.collect::<Result<Vec<_>, _>>() {
        // A run may have ended before all its variables were drawn.
        Err(_) if failure.is_some() => None,
        design => Some(design?),
    };
    let mut outputs: Vec<Option<Value>> = Vec::with_capacity(required.len() + others.len());
    if failure.is_none() {
        for &(_, column) in required {
            let value = cells.required(row, column)?;
            if value.is_none() {
                failure.get_or_insert_with(|| {
                    format!("`{}` is {}", headings[column], quoted(row.cell(column)))
                });
            }
            outputs.push(value);
        }
    }
    match failure {
        Some(cause) => {
            parsed.failed.entry(cause).or_default().push(row.number);
            outputs = vec![Some(Value::Boolean(false)); required.len()];
            outputs.resize(required.len() + others.len(), None);
        }
        None => outputs.extend(others.iter().map(|&column| cells.extra_output(row, column))),
    }
    if let Some(design) = design {
        parsed.rows.push(row.number);
        design.into_iter().chain(outputs).for_each(|cell| parsed.table.push(cell));
    }
    Ok(())
}
