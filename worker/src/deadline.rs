//! The deadline of a job, which is its timeout or the moment when the worker aborts it.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use crate::job::{Failure, Job};

/// How long a process may take to exit by itself when its job is aborted. A solver that has written
/// its result often needs a moment more.
const GRACE_PERIOD: Duration = Duration::from_millis(500);
/// The timeout is counted in this many ticks. The length of a tick is within [`TICK_RANGE`].
const TICKS: u32 = 100;
const TICK_RANGE: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(10));
/// How late a tick may be on a busy machine. A later one means that the worker was suspended.
const MAX_TICK_DELAY: Duration = Duration::from_millis(250);

pub(crate) struct Deadline<'a> {
    timeout: Option<Duration>,
    /// The time that counts against the timeout, up to `counted_until`.
    used: Duration,
    counted_until: Instant,
    pub(crate) abort: &'a CancellationToken,
    grace_period: Duration,
    /// The end of the grace period, once the job has been aborted.
    grace_end: Option<Instant>,
}

impl<'a> Deadline<'a> {
    /// Starts the timeout of a function, which gets no grace period.
    pub(crate) fn for_function(job: &Job, abort: &'a CancellationToken) -> Self {
        Self { grace_period: Duration::ZERO, ..Self::for_process(job, abort) }
    }

    /// Starts the timeout of a process.
    pub(crate) fn for_process(job: &Job, abort: &'a CancellationToken) -> Self {
        let (timeout, used, counted_until) = (job.timeout, Duration::ZERO, Instant::now());
        Self { timeout, used, counted_until, abort, grace_period: GRACE_PERIOD, grace_end: None }
    }

    /// Awaits `work` until the deadline. If both happen at once, the result of `work` counts.
    pub(crate) async fn run<T>(&mut self, work: impl Future<Output = T>) -> Result<T, Failure> {
        let mut work = std::pin::pin!(work);
        loop {
            let (next, abort) = (self.next_tick(), self.abort);
            // Unlike `sleep`, `timeout_at` fires even if `work` uses up the task's scheduling
            // budget.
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
                () = abort.cancelled(), if self.grace_end.is_none() => {}
            }
            self.check()?;
        }
    }

    /// Fails if the deadline has passed.
    pub(crate) fn check(&mut self) -> Result<(), Failure> {
        let now = Instant::now();
        if self.abort.is_cancelled()
            && now >= *self.grace_end.get_or_insert(now + self.grace_period)
        {
            return Err(Failure::Aborted);
        }
        let Some(timeout) = self.timeout else { return Ok(()) };
        // A tick that took much longer shows that the worker was suspended. The solver may have
        // been suspended with it, and so that time does not count.
        self.used += (now - self.counted_until).min(tick(timeout) + MAX_TICK_DELAY);
        self.counted_until = now;
        if self.used < timeout {
            return Ok(());
        }
        let timeout = humantime::format_duration(timeout);
        Err(Failure::TimedOut(format!("the simulator gave no result within {timeout}")))
    }

    fn next_tick(&self) -> Option<Instant> {
        let next = |timeout: Duration| {
            self.counted_until + tick(timeout).min(timeout.saturating_sub(self.used))
        };
        self.timeout.map(next).into_iter().chain(self.grace_end).min()
    }
}

fn tick(timeout: Duration) -> Duration {
    (timeout / TICKS).clamp(TICK_RANGE.0, TICK_RANGE.1)
}
