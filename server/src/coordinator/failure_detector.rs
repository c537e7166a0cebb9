//! Telling that a worker or a coordinator is gone, without comparing clocks.
//!
//! The living raise a counter in the database. Whoever watches it measures on its own clock how
//! long the counter has stood still. Only time in which the watcher could look counts, so its own
//! downtime, or the database's, expires no lease.

use std::collections::BTreeMap;
use std::time::Duration;

/// How often a watcher should look. After a gap of a third of a lease, all leases start afresh.
pub(crate) const CHECKS_PER_LEASE: u32 = 8;

pub(crate) struct FailureDetector<K> {
    lease: Duration,
    last_look: Duration,
    /// The latest sign of life, and when it was first seen.
    seen: BTreeMap<K, (Option<i64>, Duration)>,
}

impl<K: Ord + Clone> FailureDetector<K> {
    pub(crate) fn new(lease: Duration) -> Self {
        Self { lease, last_look: Duration::ZERO, seen: BTreeMap::new() }
    }

    /// Takes one look at all who are watched, at time `now` of a monotonic clock, and returns
    /// those who have been silent for a lease. `None` is no sign of life.
    pub(crate) fn find_expired(
        &mut self,
        beats: impl IntoIterator<Item = (K, Option<i64>)>,
        now: Duration,
    ) -> Vec<K> {
        if now.saturating_sub(self.last_look) > self.lease / 3 {
            self.restart_leases();
        }
        self.last_look = now;
        let seen = beats.into_iter().map(|(key, beat)| {
            let unchanged = self.seen.get(&key).filter(|(last, _)| beat.is_none() || beat == *last);
            let sign = unchanged.copied().unwrap_or((beat, now));
            (key, sign)
        });
        self.seen = seen.collect();
        let silent =
            self.seen.iter().filter(|(_, (_, since))| now.saturating_sub(*since) >= self.lease);
        silent.map(|(key, _)| key.clone()).collect()
    }

    pub(crate) fn restart_leases(&mut self) {
        self.seen.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first of `seconds` at which the watched one counts as gone.
    fn gone_at(
        seconds: impl IntoIterator<Item = u64>,
        beat: impl Fn(u64) -> Option<i64>,
    ) -> Option<u64> {
        let mut detector = FailureDetector::new(Duration::from_secs(30));
        seconds.into_iter().find(|&now| {
            !detector.find_expired([("w", beat(now))], Duration::from_secs(now)).is_empty()
        })
    }

    #[test]
    fn a_lease_runs_from_the_last_beat() {
        assert_eq!(gone_at(0..200, |now| Some(now as i64 / 10)), None);
        assert_eq!(gone_at(0..200, |now| Some(now.min(50) as i64)), Some(80));
        assert_eq!(gone_at(0..200, |now| (now <= 50).then_some(now as i64)), Some(80));
        assert_eq!(gone_at(0..200, |_| None), Some(30));
    }

    #[test]
    fn the_watchers_own_downtime_grants_a_fresh_lease() {
        assert_eq!(gone_at((0..25).chain(100..200), |_| Some(1)), Some(130));
    }
}
