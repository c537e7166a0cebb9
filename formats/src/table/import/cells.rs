//! Reads the value of a cell as a variable or as an output.

use saea_core::study::{Domain, Spec, Value, Variable};

use super::grid::{Grid, SPACES};
use super::header::Header;
use super::number::{self, Decimal, NumberError};
use super::problem::{Problem, quoted};
use super::row::{Kind, Row};
use crate::table::escape::unescape_formulas;

pub(super) struct Cells<'a> {
    spec: &'a Spec,
    pub(super) header: &'a Header,
    /// For each column, how to read a number such as `1,234`.
    marks: Vec<Option<Decimal>>,
    /// Whether to read `1.234` with a decimal point when nothing else says how.
    point_is_usual: bool,
}

impl<'a> Cells<'a> {
    /// Scans the rows to find the decimal mark of each column.
    pub(super) fn new(
        spec: &'a Spec,
        header: &'a Header,
        grid: Grid<'_>,
        given: Option<Decimal>,
    ) -> Self {
        // The inner `None` is for cells that disagree.
        let mut shown: Vec<Option<Option<Decimal>>> = vec![None; header.headings.len()];
        for row in grid.rows_under(header.row) {
            let columns = shown.iter_mut().enumerate().take(row.cells.len());
            for (column, shown) in columns.filter(|&(column, _)| row.kind(column) == Kind::Text) {
                if let Some(mark) = Decimal::shown_by(row.cell(column)) {
                    *shown = Some(shown.unwrap_or(Some(mark)).filter(|&earlier| earlier == mark));
                }
            }
        }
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
            point_is_usual: matches!(grid.separator(), Some(b',' | SPACES)) && in_file.is_none(),
        }
    }

    pub(super) fn number(&self, row: &Row, column: usize) -> Result<Value, NumberError> {
        if row.kind(column) == Kind::Uncalculated {
            return Err(NumberError::Uncalculated);
        }
        let cell = row.cell(column);
        let usual = || (self.point_is_usual && !cell.contains(',')).then_some(Decimal::Point);
        let mark = self.marks.get(column).copied().flatten().or_else(usual);
        row.stored_number(column).map_or_else(|| number::read(cell, mark), Ok)
    }

    /// Lists the variables that have a column, each with its column.
    pub(super) fn variables(&self) -> impl Iterator<Item = (&'a Variable, usize)> + use<'a> {
        let all = self.spec.variables.iter().zip(&self.header.variables);
        all.filter_map(|(variable, &column)| Some((variable, column?)))
    }

    /// Whether the cell is one of the choices of its column's variable.
    pub(super) fn is_choice(&self, row: &Row, column: usize) -> bool {
        self.variables().any(|(variable, at)| at == column && is_choice(variable, row.cell(at)))
    }

    /// Whether the row may be an evaluation, and is not units, a remark, or the names again.
    pub(super) fn has_design(&self, row: &Row) -> bool {
        let is_number = |column| self.number(row, column) != Err(NumberError::NotANumber);
        self.variables().any(|(variable, at)| is_number(at) || is_choice(variable, row.cell(at)))
            || (self.variables().all(|(_, column)| !row.cell(column).is_empty())
                && self.header.required.iter().any(|&(_, column)| is_number(column)))
    }

    /// Reads a variable. It returns `None` for a fixed variable whose cell is empty.
    pub(super) fn variable(
        &self,
        row: &Row,
        column: usize,
        domain: &Domain,
    ) -> Result<Option<Value>, Problem> {
        let (cell, number) = (row.cell(column), self.number(row, column));
        let value = match domain {
            _ if cell.is_empty() && domain.only_value().is_some() => return Ok(None),
            Domain::Choices(choices) => match (choice(choices, cell), number) {
                (_, Err(NumberError::Uncalculated)) => Err(NumberError::Uncalculated),
                (Some(choice), _) => Ok(choice),
                (None, Err(NumberError::NotANumber)) if !cell.is_empty() => {
                    Ok(Value::Text(unescape_formulas(cell)))
                }
                // pandas writes Python's `None` as an empty cell.
                (None, number) if cell.is_empty() => {
                    ["None", "null"].iter().find_map(|it| choice(choices, it)).map_or(number, Ok)
                }
                (None, number) => number,
            },
            _ => number,
        };
        value.map(Some).map_err(|error| self.problem(row, column, error))
    }

    /// Reads an objective or a constrained output. It returns `None` for a cell that marks a
    /// missing value, such as an empty one, `NaN`, `n/a`, `#DIV/0!` or `-1.#IND`.
    pub(super) fn required(&self, row: &Row, column: usize) -> Result<Option<Value>, Problem> {
        let cell = row.cell(column);
        match self.number(row, column) {
            Ok(value) => Ok(Some(value).filter(is_finite)),
            Err(NumberError::NotANumber)
                if cell.contains('#') || !cell.contains(|c: char| c.is_ascii_digit()) =>
            {
                Ok(None)
            }
            Err(error) => Err(self.problem(row, column, error)),
        }
    }

    /// Reads an extra output. A cell that is not clearly a number stays text.
    pub(super) fn extra_output(&self, row: &Row, column: usize) -> Option<Value> {
        let cell = row.cell(column);
        (!cell.is_empty() && row.kind(column) != Kind::Uncalculated).then_some(())?;
        let is_code = matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let value = self.number(row, column).ok().filter(|value| !is_code && is_finite(value));
        let value = value.or_else(|| cell.to_lowercase().parse().ok().map(Value::Boolean));
        Some(value.unwrap_or_else(|| Value::Text(unescape_formulas(&row.cells[column]))))
    }

    fn problem(&self, row: &Row, column: usize, error: NumberError) -> Problem {
        let (name, cell) = (&self.header.headings[column], quoted(row.cell(column)));
        let cause = match error {
            NumberError::NotANumber if row.cell(column).is_empty() => {
                format!("`{name}` is empty; fill it in, or remove the row")
            }
            NumberError::NotANumber => {
                format!(
                    "`{name}` is {cell}, which is not a number; write it with no unit or \
                     prefix, such as 1500 for 1.5k"
                )
            }
            NumberError::Ambiguous(point, comma) => format!(
                "`{name}` is {cell}, which may mean {point} or {comma}; add --decimal point for the \
                 first, or --decimal comma for the second"
            ),
            NumberError::Uncalculated => format!(
                "`{name}` is a formula that was never calculated; open the file in a spreadsheet, \
                 recalculate it and save it"
            ),
        };
        Problem::at(row, column, cause)
    }
}

fn is_finite(value: &Value) -> bool {
    value.as_f64().is_some_and(f64::is_finite)
}

fn is_choice(variable: &Variable, cell: &str) -> bool {
    matches!(&variable.domain, Domain::Choices(choices) if choice(choices, cell).is_some())
}

/// Finds the choice that is written as `text`, or else the only one that differs from it just in
/// case and surrounding spaces.
pub fn choice(choices: &[Value], text: &str) -> Option<Value> {
    let (text, written) = (unescape_formulas(text), |choice: &Value| choice.to_string());
    let plain = |text: &str| text.trim().to_lowercase();
    let mut alike = choices.iter().filter(|choice| plain(&written(choice)) == plain(&text));
    let exact = choices.iter().find(|choice| written(choice) == text);
    exact.or_else(|| alike.next().filter(|_| alike.next().is_none())).cloned()
}
