//! Turning the rows under the names into designs and their outputs.

use saea_core::study::{Domain, Record, Spec, Value};
use saea_server::export::restored;

use super::grid::{self, Row, letters};
use super::header::Header;
use super::number::{self, Decimal, Unread};
use super::{Entry, Problem, Sheet};

/// In a column of states, these say that the row's numbers are no result.
const NO_RESULT: [&str; 13] = [
    "failed",
    "fail",
    "failure",
    "error",
    "crashed",
    "diverged",
    "aborted",
    "timed out",
    "timeout",
    "lost",
    "cancelled",
    "running",
    "queued",
];
/// These begin a row that sums up the others.
const SUMMARIES: [&str; 7] =
    ["total", "totals", "subtotal", "grand total", "sum", "average", "mean"];

struct Table<'a> {
    spec: &'a Spec,
    header: &'a Header,
    /// For each column, how to read a number such as `1,234`.
    marks: Vec<Option<Decimal>>,
    /// Whether to read `1.234` with a decimal point when nothing else says how.
    point_is_usual: bool,
}

pub(super) fn read(text: &str, spec: &Spec, given: Option<Decimal>) -> Result<Sheet, Vec<Problem>> {
    let header = Header::find(text, spec)?;
    let rows: Vec<Row> =
        grid::rows(text, header.separator).skip_while(|row| row.number <= header.row).collect();
    let table = Table::new(spec, &header, &rows, given);
    let mut sheet = Sheet { remarks: header.remarks.clone(), ..Sheet::default() };
    let mut problems = Vec::from_iter(cut_short(text, &header, &rows));
    for row in rows {
        if let Err(problem) = row.check_quotes() {
            problems.push(problem);
        } else if table.is_aside(&row) {
            sheet.asides.push(row.number);
            let cause = "a second table with other columns begins here; give it a file of its own";
            let problem = Problem::in_row(&row, cause);
            if header.is_rivalled_by(row) {
                problems.push(problem);
                break;
            }
        } else {
            match table.entry(&row) {
                Ok(entry) => sheet.entries.push(entry),
                Err(problem) => problems.push(problem),
            }
        }
    }
    if problems.is_empty() && sheet.entries.is_empty() {
        problems.push(Problem::in_file(format!(
            "there is no design under the names in row {}",
            header.row
        )));
    }
    sheet.further = header.others.iter().map(|&column| header.headings[column].clone()).collect();
    if problems.is_empty() { Ok(sheet) } else { Err(problems) }
}

/// A file that breaks off may do so within a number.
fn cut_short(text: &str, header: &Header, rows: &[Row]) -> Option<Problem> {
    let ((last, earlier), width) = (rows.split_last()?, header.headings.len());
    let is_cut = !text.ends_with('\n')
        && last.cells.len() < width
        && earlier.iter().all(|row| row.cells.len() >= width)
        && number::read(last.cell(0), Some(Decimal::Point)).is_ok();
    let cause = "the file breaks off here, before the row's end; complete or remove the row";
    is_cut.then(|| Problem::at(last, last.cells.len() - 1, cause))
}

impl<'a> Table<'a> {
    fn new(spec: &'a Spec, header: &'a Header, rows: &[Row], given: Option<Decimal>) -> Self {
        let shown_in = |column: usize| Decimal::shown_by(rows.iter().map(|row| row.cell(column)));
        let shown: Vec<_> = (0..header.headings.len()).map(shown_in).collect();
        // A choice such as `8.8` may be text, which says nothing about numbers.
        let variables = spec.variables.iter().zip(&header.variables);
        let ranges =
            variables.filter(|(variable, _)| !matches!(variable.domain, Domain::Choices(_)));
        let numeric = ranges.filter_map(|(_, &at)| at).chain(header.required.iter().map(|r| r.1));
        let in_file = numeric.filter_map(|at| shown[at]).reduce(|a, b| a.filter(|_| a == b));
        Self {
            spec,
            header,
            marks: shown.iter().map(|own| given.or(own.or(in_file).flatten())).collect(),
            point_is_usual: header.separator == b',' && in_file.is_none(),
        }
    }

    fn number(&self, row: &Row, column: usize) -> Result<Value, Unread> {
        let cell = row.cell(column);
        let usual = (self.point_is_usual && !cell.contains(',')).then_some(Decimal::Point);
        number::read(cell, self.marks[column].or(usual))
    }

    /// The variables that have a column, with their domains.
    fn variables(&self) -> impl Iterator<Item = (&'a String, &'a Domain, usize)> {
        let all = self.spec.variables.iter().zip(&self.header.variables);
        all.filter_map(|(variable, &column)| Some((&variable.name, &variable.domain, column?)))
    }

    /// Whether the row is no evaluation: units, a remark, a total, or the names again.
    fn is_aside(&self, row: &Row) -> bool {
        let is_number = |column| self.number(row, column) != Err(Unread::NoNumber);
        let is_value = |domain: &Domain, column| match domain {
            Domain::Choices(choices) if choice(choices, row.cell(column)).is_some() => true,
            _ => is_number(column),
        };
        let first = row.filled().next().unwrap_or_default();
        let label = row.cell(first).trim_end_matches(':').to_lowercase();
        if SUMMARIES.contains(&label.as_str()) {
            return !self.variables().any(|(_, domain, at)| at == first && is_value(domain, at));
        }
        !self.variables().any(|(_, domain, column)| is_value(domain, column))
            && (self.variables().any(|(.., column)| row.cell(column).is_empty())
                || !self.header.required.iter().any(|&(_, column)| is_number(column)))
    }

    fn entry(&self, row: &Row) -> Result<Entry, Problem> {
        let Header { headings, required, others, state, .. } = self.header;
        if let Some(beyond) = row.filled().next_back().filter(|&last| last >= headings.len()) {
            let cause = format!(
                "the names end at column {}, so the cells may have shifted; put quotes around a cell \
                 that holds a separator or a decimal comma, or name this column",
                letters(headings.len() - 1)
            );
            return Err(Problem::at(row, beyond, cause));
        }
        let mut entry = Entry { row: row.number, ..Entry::default() };
        for (name, domain, column) in self.variables() {
            if !(row.cell(column).is_empty() && domain.only_value().is_some()) {
                entry.design.insert(name.clone(), self.variable(row, column, domain)?);
            }
        }
        let state = state.map(|column| row.cell(column));
        let failure = state.filter(|state| NO_RESULT.contains(&state.to_lowercase().as_str()));
        for &(ref name, column) in required {
            let cell = failure.unwrap_or(row.cell(column));
            // Such as nothing, `NaN`, `n/a`, `#DIV/0!` or `-1.#IND`.
            let value = if cell.contains('#') || !cell.contains(|c: char| c.is_ascii_digit()) {
                Value::Text(cell.to_owned())
            } else {
                self.number(row, column).map_err(|unread| self.problem(row, column, unread))?
            };
            entry.outputs.insert(name.clone(), value);
        }
        self.add_others(row, others, &mut entry.outputs);
        Ok(entry)
    }

    fn variable(&self, row: &Row, column: usize, domain: &Domain) -> Result<Value, Problem> {
        let (cell, number) = (row.cell(column), self.number(row, column));
        let value = match domain {
            Domain::Choices(choices) => match (choice(choices, cell), number) {
                (Some(choice), _) => Ok(choice),
                (None, Err(Unread::NoNumber)) if !cell.is_empty() => {
                    Ok(Value::Text(restored(cell)))
                }
                (None, number) => number,
            },
            _ => number,
        };
        value.map_err(|unread| self.problem(row, column, unread))
    }

    /// What cannot be told to be a number stays text.
    fn add_others(&self, row: &Row, columns: &[usize], outputs: &mut Record) {
        for &column in columns.iter().filter(|&&column| !row.cell(column).is_empty()) {
            let cell = row.cell(column);
            let is_code = matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..]);
            let finite = |value: &Value| !is_code && value.as_f64().is_some_and(f64::is_finite);
            let value = self.number(row, column).ok().filter(finite);
            let value = value.or_else(|| cell.to_lowercase().parse().ok().map(Value::Boolean));
            let value = value.unwrap_or_else(|| Value::Text(restored(&row.cells[column])));
            outputs.entry(self.header.headings[column].clone()).or_insert(value);
        }
    }

    fn problem(&self, row: &Row, column: usize, unread: Unread) -> Problem {
        let name = &self.header.headings[column];
        let cell: String = row.cell(column).chars().take(40).collect();
        let cause = match unread {
            Unread::NoNumber if cell.is_empty() => {
                format!("`{name}` is empty; fill it in, or remove the row")
            }
            Unread::NoNumber => {
                format!(
                    "`{name}` is `{cell}`, which is not a number; write one with no unit, such as 1.5"
                )
            }
            Unread::Ambiguous(point, comma) => format!(
                "`{name}` is `{cell}`, which may mean {point} or {comma}; add --decimal point for the \
                 first, or --decimal comma for the second"
            ),
        };
        Problem::at(row, column, cause)
    }
}

/// The choice that is written as `text`, or else the only one that is but for case and spaces.
pub(crate) fn choice(choices: &[Value], text: &str) -> Option<Value> {
    let (text, written) = (restored(text), |choice: &Value| choice.to_string());
    let plain = |text: &str| text.trim().to_lowercase();
    let mut alike = choices.iter().filter(|choice| plain(&written(choice)) == plain(&text));
    let exact = choices.iter().find(|choice| written(choice) == text);
    exact.or_else(|| alike.next().filter(|_| alike.next().is_none())).cloned()
}
