//! Turns a solver's exit into a failure, unless the signal that stops the worker caused the exit.

use std::time::Duration;

use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::output::CapturedOutput;
use crate::job::Failure;
use crate::os::Exit;

/// How much later than a simulator the worker may receive a signal that was sent to both.
const SIGNAL_DELAY: Duration = Duration::from_secs(1);

impl Failure {
    /// Whether the signal that stops the worker came before `exit`. A solver may catch it, and exit
    /// with 0 and half a result.
    pub(crate) async fn is_due_to_stop(exit: Exit, abort: &CancellationToken) -> bool {
        exit.is_after_stop_signal() && timeout(SIGNAL_DELAY, abort.cancelled()).await.is_ok()
    }

    pub(crate) fn explained(self, captured: &CapturedOutput<'_>) -> Self {
        match self {
            Self::TimedOut(event) => Self::TimedOut(captured.explain(&event)),
            other => other,
        }
    }

    pub(crate) async fn from_crash(
        exit: Exit,
        captured: &CapturedOutput<'_>,
        abort: &CancellationToken,
    ) -> Self {
        Self::from_crash_of("the simulator", exit, captured, abort).await
    }

    /// Slurm and systemd signal all processes of a job, and the worker may receive the signal last.
    /// A simulator that dies of that signal has not failed.
    pub(crate) async fn from_crash_of(
        program: &str,
        exit: Exit,
        captured: &CapturedOutput<'_>,
        abort: &CancellationToken,
    ) -> Self {
        let delay = if exit.is_by_stop_signal() { SIGNAL_DELAY } else { Duration::from_millis(10) };
        match timeout(delay, abort.cancelled()).await {
            Ok(()) => Self::Aborted,
            Err(_) => Self::Failed(captured.explain(&format!("{program} {exit}"))),
        }
    }
}
