//! Runs a simulator that is a future, so that it can use a simulated clock.

use std::fmt::Debug;
use std::pin::Pin;

use saea_core::study::Record;
use tokio_util::sync::CancellationToken;

use crate::deadline::Deadline;
use crate::job::{Failure, Job, JobResult};

/// A simulator for the deterministic simulation in `trials/`. It is not a stable interface.
pub trait Script: Debug + Send + Sync {
    /// Returns the outputs, or a failure message. Dropping the future aborts the simulation.
    fn run(&self, point: Record) -> Pin<Box<dyn Future<Output = Result<Record, String>> + Send>>;

    /// Whether the failure that `run` gave with this message is temporary.
    fn is_temporary(&self, _message: &str) -> bool {
        false
    }
}

pub(crate) async fn simulate(
    script: &dyn Script,
    job: &Job,
    abort: &CancellationToken,
) -> JobResult {
    Deadline::for_function(job, abort).run(script.run(job.point.clone())).await?.map_err(
        |message| {
            if script.is_temporary(&message) {
                Failure::Temporary(message)
            } else {
                Failure::Failed(message)
            }
        },
    )
}
