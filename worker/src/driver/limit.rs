//! How long a job may go on: until its timeout, or until the worker calls it off.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use super::{Failure, Job};

/// How long a process may take to exit by itself when its job is called off. A solver that has
/// written its result often needs a moment more.
const LAST_MOMENT: Duration = Duration::from_millis(500);
/// The timeout is counted in this many steps, each within [`STEP`].
const STEPS: u32 = 100;
const STEP: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(10));
/// How late a busy worker may be for a step.
const LATENESS: Duration = Duration::from_millis(250);

pub(super) struct Limit<'a> {
    timeout: Option<Duration>,
    /// The time that counts against the timeout, up to `counted`.
    used: Duration,
    counted: Instant,
    pub(super) abort: &'a CancellationToken,
    last_moment: Duration,
    /// The end of the last moment, once the job has been called off.
    end: Option<Instant>,
}

impl<'a> Limit<'a> {
    /// For a function, which has no last moment. The timeout starts now.
    pub(super) fn of_function(job: &Job, abort: &'a CancellationToken) -> Self {
        Self { last_moment: Duration::ZERO, ..Self::of_process(job, abort) }
    }

    /// The timeout starts now.
    pub(super) fn of_process(job: &Job, abort: &'a CancellationToken) -> Self {
        let (timeout, used, counted) = (job.timeout, Duration::ZERO, Instant::now());
        Self { timeout, used, counted, abort, last_moment: LAST_MOMENT, end: None }
    }

    /// Awaits `work` until the limit. Work that is done wins.
    pub(super) async fn run<T>(&mut self, work: impl Future<Output = T>) -> Result<T, Failure> {
        let mut work = std::pin::pin!(work);
        loop {
            let (next, abort) = (self.next_count(), self.abort);
            // Unlike a plain timer, this one fires even if `work` uses up the task's turn.
            let until_count = async {
                match next {
                    Some(next) => timeout_at(next, &mut work).await.ok(),
                    None => Some((&mut work).await),
                }
            };
            tokio::select! {
                biased;
                done = until_count => if let Some(done) = done {
                    return Ok(done);
                },
                () = abort.cancelled(), if self.end.is_none() => {}
            }
            self.check()?;
        }
    }

    /// Fails if the limit has been reached.
    pub(super) fn check(&mut self) -> Result<(), Failure> {
        let now = Instant::now();
        if self.abort.is_cancelled() && now >= *self.end.get_or_insert(now + self.last_moment) {
            return Err(Failure::Aborted);
        }
        let Some(timeout) = self.timeout else { return Ok(()) };
        // A step that took much longer shows that the worker was suspended. The solver may have
        // been suspended with it, and so that time does not count.
        self.used += (now - self.counted).min(step(timeout) + LATENESS);
        self.counted = now;
        if self.used < timeout {
            return Ok(());
        }
        let timeout = humantime::format_duration(timeout);
        Err(Failure::TimedOut(format!("the simulator gave no result within {timeout}")))
    }

    fn next_count(&self) -> Option<Instant> {
        let next =
            |timeout: Duration| self.counted + step(timeout).min(timeout.saturating_sub(self.used));
        self.timeout.map(next).into_iter().chain(self.end).min()
    }
}

fn step(timeout: Duration) -> Duration {
    (timeout / STEPS).clamp(STEP.0, STEP.1)
}
