//! Whether a pull may get a point.
//!
//! A pull shows that its process was alive when it called, and the database shows whether that is
//! its worker's latest process. Both hold only for a moment. So no point goes to a pull that has
//! waited longer: when there is one for it, it is sent back, and a living worker pulls again.

use std::time::Duration;

use crate::coordinator::Worker;

/// How long an admission holds.
pub(super) const VALID_FOR: Duration = Duration::from_secs(1);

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
        Some((worker, _)) => Admission::FreeSlot(worker),
    }
}
