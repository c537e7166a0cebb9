//! The background task that finds expired leases.
//!
//! A worker's heartbeats renew the leases of its running attempts. Several times per lease, this
//! task reads the heartbeat counters of the studies that this coordinator owns. A
//! [`FailureDetector`] finds the counters that have stopped, and [`StudyState::on_lease_expired`]
//! queues their points again.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::{Interval, MissedTickBehavior};

use super::{Service, locked};
use crate::coordinator::{CHECKS_PER_LEASE, FailureDetector, StudyState};
use crate::store::{Lease, ToLoad};

/// The longest time between two checks, however long a lease is.
const MAX_CHECK_INTERVAL: Duration = Duration::from_secs(4);

/// A timer that ticks as often as a [`FailureDetector`] for `lease` must be called.
pub(super) fn check_timer(lease: Duration) -> Interval {
    let mut timer = tokio::time::interval((lease / CHECKS_PER_LEASE).min(MAX_CHECK_INTERVAL));
    timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
    timer
}

impl Service {
    pub(super) async fn run_lease_expiry(self: Arc<Self>) {
        let (mut timer, mut detector) = (check_timer(self.lease), FailureDetector::new(self.lease));
        loop {
            timer.tick().await;
            let leases = self.store.leases(self.me.id).await;
            // Heartbeats may have been lost while the database was failing.
            if self.had_database_error.swap(false, Ordering::Relaxed) || leases.is_err() {
                detector.restart_leases();
            }
            if let Ok(leases) = leases {
                self.expire_leases(&leases, &mut detector);
            }
        }
    }

    /// This does not wait for the commits. If one fails, the next check finds that lease again.
    fn expire_leases(self: &Arc<Self>, leases: &[Lease], detector: &mut FailureDetector<String>) {
        let running: BTreeSet<&String> = leases.iter().map(|lease| &lease.attempt_id).collect();
        locked(&self.study_of_attempt).retain(|id, _| running.contains(id));
        let heartbeats = leases.iter().map(|lease| (lease.attempt_id.clone(), lease.heartbeats));
        let expired = detector.find_expired(heartbeats, self.started.elapsed());
        for lease in leases {
            let end_lease = if lease.worker_has_left {
                StudyState::hand_back
            } else if expired.contains(&lease.attempt_id) {
                StudyState::on_lease_expired
            } else {
                continue;
            };
            let id = lease.attempt_id.clone();
            let decide = move |state: &mut StudyState, now| end_lease(state, &id, now);
            drop(self.execute(lease.study_id, ToLoad::default(), decide));
        }
    }
}
