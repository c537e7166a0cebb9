//! A point to simulate, and what comes of it.

use std::io;
use std::time::Duration;

use saea_core::study::Record;
use tokio::time::{Instant, timeout};
use tokio_util::sync::CancellationToken;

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
        self.limit_from(Instant::now(), work, abort).await
    }

    /// Likewise, for one part of a job that began at `start`.
    pub(super) async fn limit_from<T>(
        &self,
        start: Instant,
        work: impl Future<Output = T>,
        abort: &CancellationToken,
    ) -> Result<T, Failure> {
        let limit = self.timeout.unwrap_or(Duration::MAX);
        let late = |_| {
            let limit = humantime::format_duration(limit);
            Failure::TimedOut(format!("the simulator gave no result within {limit}"))
        };
        tokio::select! {
            biased;
            done = timeout(limit.saturating_sub(start.elapsed()), work) => done.map_err(late),
            () = abort.cancelled() => Err(Failure::Aborted),
        }
    }
}

/// What came of a job.
pub(crate) struct Simulation {
    pub(crate) verdict: Verdict,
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

impl Failure {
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
        let doubt = Duration::from_millis(if exit.is_by_stop_signal() { 1000 } else { 10 });
        match timeout(doubt, abort.cancelled()).await {
            Ok(()) => Self::Aborted,
            Err(_) => Self::Failed(transcript.explain(&format!("{program} {exit}"))),
        }
    }
}
