//! Renders a study's page as one HTML file, which needs no server.

use saea_core::study::Record;
use saea_proto::convert::Malformed;
use saea_proto::v1;

use super::sensitivity::Sensitivity;
use super::study_data::{StudyData, now};
use super::view;

/// Builds the HTML report of a study. Add every evaluation in order, then the logs that it asks
/// for, and then call [`Self::into_html`].
pub struct Report(StudyData);

impl Report {
    /// Starts a report from the status of a study.
    pub fn new(study: v1::Study) -> Result<Self, Malformed> {
        let mut data = StudyData::default();
        data.set_study(study)?;
        Ok(Self(data))
    }

    /// Adds the next evaluation.
    pub fn add(&mut self, evaluation: v1::Evaluation) -> Result<(), Malformed> {
        self.0.upsert(evaluation)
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
        let mut data = self.0;
        let result = |number: u32| {
            let names = data.spec.variables.iter().map(|variable| variable.name.clone());
            let design: Record = names.zip(data.design(number)?.iter().cloned()).collect();
            Some((number, (design, data.named_outputs(data.row(number)?))))
        };
        let (numbers, results): (Vec<_>, Vec<_>) =
            data.training_set().into_iter().filter_map(result).unzip();
        let centre = numbers.first().copied().unwrap_or_default();
        (data.sensitivity, data.now) = (Sensitivity::new(&data.spec, centre, &results), now());
        data.compute_derived();
        view::study(&data, view::overview(&data), view::best_rows(&data)).0
    }
}
