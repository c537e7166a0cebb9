//! The size limits of an import. They are checked before any number is read, so that a refusal
//! takes little time and memory.

use saea_proto::MAX_IMPORT_ROWS;

use super::problem::Problem;
use super::row::Row;

pub(super) const MAX_BYTES: usize = saea_proto::MAX_REQUEST_BYTES;
pub(super) const MAX_ROW_BYTES: usize = 1 << 20;
/// A spreadsheet has this many columns.
const MAX_COLUMNS: usize = 16_384;
/// This includes blank lines, since a spreadsheet may save all of its 1,048,576 rows.
const MAX_LINES: usize = 1_100_000;
/// A number takes nine bytes of the request.
pub(super) const MAX_CELLS: usize = 7_000_000;
/// This leaves room for titles, units and summaries besides the results.
pub(super) const MAX_ROWS: usize = MAX_IMPORT_ROWS + 1000;

pub(super) fn too_many_rows() -> Problem {
    Problem::in_file(format!(
        "it has over {MAX_IMPORT_ROWS} rows, the limit of one import; split it"
    ))
}

pub(super) fn too_many_cells() -> Problem {
    Problem::in_file(format!("it has over {MAX_CELLS} cells; split it, or remove columns"))
}

pub(super) fn too_many_bytes() -> Problem {
    Problem::in_file(format!("it holds over {} MiB; split it, or remove columns", MAX_BYTES >> 20))
}

pub(super) fn long_row(number: usize) -> Problem {
    let cause = format!(
        "no row ends within {} MiB; look for missing line ends, or a quote (\") that never closes",
        MAX_ROW_BYTES >> 20
    );
    Problem { row: Some(number), ..Problem::in_file(cause) }
}

pub(super) fn check_row(row: Row) -> Result<Row, Problem> {
    if row.cells.len() > MAX_COLUMNS {
        Err(Problem::in_row(&row, format!("it has over {MAX_COLUMNS} columns; remove some")))
    } else if row.number > MAX_LINES {
        Err(Problem::in_file(format!("it has over {MAX_LINES} lines; remove the blank ones")))
    } else {
        Ok(row)
    }
}
