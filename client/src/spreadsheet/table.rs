//! Turning the rows under the names into designs and their outputs.

use std::collections::BTreeMap;

use saea_core::study::{Spec, Value};
use saea_proto::v1::ResultTable;
use saea_server::export::MAX_IMPORT;

use super::cells::Cells;
use super::grid::{Grid, Row, SPACES, letters};
use super::header::Header;
use super::number::{self, Decimal};
use super::status::{StatusColumn, Survey};
use super::summary::Summaries;
use super::{Options, Problem, Sheet, limits, quoted, unusual};

/// The rows are gone through several times, which takes less memory than holding them.
pub(super) fn read(
    grid: Grid<'_>,
    header: &Header,
    spec: &Spec,
    options: &Options,
) -> Result<Sheet, Vec<Problem>> {
    let width = header.variables.len() + header.required.len() + header.others.len();
    let count = limits::count_rows(grid, header.row, width)?;
    let cells = Cells::new(spec, header, grid, options.decimal);
    let (summaries, survey) = survey(grid, &cells, count, options);
    let mut statuses = survey.finish(options)?;
    let mut sheet = Sheet { summaries, ..empty_sheet(&cells) };
    let (mut problems, mut are_whole) = (Vec::new(), true);
    for (row, place) in grid.rows_under(header.row).zip(1..) {
        problems
            .extend((are_whole && place == count).then(|| cut_short(grid, header, &row)).flatten());
        are_whole &= row.cells.len() >= header.headings.len();
        if let Err(problem) = row.check_quotes() {
            problems.push(problem);
        } else if sheet.summaries.contains_key(&row.number) || !cells.has_design(&row) {
            sheet.asides.push(row.number);
            if !options.is_for_python && header.is_rivalled_by(&row, spec) {
                let cause =
                    "a second table with other columns begins here; give it a file of its own";
                problems.push(Problem::in_row(&row, cause));
                break;
            }
        } else {
            let added = check_width(grid, header, &row)
                .and_then(|()| add(&mut sheet, &cells, &mut statuses, &row));
            problems.extend(added.err().filter(|_| !options.is_for_python));
        }
    }
    if sheet.rows.len() > MAX_IMPORT {
        return Err(limits::too_many_rows().into());
    }
    problems.extend(statuses.iter().filter_map(StatusColumn::problem));
    let is_empty = sheet.rows.is_empty() && sheet.failed.is_empty();
    if problems.is_empty() && is_empty && !options.is_for_python {
        let remedy = match sheet.summaries.first_key_value() {
            Some((row, cause)) => format!(
                "; row {row} is a summary, since {cause}; add --keep-rows {row} if it is a run"
            ),
            None => String::new(),
        };
        let cause = format!("there is no design under the names in row {}{remedy}", header.row);
        problems.push(Problem::in_file(cause));
    }
    for status in statuses.iter().filter(|status| status.is_doubtful()) {
        sheet.remarks.push(format!(
            "`{}` decides which rows are results; to change that, {}",
            status.heading, status.remedy
        ));
    }
    if !problems.is_empty() {
        return Err(problems);
    }
    let ignored = options.ignore_status.iter().filter_map(|name| header.column(name).ok());
    let settled: Vec<usize> = ignored.chain(statuses.iter().map(|it| it.column)).collect();
    let unused = header.others.iter().filter(|column| !settled.contains(column));
    let unused = unused.map(|&at| (header.names[at].as_str(), header.headings[at].as_str()));
    let remarks = unusual::remarks(&sheet, spec, unused, options);
    sheet.remarks.extend(remarks);
    Ok(sheet)
}

/// Finds the summaries, each with its cause, and what the other rows say of their success.
fn survey<'a>(
    grid: Grid<'_>,
    cells: &'a Cells<'a>,
    count: usize,
    options: &Options,
) -> (BTreeMap<usize, String>, Survey<'a>) {
    let (mut summaries, mut found) = (Summaries::new(cells, count), BTreeMap::new());
    let mut survey = Survey::new(cells.header);
    for row in grid.rows_under(cells.header.row) {
        let is_run = options.keep_rows.iter().any(|rows| rows.contains(&row.number));
        match summaries.judge(&row, is_run) {
            Some(cause) => drop(found.insert(row.number, cause)),
            None if cells.has_design(&row) => survey.add(&row),
            None => {}
        }
    }
    found.extend(summaries.finish());
    (found, survey)
}

fn empty_sheet(cells: &Cells<'_>) -> Sheet {
    let Header { names, required, others, remarks, .. } = cells.header;
    let further: Vec<String> = others.iter().map(|&column| names[column].clone()).collect();
    let table = ResultTable {
        variables: cells.variables().map(|(variable, _)| variable.name.clone()).collect(),
        outputs: required.iter().map(|(name, _)| name).chain(&further).cloned().collect(),
        ..ResultTable::default()
    };
    Sheet { table, further, remarks: remarks.clone(), ..Sheet::default() }
}

/// A file that breaks off may do so within a number.
fn cut_short(grid: Grid<'_>, header: &Header, last: &Row) -> Option<Problem> {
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
                letters(names - 1)
            );
            Err(Problem::at(row, beyond, cause))
        }
        _ => Ok(()),
    }
}

/// A failed run goes into the table with `false` for its outputs, so that its design is checked like any other.
fn add(
    sheet: &mut Sheet,
    cells: &Cells<'_>,
    statuses: &mut [StatusColumn],
    row: &Row,
) -> Result<(), Problem> {
    let Header { headings, required, others, .. } = cells.header;
    let mut failure = None;
    for status in statuses {
        failure = failure.or(status.judge(row));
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
            sheet.failed.entry(cause).or_default().push(row.number);
            outputs = vec![Some(Value::Boolean(false)); required.len()];
            outputs.resize(required.len() + others.len(), None);
        }
        None => outputs.extend(others.iter().map(|&column| cells.other(row, column))),
    }
    if let Some(design) = design {
        sheet.rows.push(row.number);
        design.into_iter().chain(outputs).for_each(|cell| sheet.table.push(cell));
    }
    Ok(())
}
