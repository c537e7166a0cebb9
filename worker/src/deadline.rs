//! How long a job may go on: until its timeout, or until the worker calls it off.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use crate::job::{Failure, Job};

/// How long a process may take to exit by itself when its job is called off. A solver that has
/// written its result often needs a moment more.
const GRACE_PERIOD: Duration = Duration::from_millis(500);
/// The timeout is counted in this many steps, each within [`STEP`].
const TICKS: u32 = 100;
const TICK_RANGE: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(10));
/// How late a busy worker may be for a step.
const MAX_TICK_DELAY: Duration = Duration::from_millis(250);

pub(crate) struct Deadline<'a> {
    timeout: Option<Duration>,
    /// The time that counts against the timeout, up to `counted`.
    used: Duration,
    counted: Instant,
    pub(crate) abort: &'a CancellationToken,
    grace_period: Duration,
    /// The end of the last moment, once the job has been called off.
    end: Option<Instant>,
}

impl<'a> Deadline<'a> {
    /// For a function, which has no last moment. The timeout starts now.
    pub(crate) fn for_function(job: &Job, abort: &'a CancellationToken) -> Self {
        Self { grace_period: Duration::ZERO, ..Self::for_process(job, abort) }
    }

    /// The timeout starts now.
    pub(crate) fn for_process(job: &Job, abort: &'a CancellationToken) -> Self {
        let (timeout, used, counted) = (job.timeout, Duration::ZERO, Instant::now());
        Self { timeout, used, counted, abort, grace_period: GRACE_PERIOD, end: None }
    }

    /// Awaits `work` until the limit. Work that is done wins.
    pub(crate) async fn run<T>(&mut self, work: impl Future<Output = T>) -> Result<T, Failure> {
        let mut work = std::pin::pin!(work);
        loop {
            let (next, abort) = (self.next_tick(), self.abort);
            // Unlike a plain timer, this one fires even if `work` uses up the task's turn.
            let until_tick = async {
                match next {
                    Some(next) => timeout_at(next, &mut work).await.ok(),
                    None => Some((&mut work).await),
                }
            };
            tokio::select! {
                biased;
                done = until_tick => if let Some(done) = done {
                    return Ok(done);
                },
                () = abort.cancelled(), if self.end.is_none() => {}
            }
            self.check()?;
        }
    }

    /// Fails if the limit has been reached.
    pub(crate) fn check(&mut self) -> Result<(), Failure> {
        let now = Instant::now();
        if self.abort.is_cancelled() && now >= *self.end.get_or_insert(now + self.grace_period) {
            return Err(Failure::Aborted);
        }
        let Some(timeout) = self.timeout else { return Ok(()) };
        // A step that took much longer shows that the worker was suspended. The solver may have
        // been suspended with it, and so that time does not count.
        self.used += (now - self.counted).min(tick(timeout) + MAX_TICK_DELAY);
        self.counted = now;
        if self.used < timeout {
            return Ok(());
        }
        let timeout = humantime::format_duration(timeout);
        Err(Failure::TimedOut(format!("the simulator gave no result within {timeout}")))
    }

    fn next_tick(&self) -> Option<Instant> {
        let next =
            |timeout: Duration| self.counted + tick(timeout).min(timeout.saturating_sub(self.used));
        self.timeout.map(next).into_iter().chain(self.end).min()
    }
}

fn tick(timeout: Duration) -> Duration {
    (timeout / TICKS).clamp(TICK_RANGE.0, TICK_RANGE.1)
}
