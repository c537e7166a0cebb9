//! The wall-time limit and the idle limit. A worker starts no simulation that it cannot finish, and
//! exits when it has been idle for too long.

use std::collections::BTreeMap;
use std::future;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;
use tracing::info;

use crate::Config;

/// A simulation is assumed to take this many times as long as the longest so far.
const MARGIN: f64 = 1.25;

pub(super) struct WallTimeLimit {
    end: Option<Instant>,
    expected: Option<Duration>,
    idle_limit: Option<Duration>,
    state: watch::Sender<State>,
}

struct State {
    busy: u32,
    idle_since: Instant,
    /// By study: its timeout, and its longest simulation here.
    studies: BTreeMap<String, (Option<Duration>, Duration)>,
}

/// Marks a running point. The worker is not idle until this is dropped.
pub(super) struct BusyGuard<'a>(&'a WallTimeLimit);

impl Drop for BusyGuard<'_> {
    fn drop(&mut self) {
        self.0
            .state
            .send_modify(|state| (state.busy, state.idle_since) = (state.busy - 1, Instant::now()));
    }
}

impl WallTimeLimit {
    pub(super) fn new(config: &Config) -> Self {
        let now = Instant::now();
        Self {
            end: config.wall_time.and_then(|time| now.checked_add(time)),
            expected: config.expected_time,
            idle_limit: config.exit_when_idle,
            state: watch::Sender::new(State { busy: 0, idle_since: now, studies: BTreeMap::new() }),
        }
    }

    /// Returns how long a point may take. That is its timeout, unless the user has given a shorter
    /// estimate.
    fn time_needed(&self, (timeout, longest): (Option<Duration>, Duration)) -> Duration {
        let guess = longest.mul_f64(MARGIN).max(self.expected.unwrap_or_default());
        match (timeout, self.expected) {
            (Some(timeout), None) => timeout,
            (timeout, _) => guess.min(timeout.unwrap_or(Duration::MAX)),
        }
    }

    /// Accepts a point, or explains why there is not enough time for it.
    pub(super) fn begin(
        &self,
        study: &str,
        timeout: Option<Duration>,
    ) -> Result<BusyGuard<'_>, String> {
        let longest =
            self.state.borrow().studies.get(study).map_or(Duration::ZERO, |known| known.1);
        let time_needed = self.time_needed((timeout, longest));
        if let Some(left) =
            self.end.map(|end| end - Instant::now()).filter(|&left| left < time_needed)
        {
            let (time_needed, left) = (seconds(time_needed), seconds(left));
            return Err(format!(
                "a point may take {time_needed}, and the worker has only {left} left; give it \
                 more wall time, or a shorter --expect"
            ));
        }
        self.state.send_modify(|state| {
            state.busy += 1;
            state.studies.insert(study.to_owned(), (timeout, longest));
        });
        Ok(BusyGuard(self))
    }

    pub(super) fn record_duration(&self, study: &str, took: Duration) {
        self.state.send_modify(|state| {
            state.studies.entry(study.to_owned()).and_modify(|known| known.1 = known.1.max(took));
        });
    }

    /// Returns the time from which the worker takes no more points, and the reason.
    fn drain_time(&self) -> Option<(Instant, &'static str)> {
        let state = self.state.borrow();
        let shortest =
            state.studies.values().map(|&known| self.time_needed(known)).min().or(self.expected);
        let last_start = self
            .end
            .map(|end| end.checked_sub(shortest.unwrap_or_default()).unwrap_or(Instant::now()));
        let idle = self
            .idle_limit
            .filter(|_| state.busy == 0)
            .and_then(|time| state.idle_since.checked_add(time));
        let last_start =
            last_start.map(|time| (time, "another point would not end within the wall time"));
        last_start.into_iter().chain(idle.map(|time| (time, "there is no work"))).min()
    }

    /// Drains the worker, if it is time to.
    pub(super) fn drain_if_due(&self, drain: &CancellationToken) {
        if let Some((_, reason)) =
            self.drain_time().filter(|(time, _)| *time <= Instant::now() && !drain.is_cancelled())
        {
            info!("{reason}");
            drain.cancel();
        }
    }

    pub(super) fn is_limited(&self) -> bool {
        self.end.is_some() || self.idle_limit.is_some()
    }

    pub(super) async fn enforce(
        self: Arc<Self>,
        drain: CancellationToken,
        stop: CancellationToken,
    ) {
        let mut changes = self.state.subscribe();
        while !drain.is_cancelled() {
            tokio::select! {
                biased;
                () = drain.cancelled() => {}
                _ = changes.changed() => {}
                () = until(self.drain_time().map(|(time, _)| time)) => self.drain_if_due(&drain),
            }
        }
        until(self.end).await;
        info!("the wall time is over");
        stop.cancel();
    }
}

async fn until(time: Option<Instant>) {
    match time {
        Some(time) => sleep_until(time).await,
        None => future::pending().await,
    }
}

fn seconds(time: Duration) -> humantime::FormattedDuration {
    humantime::format_duration(Duration::from_secs(time.as_secs()))
}

#[cfg(test)]
mod tests {
    use tokio::time::sleep;

    use super::*;

    fn minutes(count: u64) -> Duration {
        Duration::from_secs(60 * count)
    }

    /// Runs points of ten minutes until the worker drains, and counts them.
    async fn points(wall: u64, expected: Option<u64>, timeout: Option<u64>) -> usize {
        let mut config = Config::new("sim", "localhost:1".parse().unwrap());
        (config.wall_time, config.expected_time) = (Some(minutes(wall)), expected.map(minutes));
        let (time_limit, drain, mut count) =
            (WallTimeLimit::new(&config), CancellationToken::new(), 0);
        while !drain.is_cancelled() && time_limit.begin("study", timeout.map(minutes)).is_ok() {
            sleep(minutes(10)).await;
            time_limit.record_duration("study", minutes(10));
            time_limit.drain_if_due(&drain);
            count += 1;
        }
        count
    }

    #[tokio::test(start_paused = true)]
    async fn a_point_needs_its_timeout_or_else_what_is_expected_and_what_was_seen() {
        assert_eq!(points(61, None, Some(30)).await, 4);
        assert_eq!(points(61, None, Some(90)).await, 0);
        assert_eq!(points(61, Some(20), Some(90)).await, 5);
        assert_eq!(points(61, None, None).await, 5);
        assert_eq!(points(61, Some(1), None).await, 5);
        assert_eq!(points(61, Some(20), Some(10)).await, 6);
    }

    #[tokio::test(start_paused = true)]
    async fn idleness_counts_from_the_last_point_and_the_wall_time_stops_all() {
        let mut config = Config::new("sim", "localhost:1".parse().unwrap());
        (config.wall_time, config.exit_when_idle) = (Some(minutes(60)), Some(minutes(5)));
        let (time_limit, start) = (Arc::new(WallTimeLimit::new(&config)), Instant::now());
        let (drain, stop) = (CancellationToken::new(), CancellationToken::new());
        tokio::spawn(time_limit.clone().enforce(drain.clone(), stop.clone()));
        let busy = time_limit.begin("study", None).unwrap();
        sleep(minutes(20)).await;
        drop(busy);
        drain.cancelled().await;
        assert_eq!(start.elapsed(), minutes(25));
        stop.cancelled().await;
        assert_eq!(start.elapsed(), minutes(60));
    }
}
