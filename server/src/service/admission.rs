//! The one test of whether a pull may get a point. It is made when the pull arrives, and again
//! before a pull that has waited is served, since another coordinator may have heard from its worker.

use std::time::Duration;

use super::Service;
use crate::coordinator::Worker;
use crate::error::Result;

/// How long an admission holds.
const VALID_FOR: Duration = Duration::from_millis(100);

pub(super) enum Admission {
    FreeSlot(Worker),
    Unregistered,
    /// Its attempt exists: a copy of it has got a point.
    Served,
    /// A later process of its worker has registered.
    Superseded,
    Draining,
}

/// Judges a pull of the process `incarnation` by what the database holds: its worker, and whether
/// its attempt exists.
pub(super) fn admit(found: Option<(Worker, bool)>, incarnation: i64) -> Admission {
    match found {
        None => Admission::Unregistered,
        Some((worker, _)) if worker.incarnation < incarnation => Admission::Unregistered,
        Some((worker, _)) if worker.incarnation > incarnation => Admission::Superseded,
        Some((_, true)) => Admission::Served,
        Some((worker, _)) if worker.draining => Admission::Draining,
        // A worker of the user's own may pull for more slots than it has registered.
        Some((worker, _)) => {
            Admission::FreeSlot(Worker { slots: worker.slots.max(worker.running + 1), ..worker })
        }
    }
}

impl Service {
    /// Admits anew the pulls that `study` is offered, where their admission has run out. One that
    /// fails leaves the lobby, and its call then answers it.
    pub(super) async fn readmit(&self, study: i64) -> Result<()> {
        let pulls = self.lobby.offered_and_older_than(study, VALID_FOR);
        if pulls.is_empty() {
            return Ok(());
        }
        let ids = pulls.iter().map(|pull| (pull.worker.id.clone(), pull.attempt_id.clone()));
        let found = self.store.admissions(&ids.collect::<Vec<_>>()).await?;
        let verdicts = pulls.into_iter().zip(found).map(|(pull, found)| {
            match admit(found, pull.worker.incarnation) {
                Admission::FreeSlot(worker) => (pull.attempt_id, Some(worker)),
                _ => (pull.attempt_id, None),
            }
        });
        self.lobby.renew(verdicts.collect());
        Ok(())
    }
}
