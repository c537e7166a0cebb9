//! Importing earlier results.
//!
//! An import may have 200,000 rows. So they stay in the compact form in which they came, and become
//! evaluations only while the store writes them. They never enter the book.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

use saea_core::study::{Origin, Record, Spec, Unfit, Value};
use sha2::{Digest, Sha256};

use super::results::{missing_output, storable_outputs};
use super::{Evaluation, EvaluationState, Millis, StudyState};
use crate::error::{Error, Result};

/// How many of the results that are left out for one reason have their cause put into words.
const CAUSES: usize = 5;

/// Designs with their outputs, which can be gone through more than once.
pub(crate) trait Results: Send + Sync + 'static {
    fn each(&self) -> Box<dyn Iterator<Item = (Record, Record)> + Send + '_>;
}

impl Results for Vec<(Record, Record)> {
    fn each(&self) -> Box<dyn Iterator<Item = (Record, Record)> + Send + '_> {
        Box::new(self.iter().cloned())
    }
}

/// Why an earlier result is left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    Known,
    Outside,
    Failed,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Omission {
    pub(crate) places: Vec<u32>,
    /// Of the first few.
    pub(crate) causes: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ImportReport {
    pub(crate) taken: u32,
    pub(crate) left: BTreeMap<Reason, Omission>,
}

impl ImportReport {
    fn leave(&mut self, place: u32, reason: Reason, cause: String) {
        let Omission { places, causes } = self.left.entry(reason).or_default();
        places.push(place);
        causes.extend((causes.len() < CAUSES).then_some(cause));
    }
}

/// A hash of a design with its objectives and limited outputs.
type Key = [u8; 16];

fn key(required: &[String], design: &Record, outputs: &Record) -> Key {
    let mut bytes = Vec::new();
    for value in design.values().chain(required.iter().filter_map(|name| outputs.get(name))) {
        // A spreadsheet writes 5.0 as 5, and -0.0 as 0.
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
    let mut key = Key::default();
    key.copy_from_slice(&Sha256::digest(bytes)[..size_of::<Key>()]);
    key
}

/// Earlier results, checked against a study's description.
#[derive(Clone)]
pub(crate) struct Import {
    results: Arc<dyn Results>,
    required: Vec<String>,
    /// The place and the key of each result that the study can take.
    candidates: Vec<(u32, Key)>,
    /// The required outputs of each candidate, one candidate after the other.
    measures: Vec<f64>,
    /// Of the results that the study cannot take.
    report: ImportReport,
    stored: Stored,
}

/// The stored evaluations that an import has been compared with: the first `size`.
#[derive(Clone, Default)]
struct Stored {
    size: u32,
    imported: u32,
    successes: Vec<(Key, u32)>,
}

impl Import {
    /// Sorts the results. One that is malformed refuses them all.
    pub(crate) fn new(spec: &Spec, results: impl Results) -> Result<Self> {
        let (required, mut report) = (spec.required_outputs(), ImportReport::default());
        let (mut candidates, mut measures) = (Vec::new(), Vec::new());
        for ((design, outputs), place) in results.each().zip(0..) {
            match (spec.design(&design), missing_output(spec, &outputs)) {
                (Ok(design), None) => {
                    candidates.push((place, key(&required, &design, &outputs)));
                    measures.extend(required.iter().filter_map(|name| outputs.get(name)?.as_f64()));
                }
                (Ok(_), Some(cause)) => report.leave(place, Reason::Failed, cause),
                (Err(Unfit::Outside(cause)), _) => report.leave(place, Reason::Outside, cause),
                (Err(cause), _) => {
                    let number = place + 1;
                    return Err(Error::Invalid(format!(
                        "nothing was imported, because of result {number}: {cause}"
                    )));
                }
            }
        }
        let (results, stored) = (Arc::new(results), Stored::default());
        Ok(Self { results, required, candidates, measures, report, stored })
    }

    /// The number of the last stored evaluation that it has been compared with. `None` if it can
    /// add nothing, and so needs no comparison.
    pub(crate) fn compared(&self) -> Option<u32> {
        (!self.candidates.is_empty()).then_some(self.stored.size)
    }

    /// Takes note of the study's next stored evaluation.
    pub(crate) fn compare(&mut self, evaluation: &Evaluation) {
        let Evaluation { number, state, origin, point, outputs, .. } = evaluation;
        self.stored.size = *number;
        self.stored.imported += u32::from(*origin == Origin::Imported);
        if *state == EvaluationState::Succeeded {
            self.stored.successes.push((key(&self.required, point, outputs), *number));
        }
    }
}

/// The results that a commit takes from one import.
#[derive(Clone)]
pub(crate) struct Imported {
    results: Arc<dyn Results>,
    /// The place and the key of each, in order of place.
    taken: Vec<(u32, Key)>,
    /// The number of the first.
    first: u32,
    created_at: Millis,
}

impl fmt::Debug for Imported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} results from number {}", self.taken.len(), self.first)
    }
}

impl Imported {
    pub(crate) fn evaluations<'a>(
        &'a self,
        spec: &'a Spec,
    ) -> Box<dyn Iterator<Item = Result<Evaluation>> + Send + 'a> {
        let mut places = self.taken.iter().map(|&(place, _)| place).peekable();
        let results = self.results.each().zip(0..);
        let taken = results.filter(move |(_, place)| places.next_if_eq(place).is_some());
        Box::new(taken.zip(self.first..).map(move |(((design, outputs), _), number)| {
            Ok(Evaluation {
                number,
                state: EvaluationState::Succeeded,
                origin: Origin::Imported,
                point: spec.design(&design).map_err(|unfit| Error::Invalid(unfit.to_string()))?,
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

impl StudyState {
    /// Whether `import` has been compared with every stored import. A simulation that ends after
    /// the comparison does not matter: the outcome is as if the import had come first.
    pub(crate) fn is_ready_for(&self, import: &Import) -> bool {
        let unwritten: usize = self.changes.imports.iter().map(|it| it.taken.len()).sum();
        import.compared().is_none()
            || import.stored.imported + unwritten as u32 == self.study.imported
    }

    /// Adds the results that the study lacks. The book must be [ready](Self::is_ready_for).
    pub(crate) fn import(&mut self, import: &Import, now: Millis) -> Result<ImportReport> {
        self.refuse_if_cancelled()?;
        let spec = self.study.spec.clone();
        let unwritten = self
            .changes
            .imports
            .iter()
            .flat_map(|earlier| earlier.taken.iter().map(|&(_, key)| key).zip(earlier.first..));
        // For each key: the first evaluation that has it, and how many have it.
        let mut known: HashMap<Key, (u32, u32)> = HashMap::new();
        for (key, number) in import.stored.successes.iter().copied().chain(unwritten) {
            known.entry(key).or_insert((number, 0)).1 += 1;
        }
        let (mut report, mut taken) = (import.report.clone(), Vec::new());
        let (first, width) = (self.study.size() + 1, import.required.len());
        for (k, &(place, key)) in import.candidates.iter().enumerate() {
            let number = self.study.size() + 1;
            let (twin, unmatched) = known.entry(key).or_insert((number, 0));
            if *unmatched > 0 {
                // Replicates may agree by chance, so there an evaluation stands for one result only.
                *unmatched -= u32::from(spec.noisy);
                report.leave(place, Reason::Known, format!("it is evaluation {twin}"));
                continue;
            }
            *unmatched = u32::from(!spec.noisy);
            let values = import.measures[k * width..].iter().map(|&x| Value::Double(x));
            let outputs: Record = import.required.iter().cloned().zip(values).collect();
            self.study.imported += 1;
            self.study.tally.incumbents.enter(&spec, number, &outputs);
            taken.push((place, key));
        }
        report.taken = taken.len() as u32;
        if !taken.is_empty() {
            let results = import.results.clone();
            self.changes.imports.push(Imported { results, taken, first, created_at: now });
        }
        Ok(report)
    }
}
