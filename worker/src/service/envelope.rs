//! A result together with its work item, as it is sent and spooled.

use std::fmt;

use prost::Message;
use saea_proto::convert::{decode_duration, decode_record, encode_duration, encode_record};
use saea_proto::v1::{NamedValue, Outcome, ReportRequest, Work};
use serde_json::json;

use crate::job::{Failure, Simulation};
use crate::os;

/// The protocol's limit on a report's outputs, less room for their framing, in bytes.
const MAX_OUTPUT_BYTES: usize = 240 << 10;
/// The protocol's limit on a failure's message, in bytes.
const MAX_MESSAGE_BYTES: usize = 2 << 10;

/// A report with the work item that it belongs to, so that a user can understand a spooled file.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Envelope {
    #[prost(message, required, tag = "1")]
    pub(super) work: Work,
    #[prost(message, required, tag = "2")]
    pub(super) report: ReportRequest,
    /// The machine that simulated it. Empty in the files of the first release.
    #[prost(string, tag = "3")]
    pub(super) host: String,
}

impl Envelope {
    /// Returns `None` for a simulation that was aborted.
    pub(super) fn new(
        worker_id: String,
        attempt_id: String,
        work: Work,
        simulation: Simulation,
    ) -> Option<Self> {
        let Simulation { result, suspect_outputs, mut log, duration, fingerprint } = simulation;
        let temporary = matches!(result, Err(Failure::Temporary(_)));
        let (outcome, mut outputs, mut message) = match result {
            Ok(outputs) => (Outcome::Succeeded, encode_record(&outputs), String::new()),
            Err(Failure::Failed(message) | Failure::Temporary(message)) => {
                (Outcome::Failed, encode_record(&suspect_outputs.unwrap_or_default()), message)
            }
            Err(Failure::TimedOut(message)) => (Outcome::TimedOut, Vec::new(), message),
            Err(Failure::Declined(message)) => (Outcome::Declined, Vec::new(), message),
            Err(Failure::Aborted) => return None,
        };
        message.truncate(message.floor_char_boundary(MAX_MESSAGE_BYTES));
        if let dropped @ 1.. = trim(&mut outputs, &work.required_outputs) {
            log += &format!("\nsaea-worker: {dropped} of the outputs were too large to keep\n");
        }
        let (outcome, duration) = (outcome.into(), Some(encode_duration(duration)));
        let report = ReportRequest {
            worker_id,
            attempt_id,
            outcome,
            outputs,
            message,
            log,
            duration,
            temporary,
            fingerprint: fingerprint.unwrap_or_default(),
        };
        Some(Self { work, report, host: os::host_name() })
    }

    /// Whether it completes its evaluation, and does not only hand the point back.
    pub(super) fn is_result(&self) -> bool {
        self.report.outcome() != Outcome::Declined && !self.report.temporary
    }

    pub(super) fn is_of_another_host(&self) -> bool {
        !self.host.is_empty() && self.host != os::host_name()
    }

    /// The outcome in a few words.
    pub(super) fn summary(&self) -> String {
        let seconds = self.report.duration.map(decode_duration).unwrap_or_default().as_secs_f64();
        match self.report.outcome() {
            Outcome::Succeeded => format!("done in {seconds:.3} s"),
            Outcome::Declined => format!("declining the study: {}", self.report.message),
            _ => format!(
                "failed after {seconds:.3} s: {}",
                self.report.message.replace(char::is_control, " ")
            ),
        }
    }

    pub(super) fn to_json(&self) -> serde_json::Value {
        let record = |values: &[NamedValue]| decode_record(values.to_vec()).unwrap_or_default();
        json!({
            "study": self.work.study,
            "evaluation": self.work.evaluation,
            "variables": record(&self.work.variables),
            "outputs": record(&self.report.outputs),
            "message": self.report.message,
        })
    }
}

impl fmt::Display for Envelope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "evaluation {} of `{}`", self.work.evaluation, self.work.study)
    }
}

/// Drops the extra outputs that do not fit a report, and counts them.
fn trim(outputs: &mut Vec<NamedValue>, required: &[String]) -> usize {
    let (before, mut room) = (outputs.len(), MAX_OUTPUT_BYTES);
    outputs.retain(|output| {
        let left = room.checked_sub(output.encoded_len() + 4);
        room = left.unwrap_or(room);
        left.is_some() || required.contains(&output.name)
    });
    before - outputs.len()
}
