//! Decides which earlier results an import adds to a study.

use std::collections::HashMap;

use saea_core::study::{Record, Value};

use super::earlier_results::{Import, ImportReport, ImportedRows, OmissionReason, ResultHash};
use super::study_state::StudyState;
use super::time::Millis;
use crate::error::Result;

impl StudyState {
    /// Whether `import` has been compared with every imported evaluation that is stored.
    ///
    /// A simulation that ends after the comparison does not matter. The outcome is then the same as
    /// if the import had come first.
    pub(crate) fn is_ready_for(&self, import: &Import) -> bool {
        let uncommitted: usize = self.changes.imports.iter().map(|rows| rows.taken.len()).sum();
        import.compared_up_to().is_none()
            || import.stored.imported + uncommitted as u32 == self.study.imported
    }

    /// Adds the results that the study does not have yet, so importing is idempotent. The state must
    /// be [ready](Self::is_ready_for) for the import.
    pub(crate) fn import(&mut self, import: &Import, now: Millis) -> Result<ImportReport> {
        self.refuse_if_cancelled()?;
        let spec = self.study.spec.clone();
        let uncommitted = self
            .changes
            .imports
            .iter()
            .flat_map(|rows| rows.taken.iter().map(|&(_, hash)| hash).zip(rows.first_number..));
        // For each hash: the first evaluation that has it, and how many evaluations have it.
        let mut known: HashMap<ResultHash, (u32, u32)> = HashMap::new();
        for (hash, number) in import.stored.successes.iter().copied().chain(uncommitted) {
            known.entry(hash).or_insert((number, 0)).1 += 1;
        }
        let (mut report, mut taken) = (import.report.clone(), Vec::new());
        let (first_number, width) = (self.study.size() + 1, import.required_outputs.len());
        for (k, &(row, hash)) in import.candidates.iter().enumerate() {
            let number = self.study.size() + 1;
            let (duplicate, unmatched) = known.entry(hash).or_insert((number, 0));
            if *unmatched > 0 {
                // In a noisy study, replicates may be equal by chance. So there each stored
                // evaluation matches only one row.
                *unmatched -= u32::from(spec.noisy);
                report.omit(row, OmissionReason::Known, format!("it is evaluation {duplicate}"));
                continue;
            }
            *unmatched = u32::from(!spec.noisy);
            let values = import.output_values[k * width..].iter().map(|&x| Value::Double(x));
            let outputs: Record = import.required_outputs.iter().cloned().zip(values).collect();
            self.study.imported += 1;
            self.study.tally.incumbents.on_success(&spec, number, &outputs);
            taken.push((row, hash));
        }
        report.taken = taken.len() as u32;
        if !taken.is_empty() {
            let results = import.results.clone();
            self.changes.imports.push(ImportedRows {
                results,
                taken,
                first_number,
                created_at: now,
            });
        }
        Ok(report)
    }
}
