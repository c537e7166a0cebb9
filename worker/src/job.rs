//! A point to simulate, and what comes of it.

use std::io;
use std::time::Duration;

use saea_core::study::Record;

use crate::os;

/// One point to simulate.
#[derive(Clone)]
pub(crate) struct Job {
    /// The evaluation's.
    pub(crate) number: u32,
    pub(crate) point: Record,
    /// The outputs that must be finite numbers. Empty when there is no study.
    pub(crate) required: Vec<String>,
    pub(crate) timeout: Option<Duration>,
}

/// What came of a job.
pub(crate) struct Simulation {
    pub(crate) result: JobResult,
    /// Outputs that a full disk may have spoilt. They are stored, but are no value.
    pub(crate) suspect_outputs: Option<Record>,
    /// The end of all that the simulator printed.
    pub(crate) log: String,
    pub(crate) duration: Duration,
    /// Of the model, as it was when the simulation began.
    pub(crate) fingerprint: Option<String>,
}

pub(crate) type JobResult = Result<Record, Failure>;

/// Why a job has no outputs.
#[derive(Clone)]
pub(crate) enum Failure {
    Failed(String),
    TimedOut(String),
    /// The cause is not the design, so the point is worth another try.
    Temporary(String),
    /// The worker called it off, so it says nothing about the point.
    Aborted,
    /// The worker cannot serve its study, and never began it.
    Declined(String),
}

impl Failure {
    /// The worker's own failure to do `what`. It is temporary if the machine is short of something.
    pub(crate) fn from_io(what: &str, error: &io::Error) -> Self {
        let message = format!("cannot {what}: {error}");
        if os::is_shortage(error) { Self::Temporary(message) } else { Self::Failed(message) }
    }

    pub(crate) fn followed_by(self, more: &str) -> Self {
        if let Self::Failed(message) = self { Self::Failed(message + more) } else { self }
    }
}
