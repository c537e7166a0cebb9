//! A worker whose time is limited: it starts nothing that it cannot finish, and leaves when idle.

use std::collections::BTreeMap;
use std::future;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;
use tracing::info;

use crate::Config;

/// A point is taken to need this many times the longest so far.
const MARGIN: f64 = 1.25;

pub(super) struct Shift {
    end: Option<Instant>,
    expected: Option<Duration>,
    patience: Option<Duration>,
    state: watch::Sender<State>,
}

struct State {
    busy: u32,
    idle_since: Instant,
    /// By study: its timeout, and its longest simulation here.
    studies: BTreeMap<String, (Option<Duration>, Duration)>,
}

/// A point in hand. The worker is not idle until this is dropped.
pub(super) struct Turn<'a>(&'a Shift);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0
            .state
            .send_modify(|state| (state.busy, state.idle_since) = (state.busy - 1, Instant::now()));
    }
}

impl Shift {
    pub(super) fn new(config: &Config) -> Self {
        let now = Instant::now();
        Self {
            end: config.wall_time.and_then(|time| now.checked_add(time)),
            expected: config.expected_time,
            patience: config.exit_when_idle,
            state: watch::Sender::new(State { busy: 0, idle_since: now, studies: BTreeMap::new() }),
        }
    }

    /// No point takes longer than its timeout. Only the user's word lets us count on less.
    fn need(&self, (timeout, longest): (Option<Duration>, Duration)) -> Duration {
        let guess = longest.mul_f64(MARGIN).max(self.expected.unwrap_or_default());
        match (timeout, self.expected) {
            (Some(timeout), None) => timeout,
            (timeout, _) => guess.min(timeout.unwrap_or(Duration::MAX)),
        }
    }

    /// Takes a point on, or says why there is no time for it.
    pub(super) fn begin(&self, study: &str, timeout: Option<Duration>) -> Result<Turn<'_>, String> {
        let longest =
            self.state.borrow().studies.get(study).map_or(Duration::ZERO, |known| known.1);
        let need = self.need((timeout, longest));
        if let Some(left) = self.end.map(|end| end - Instant::now()).filter(|&left| left < need) {
            let (need, left) = (seconds(need), seconds(left));
            return Err(format!(
                "a point may take {need}, and the worker has only {left} left; give it more wall time, or a shorter --expect"
            ));
        }
        self.state.send_modify(|state| {
            state.busy += 1;
            state.studies.insert(study.to_owned(), (timeout, longest));
        });
        Ok(Turn(self))
    }

    pub(super) fn note(&self, study: &str, took: Duration) {
        self.state.send_modify(|state| {
            state.studies.entry(study.to_owned()).and_modify(|known| known.1 = known.1.max(took));
        });
    }

    /// From when the worker takes no more points, as things stand, and why.
    fn closing(&self) -> Option<(Instant, &'static str)> {
        let state = self.state.borrow();
        let shortest =
            state.studies.values().map(|&known| self.need(known)).min().or(self.expected);
        let last_call = self
            .end
            .map(|end| end.checked_sub(shortest.unwrap_or_default()).unwrap_or(Instant::now()));
        let idle = self
            .patience
            .filter(|_| state.busy == 0)
            .and_then(|time| state.idle_since.checked_add(time));
        let last_call =
            last_call.map(|time| (time, "another point would not end within the wall time"));
        last_call.into_iter().chain(idle.map(|time| (time, "there is no work"))).min()
    }

    /// Drains the worker, if it is time to.
    pub(super) fn close_if_due(&self, drain: &CancellationToken) {
        if let Some((_, reason)) =
            self.closing().filter(|(time, _)| *time <= Instant::now() && !drain.is_cancelled())
        {
            info!("{reason}");
            drain.cancel();
        }
    }

    pub(super) fn is_limited(&self) -> bool {
        self.end.is_some() || self.patience.is_some()
    }

    pub(super) async fn keep_time(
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
                () = until(self.closing().map(|(time, _)| time)) => self.close_if_due(&drain),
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

    /// Runs points of ten minutes until the shift closes, and counts them.
    async fn points(wall: u64, expected: Option<u64>, timeout: Option<u64>) -> usize {
        let mut config = Config::new("sim", "localhost:1".parse().unwrap());
        (config.wall_time, config.expected_time) = (Some(minutes(wall)), expected.map(minutes));
        let (shift, drain, mut count) = (Shift::new(&config), CancellationToken::new(), 0);
        while !drain.is_cancelled() && shift.begin("study", timeout.map(minutes)).is_ok() {
            sleep(minutes(10)).await;
            shift.note("study", minutes(10));
            shift.close_if_due(&drain);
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
        let (shift, start) = (Arc::new(Shift::new(&config)), Instant::now());
        let (drain, stop) = (CancellationToken::new(), CancellationToken::new());
        tokio::spawn(shift.clone().keep_time(drain.clone(), stop.clone()));
        let turn = shift.begin("study", None).unwrap();
        sleep(minutes(20)).await;
        drop(turn);
        drain.cancelled().await;
        assert_eq!(start.elapsed(), minutes(25));
        stop.cancelled().await;
        assert_eq!(start.elapsed(), minutes(60));
    }
}
