//! What an import has read from a file.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use saea_proto::v1::ResultTable;

/// The contents of a file of earlier results.
#[derive(Debug, Default, PartialEq)]
pub struct ParsedTable {
    /// The designs and their outputs. A design may lie outside the search space, and a failed run
    /// has no numbers for its outputs.
    pub table: ResultTable,
    /// The row number in the file of each row of `table`.
    pub rows: Vec<usize>,
    /// The runs that are not known to have succeeded, by cause. Not all are in the table.
    pub failed: IndexMap<String, Vec<usize>>,
    /// The rows under the header that hold no design.
    pub skipped: Vec<usize>,
    /// The skipped rows that summarise other rows, each with the evidence for that.
    pub summaries: BTreeMap<usize, String>,
    /// The columns that are read as extra outputs.
    pub extra_outputs: Vec<String>,
    /// What to tell the user about how the file was read.
    pub notes: Vec<String>,
}
