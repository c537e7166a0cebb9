//! Database errors that retries do not cure. Background tasks meet them, and users must be told.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use super::locked;
use crate::error::{Error, Result};

/// How long an error is remembered. It is longer than any pause between a worker's retries.
const RETENTION: Duration = Duration::from_secs(15);

/// A user may try a request twice; the coordinator and its workers try more often.
const MIN_TRIES: u32 = 3;

/// Each failing statement's error, until the statement succeeds or is no longer tried.
#[derive(Default)]
pub(super) struct PersistentErrors(Mutex<BTreeMap<Arc<str>, Failure>>);

struct Failure {
    error: Error,
    first: Instant,
    last: Instant,
    count: u32,
}

impl PersistentErrors {
    /// Records the result of `sql`, and adds to its error that the database is the cause.
    pub(super) fn record<T>(&self, sql: &str, result: Result<T>) -> Result<T> {
        let result =
            result.map_err(|error| error.reworded(|cause| format!("the database failed: {cause}")));
        let mut failures = locked(&self.0);
        failures.retain(|_, failure| failure.last.elapsed() < RETENTION);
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

    /// A permanent error that has been repeated for `time`.
    pub(super) fn repeated_for(&self, time: Duration) -> Option<Error> {
        let lasts = |each: &&Failure| {
            each.count >= MIN_TRIES
                && each.last - each.first >= time
                && each.last.elapsed() < RETENTION
        };
        locked(&self.0).values().find(lasts).map(|failure| failure.error.clone())
    }
}
