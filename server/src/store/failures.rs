//! Remembering the permanent errors that background tasks keep meeting, so that users are told.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use super::locked;
use crate::error::{Error, Result};

/// Longer than any pause between a worker's tries.
const MEMORY: Duration = Duration::from_secs(15);

/// A user may try a request twice; the coordinator and its workers try more often.
const FEWEST_TRIES: u32 = 3;

/// By statement, until it succeeds or is no longer tried.
#[derive(Default)]
pub(super) struct Failures(Mutex<BTreeMap<Arc<str>, Failure>>);

struct Failure {
    error: Error,
    first: Instant,
    last: Instant,
    count: u32,
}

impl Failures {
    /// Takes note of how `sql` went, and says in its error that the database is the cause.
    pub(super) fn record<T>(&self, sql: &str, result: Result<T>) -> Result<T> {
        let result =
            result.map_err(|error| error.reworded(|cause| format!("the database failed: {cause}")));
        let mut failures = locked(&self.0);
        failures.retain(|_, failure| failure.last.elapsed() < MEMORY);
        match &result {
            Ok(_) => drop(failures.remove(sql)),
            Err(error @ Error::Database(_)) => {
                let last = Instant::now();
                let (first, count) =
                    failures.get(sql).map_or((last, 1), |old| (old.first, old.count + 1));
                failures.insert(sql.into(), Failure { error: error.clone(), first, last, count });
            }
            Err(_) => {}
        }
        result
    }

    /// A permanent error that has come again and again for `time`.
    pub(super) fn lasting(&self, time: Duration) -> Option<Error> {
        let lasts = |each: &&Failure| {
            each.count >= FEWEST_TRIES
                && each.last - each.first >= time
                && each.last.elapsed() < MEMORY
        };
        locked(&self.0).values().find(lasts).map(|failure| failure.error.clone())
    }
}
