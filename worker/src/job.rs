//! A job, which is one point to simulate, and its result.

use std::io;
use std::time::Duration;

use saea_core::study::Record;

use crate::os;

/// One point to simulate.
#[derive(Clone)]
pub(crate) struct Job {
    /// The number of the evaluation in its study.
    pub(crate) number: u32,
    pub(crate) point: Record,
    /// The outputs that must be finite numbers. Empty when there is no study.
    pub(crate) required: Vec<String>,
    pub(crate) timeout: Option<Duration>,
}

/// The result of a job, with its log and its duration.
pub(crate) struct Simulation {
    pub(crate) result: JobResult,
    /// Outputs that a full disk may have damaged. They are stored, but the evaluation fails.
    pub(crate) suspect_outputs: Option<Record>,
    /// The end of all that the simulator printed.
    pub(crate) log: String,
    pub(crate) duration: Duration,
    /// The fingerprint of the model as it was when the simulation began.
    pub(crate) fingerprint: Option<String>,
}

pub(crate) type JobResult = Result<Record, Failure>;

/// Why a job has no outputs.
#[derive(Clone)]
pub(crate) enum Failure {
    Failed(String),
    TimedOut(String),
    /// The cause is not the design, so the point should be tried again.
    Temporary(String),
    /// The worker aborted the job, so this says nothing about the point.
    Aborted,
    /// The worker cannot serve this study, and did not start the job.
    Declined(String),
}

impl Failure {
    /// The failure for an I/O error while the worker tried to do `what`. It is temporary if the
    /// machine is short of a resource.
    pub(crate) fn from_io(what: &str, error: &io::Error) -> Self {
        let message = format!("cannot {what}: {error}");
        if os::is_shortage(error) { Self::Temporary(message) } else { Self::Failed(message) }
    }

    /// Appends `more` to the message of an ordinary failure.
    pub(crate) fn followed_by(self, more: &str) -> Self {
        if let Self::Failed(message) = self { Self::Failed(message + more) } else { self }
    }
}
