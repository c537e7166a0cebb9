//! Admission: decides whether a pull may get a point.
//!
//! A pull shows that its process was alive when it called. The database shows whether that process
//! is the worker's latest incarnation. Both facts are reliable only for a moment. So a pull that has
//! waited longer gets no point. When there is a point for it, it is returned empty, and its worker
//! pulls again if it is still alive.

use std::time::Duration;

use crate::coordinator::Worker;

/// How long an admitted pull may get a point.
pub(super) const ADMISSION_LIFETIME: Duration = Duration::from_secs(1);

pub(super) enum Admission {
    FreeSlot(Worker),
    Unregistered,
    /// The attempt exists, so an earlier copy of this pull has already got a point.
    AlreadyServed,
    /// A later incarnation of the worker has registered, which fences this process out.
    Superseded,
    Draining,
}

/// Decides on a pull from the process `incarnation`. `stored` is what the database holds: the
/// worker if it is registered, and whether the pull's attempt exists.
pub(super) fn admit(stored: Option<(Worker, bool)>, incarnation: i64) -> Admission {
    match stored {
        None => Admission::Unregistered,
        Some((worker, _)) if worker.incarnation < incarnation => Admission::Unregistered,
        Some((worker, _)) if worker.incarnation > incarnation => Admission::Superseded,
        Some((_, true)) => Admission::AlreadyServed,
        Some((worker, _)) if worker.draining => Admission::Draining,
        Some((worker, _)) => Admission::FreeSlot(worker),
    }
}
