//! Detects that a worker's or a coordinator's lease has expired, without comparing clocks.
//!
//! Each heartbeat raises a counter in the database. The detector measures on its own clock how long
//! each counter has not changed. Only time in which the detector could read the counters is counted,
//! so downtime of this coordinator or of the database expires no lease.

use std::collections::BTreeMap;
use std::time::Duration;

/// How often to call [`FailureDetector::find_expired`] during one lease. After a gap of more than
/// a third of a lease, all leases start again.
pub(crate) const CHECKS_PER_LEASE: u32 = 8;

pub(crate) struct FailureDetector<K> {
    lease: Duration,
    last_check: Duration,
    /// For each lease: the latest count of heartbeats, and when that count was first seen.
    seen: BTreeMap<K, (Option<i64>, Duration)>,
}

impl<K: Ord + Clone> FailureDetector<K> {
    pub(crate) fn new(lease: Duration) -> Self {
        Self { lease, last_check: Duration::ZERO, seen: BTreeMap::new() }
    }

    /// Returns the keys whose count of heartbeats has not changed for a whole lease.
    ///
    /// `heartbeats` must name every lease that is held. A count of `None` means that no heartbeat
    /// has renewed that lease. `now` is read from a monotonic clock.
    pub(crate) fn find_expired(
        &mut self,
        heartbeats: impl IntoIterator<Item = (K, Option<i64>)>,
        now: Duration,
    ) -> Vec<K> {
        if now.saturating_sub(self.last_check) > self.lease / 3 {
            self.restart_leases();
        }
        self.last_check = now;
        let seen = heartbeats.into_iter().map(|(key, count)| {
            let unchanged =
                self.seen.get(&key).filter(|(last, _)| count.is_none() || count == *last);
            let latest = unchanged.copied().unwrap_or((count, now));
            (key, latest)
        });
        self.seen = seen.collect();
        let expired =
            self.seen.iter().filter(|(_, (_, since))| now.saturating_sub(*since) >= self.lease);
        expired.map(|(key, _)| key.clone()).collect()
    }

    /// Gives everyone a whole new lease, because their heartbeats may have been lost.
    pub(crate) fn restart_leases(&mut self) {
        self.seen.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first of `seconds` at which the lease has expired.
    fn expires_at(
        seconds: impl IntoIterator<Item = u64>,
        heartbeats: impl Fn(u64) -> Option<i64>,
    ) -> Option<u64> {
        let mut detector = FailureDetector::new(Duration::from_secs(30));
        seconds.into_iter().find(|&now| {
            !detector.find_expired([("w", heartbeats(now))], Duration::from_secs(now)).is_empty()
        })
    }

    #[test]
    fn a_lease_runs_from_the_last_heartbeat() {
        assert_eq!(expires_at(0..200, |now| Some(now as i64 / 10)), None);
        assert_eq!(expires_at(0..200, |now| Some(now.min(50) as i64)), Some(80));
        assert_eq!(expires_at(0..200, |now| (now <= 50).then_some(now as i64)), Some(80));
        assert_eq!(expires_at(0..200, |_| None), Some(30));
    }

    #[test]
    fn the_detectors_own_downtime_restarts_the_lease() {
        assert_eq!(expires_at((0..25).chain(100..200), |_| Some(1)), Some(130));
    }
}
