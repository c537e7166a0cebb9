//! Evaluations that the user gives: earlier results, and designs to evaluate next.

use std::collections::{BTreeMap, HashMap};

use saea_core::study::{Origin, Record, Spec, Unfit, Value};

use super::results::{missing_output, storable_outputs};
use super::{Book, Evaluation, EvaluationState, Millis, StudyState};
use crate::error::{Error, Result};

/// How many of the results that are left out for one reason have their cause put into words.
const CAUSES: usize = 5;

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

/// Earlier results, checked against a study's description.
#[derive(Debug)]
pub(crate) struct Import {
    /// Place, design and outputs of each that the study can take.
    fitting: Vec<(u32, Record, Record)>,
    /// Of the others.
    report: ImportReport,
}

impl Import {
    /// Sorts designs with their outputs. One that is malformed refuses them all.
    pub(crate) fn new(spec: &Spec, results: Vec<(Record, Record)>) -> Result<Self> {
        let (mut fitting, mut report) = (Vec::new(), ImportReport::default());
        for ((design, outputs), place) in results.into_iter().zip(0..) {
            match (spec.design(&design), missing_output(spec, &outputs)) {
                (Ok(design), None) => {
                    fitting.push((place, design, storable_outputs(spec, &outputs)))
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
        Ok(Self { fitting, report })
    }

    /// Whether it may add anything, so that the book must hold every evaluation.
    pub(crate) fn has_candidates(&self) -> bool {
        !self.fitting.is_empty()
    }
}

impl Book {
    /// Adds the results that the study lacks. The book must hold all its evaluations.
    pub(crate) fn import(&mut self, import: &Import, now: Millis) -> Result<ImportReport> {
        self.refuse_if_cancelled()?;
        let spec = self.study.spec.clone();
        let required = spec.required_outputs();
        let identity = |design: &Record, outputs: &Record| -> Vec<Identity> {
            let values = required.iter().filter_map(|name| outputs.get(name));
            design.values().chain(values).map(Identity::of).collect()
        };
        let mut known: HashMap<_, Vec<u32>> = HashMap::new();
        for Evaluation { number, state, point, outputs, .. } in self.evaluations.values().rev() {
            if *state == EvaluationState::Succeeded {
                known.entry(identity(point, outputs)).or_default().push(*number);
            }
        }
        let mut report = import.report.clone();
        for (place, design, outputs) in &import.fitting {
            let twins = known.entry(identity(design, outputs)).or_default();
            // Replicates may agree by chance, so there an evaluation stands for one result only.
            if let Some(twin) = if spec.noisy { twins.pop() } else { twins.last().copied() } {
                report.leave(*place, Reason::Known, format!("it is evaluation {twin}"));
                continue;
            }
            let evaluation = self.append(Origin::Imported, design.clone(), now);
            evaluation.outputs.clone_from(outputs);
            let number = evaluation.number;
            self.study.tally.standings.enter(&spec, number, outputs);
            twins.extend((!spec.noisy).then_some(number));
            report.taken += 1;
        }
        Ok(report)
    }

    /// Takes a unit for the user's design, under a `budget` that may be larger, or changes nothing.
    /// Gives the design's evaluation, and whether that is new. The book must hold all evaluations.
    pub(crate) fn queue(
        &mut self,
        design: &Record,
        budget: Option<u32>,
        now: Millis,
    ) -> Result<(Evaluation, bool)> {
        self.refuse_if_cancelled()?;
        let spec = self.extended(budget)?;
        let design = spec.design(design).map_err(|unfit| {
            Error::Invalid(format!("the study `{}` cannot take this design: {unfit}", spec.name))
        })?;
        let twin = self.evaluations.values().find(|other| !spec.noisy && other.point == design);
        if let Some(twin) = twin {
            return Ok((Evaluation { attempts: Vec::new(), ..twin.clone() }, false));
        }
        self.refuse_if_stopped(now)?;
        if self.study.issued >= spec.budget {
            let (budget, more) = (spec.budget, spec.budget + 1);
            return Err(Error::Refused(format!(
                "all {budget} units of the budget are taken; add --budget {more} to pay for this design"
            )));
        }
        self.study.spec = spec;
        if self.study.state == StudyState::Finished {
            self.set_state(StudyState::Running, "");
        }
        Ok((self.append(Origin::Queued, design, now).clone(), true))
    }
}

/// A value as a key. A spreadsheet writes 5.0 as 5, and -0.0 as 0.
#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Number(u64),
    Other(String),
}

impl Identity {
    fn of(value: &Value) -> Self {
        match value.as_f64() {
            Some(number) => Self::Number((number + 0.0).to_bits()),
            None => Self::Other(value.to_string()),
        }
    }
}
