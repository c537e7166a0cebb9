//! The earlier results of an import, from their validation until the store writes them.
//!
//! An import may have 200,000 rows. So the rows stay in the compact form in which they arrived, and
//! become evaluations only while the store writes them. They never enter a `StudyState`'s map of
//! evaluations.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use saea_core::study::{Origin, Record, Spec, Unfit};
use sha2::{Digest, Sha256};

use super::evaluation::{Evaluation, EvaluationState};
use super::sanitize::{missing_output, storable_outputs};
use super::time::Millis;
use crate::error::{Error, Result};

/// For each reason, this many omitted rows get an explanation of their own.
const MAX_CAUSES: usize = 5;

/// A table of designs with their outputs, which can be read more than once.
pub(crate) trait EarlierResults: Send + Sync + 'static {
    fn iter_rows(&self) -> Box<dyn Iterator<Item = (Record, Record)> + Send + '_>;
}

impl EarlierResults for Vec<(Record, Record)> {
    fn iter_rows(&self) -> Box<dyn Iterator<Item = (Record, Record)> + Send + '_> {
        Box::new(self.iter().cloned())
    }
}

/// Why an earlier result is not imported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum OmissionReason {
    /// The study already has it.
    Known,
    /// Its design is outside the search space.
    Outside,
    /// An output that the study needs is missing, or is not a finite number.
    Failed,
}

/// The rows that are omitted for one reason.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Omission {
    /// The rows' indices, counted from 0.
    pub(crate) rows: Vec<u32>,
    /// An explanation for each of the first few rows.
    pub(crate) causes: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ImportReport {
    pub(crate) taken: u32,
    pub(crate) omissions: BTreeMap<OmissionReason, Omission>,
}

impl ImportReport {
    pub(super) fn omit(&mut self, row: u32, reason: OmissionReason, cause: String) {
        let Omission { rows, causes } = self.omissions.entry(reason).or_default();
        rows.push(row);
        causes.extend((causes.len() < MAX_CAUSES).then_some(cause));
    }
}

/// A hash of a design with its objective values and its constrained outputs.
pub(super) type ResultHash = [u8; 16];

fn hash_result(required_outputs: &[String], design: &Record, outputs: &Record) -> ResultHash {
    let mut bytes = Vec::new();
    let outputs = required_outputs.iter().filter_map(|name| outputs.get(name));
    for value in design.values().chain(outputs) {
        // A spreadsheet writes 5.0 as 5, and -0.0 as 0. These must have the same hash.
        if let Some(number) = value.as_f64() {
            bytes.push(0);
            bytes.extend_from_slice(&(number + 0.0).to_le_bytes());
        } else {
            let text = value.to_string();
            bytes.push(1);
            bytes.extend_from_slice(&text.len().to_le_bytes());
            bytes.extend_from_slice(text.as_bytes());
        }
    }
    let mut hash = ResultHash::default();
    hash.copy_from_slice(&Sha256::digest(bytes)[..size_of::<ResultHash>()]);
    hash
}

/// Earlier results that have been checked against a study's description.
#[derive(Clone)]
pub(crate) struct Import {
    pub(super) results: Arc<dyn EarlierResults>,
    pub(super) required_outputs: Vec<String>,
    /// The index and the hash of each valid row.
    pub(super) candidates: Vec<(u32, ResultHash)>,
    /// The values of the required outputs, for one candidate after the other.
    pub(super) output_values: Vec<f64>,
    /// This lists the rows that are not valid.
    pub(super) report: ImportReport,
    pub(super) stored: StoredResults,
}

/// A summary of the stored evaluations 1 to `size`, with which an import has been compared.
#[derive(Clone, Default)]
pub(super) struct StoredResults {
    size: u32,
    /// How many of them were imported.
    pub(super) imported: u32,
    /// The hash and the number of each one that has succeeded.
    pub(super) successes: Vec<(ResultHash, u32)>,
}

impl Import {
    /// Separates the valid rows from those to omit. One malformed row refuses the whole import.
    pub(crate) fn new(spec: &Spec, results: Arc<dyn EarlierResults>) -> Result<Self> {
        let (required_outputs, mut report) = (spec.required_outputs(), ImportReport::default());
        let (mut candidates, mut output_values) = (Vec::new(), Vec::new());
        for ((design, outputs), row) in results.iter_rows().zip(0..) {
            match (spec.design(&design), missing_output(spec, &outputs)) {
                (Ok(design), None) => {
                    candidates.push((row, hash_result(&required_outputs, &design, &outputs)));
                    let value = |name: &String| outputs.get(name)?.as_f64();
                    output_values.extend(required_outputs.iter().filter_map(value));
                }
                (Ok(_), Some(cause)) => report.omit(row, OmissionReason::Failed, cause),
                (Err(Unfit::Outside(cause)), _) => report.omit(row, OmissionReason::Outside, cause),
                (Err(cause), _) => {
                    let number = row + 1;
                    return Err(Error::Invalid(format!(
                        "nothing was imported, because of result {number}: {cause}"
                    )));
                }
            }
        }
        let stored = StoredResults::default();
        Ok(Self { results, required_outputs, candidates, output_values, report, stored })
    }

    /// The number of the last stored evaluation that the import has been compared with. `None` if
    /// it has no valid row, and so needs no comparison.
    pub(crate) fn compared_up_to(&self) -> Option<u32> {
        (!self.candidates.is_empty()).then_some(self.stored.size)
    }

    /// Adds the study's next stored evaluation to the comparison.
    pub(crate) fn compare(&mut self, evaluation: &Evaluation) {
        let Evaluation { number, state, origin, point, outputs, .. } = evaluation;
        self.stored.size = *number;
        self.stored.imported += u32::from(*origin == Origin::Imported);
        if *state == EvaluationState::Succeeded {
            let hash = hash_result(&self.required_outputs, point, outputs);
            self.stored.successes.push((hash, *number));
        }
    }
}

/// The rows of one import that a commit must write.
#[derive(Clone)]
pub(crate) struct ImportedRows {
    pub(super) results: Arc<dyn EarlierResults>,
    /// The index and the hash of each row to write, in order of index.
    pub(super) taken: Vec<(u32, ResultHash)>,
    /// The evaluation number that the first of them gets.
    pub(super) first_number: u32,
    pub(super) created_at: Millis,
}

impl fmt::Debug for ImportedRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} results from number {}", self.taken.len(), self.first_number)
    }
}

impl ImportedRows {
    /// Converts the rows to evaluations, one at a time.
    pub(crate) fn evaluations<'a>(
        &'a self,
        spec: &'a Spec,
    ) -> Box<dyn Iterator<Item = Result<Evaluation>> + Send + 'a> {
        let mut rows = self.taken.iter().map(|&(row, _)| row).peekable();
        let results = self.results.iter_rows().zip(0..);
        let taken = results.filter(move |(_, row)| rows.next_if_eq(row).is_some());
        Box::new(taken.zip(self.first_number..).map(move |(((design, outputs), _), number)| {
            Ok(Evaluation {
                number,
                state: EvaluationState::Succeeded,
                origin: Origin::Imported,
                point: spec.design(&design).map_err(|cause| Error::Invalid(cause.to_string()))?,
                outputs: storable_outputs(spec, &outputs),
                message: String::new(),
                fingerprint: String::new(),
                losses: 0,
                created_at: self.created_at,
                attempts: Vec::new(),
            })
        }))
    }
}
