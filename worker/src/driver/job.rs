//! A point to simulate, and what comes of it.

use std::io;
use std::time::Duration;

use saea_core::study::Record;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::limit::Limit;
use super::transcript::Transcript;
use crate::os::{self, Exit};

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

impl Job {
    /// Awaits `work` until the timeout or `abort`. Work that is done wins over both.
    pub(super) async fn limit<T>(
        &self,
        work: impl Future<Output = T>,
        abort: &CancellationToken,
    ) -> Result<T, Failure> {
        Limit::of_function(self, abort).run(work).await
    }
}

/// What came of a job.
pub(crate) struct Simulation {
    pub(crate) verdict: Verdict,
    /// Outputs that a full disk may have spoilt. They are stored, but are no value.
    pub(crate) doubtful: Option<Record>,
    /// The end of all that the simulator printed.
    pub(crate) log: String,
    pub(crate) duration: Duration,
    /// Of the model, as it was when the simulation began.
    pub(crate) fingerprint: Option<String>,
}

pub(crate) type Verdict = Result<Record, Failure>;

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

/// How long after a simulator the worker may hear of a signal that was sent to both.
const SIGNAL_DELAY: Duration = Duration::from_secs(1);

impl Failure {
    /// Whether the signal that stops the worker came before `exit`. A solver may catch it, and exit
    /// with 0 and half a result.
    pub(super) async fn is_due_to_stop(exit: Exit, abort: &CancellationToken) -> bool {
        exit.is_after_stop_signal() && timeout(SIGNAL_DELAY, abort.cancelled()).await.is_ok()
    }

    /// The worker's own failure to do `what`. It is temporary if the machine is short of something.
    pub(super) fn of_io(what: &str, error: &io::Error) -> Self {
        let message = format!("cannot {what}: {error}");
        if os::is_shortage(error) { Self::Temporary(message) } else { Self::Failed(message) }
    }

    pub(super) fn explained(self, transcript: &Transcript<'_>) -> Self {
        match self {
            Self::TimedOut(event) => Self::TimedOut(transcript.explain(&event)),
            other => other,
        }
    }

    pub(super) fn followed_by(self, more: &str) -> Self {
        if let Self::Failed(message) = self { Self::Failed(message + more) } else { self }
    }

    pub(super) async fn of_crash(
        exit: Exit,
        transcript: &Transcript<'_>,
        abort: &CancellationToken,
    ) -> Self {
        Self::of_crash_of("the simulator", exit, transcript, abort).await
    }

    /// Slurm and systemd signal all of a job's processes, and the worker may be the last to hear.
    /// A simulator that dies of that has not failed.
    pub(super) async fn of_crash_of(
        program: &str,
        exit: Exit,
        transcript: &Transcript<'_>,
        abort: &CancellationToken,
    ) -> Self {
        let doubt = if exit.is_by_stop_signal() { SIGNAL_DELAY } else { Duration::from_millis(10) };
        match timeout(doubt, abort.cancelled()).await {
            Ok(()) => Self::Aborted,
            Err(_) => Self::Failed(transcript.explain(&format!("{program} {exit}"))),
        }
    }
}
