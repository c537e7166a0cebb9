//! A study's page as one file, which needs no server.

use saea_core::study::Record;
use saea_proto::convert::Malformed;
use saea_proto::v1;

use super::facts::{Facts, now};
use super::findings::{Findings, candidates};
use super::view;

/// Builds the HTML report of a study. Add every evaluation in order, then the logs that it asks
/// for, and then call [`Self::into_html`].
pub struct Report(Facts);

impl Report {
    /// Starts a report from the status of a study.
    pub fn new(study: v1::Study) -> Result<Self, Malformed> {
        let mut facts = Facts::default();
        facts.set_study(study)?;
        Ok(Self(facts))
    }

    /// Adds the next evaluation.
    pub fn add(&mut self, evaluation: v1::Evaluation) -> Result<(), Malformed> {
        self.0.put(evaluation)
    }

    /// The numbers of the evaluations to give to [`Self::add_log`].
    pub fn wanted_logs(&self) -> Vec<u32> {
        view::wanted_logs(&self.0)
    }

    /// Adds the log of a failed evaluation.
    pub fn add_log(&mut self, evaluation: &v1::Evaluation) {
        self.0.set_log(evaluation);
    }

    /// Fits the models, which may take some seconds.
    pub fn into_html(self) -> String {
        let mut facts = self.0;
        let result = |number: u32| {
            let names = facts.spec.variables.iter().map(|variable| variable.name.clone());
            let design: Record = names.zip(facts.design(number)?.iter().cloned()).collect();
            Some((number, (design, facts.measures(facts.row(number)?))))
        };
        let (numbers, results): (Vec<_>, Vec<_>) =
            candidates(&facts).into_iter().filter_map(result).unzip();
        let anchor = numbers.first().copied().unwrap_or_default();
        (facts.findings, facts.now) = (Findings::new(&facts.spec, anchor, &results), now());
        facts.settle();
        view::study(&facts, view::overview(&facts), view::best_rows(&facts)).0
    }
}
