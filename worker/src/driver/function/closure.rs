//! Runs a simulator that is a Rust closure.

use std::error::Error;
use std::fmt;
use std::sync::Arc;

use saea_core::study::Record;
use tokio_util::sync::CancellationToken;

use crate::deadline::Deadline;
use crate::job::{Failure, Job, JobResult};
use crate::task::spawn_blocking;

type ClosureResult = Result<Record, Box<dyn Error>>;

#[derive(Clone)]
pub(crate) struct Closure(pub(crate) Arc<dyn Fn(&Record) -> ClosureResult + Send + Sync>);

/// An error whose cause is not the design, such as a licence server that is down.
///
/// A [function](Driver::from_fn) returns it, or an error that has it among its sources. The point
/// is then tried again later, without using more budget.
#[derive(Debug, thiserror::Error)]
#[error("a temporary failure")]
pub struct Temporary(#[source] Cause);

/// The marker that is searched for in an error's chain of sources. Wrappers such as `io::Error` and
/// `anyhow::Error` hide the type of the error that they hold, but pass on its source.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
struct Cause(Box<dyn Error + Send + Sync>);

impl Temporary {
    /// Creates one from a message, or from another error.
    pub fn new(cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self(Cause(cause.into()))
    }
}

impl Closure {
    pub(crate) async fn simulate(&self, job: &Job, abort: &CancellationToken) -> JobResult {
        let (simulate, point) = (self.0.clone(), job.point.clone());
        let call = spawn_blocking(move || simulate(&point).map_err(|error| failure(&*error)));
        let crashed = |panic| Err(Failure::Failed(format!("the simulator crashed: {panic}")));
        Deadline::for_function(job, abort).run(call).await?.unwrap_or_else(crashed)
    }
}

/// Converts an error to a failure whose message includes the error's causes.
fn failure(error: &(dyn Error + 'static)) -> Failure {
    let mut chain = std::iter::successors(Some(error), |&error| error.source());
    let message = chain.clone().map(ToString::to_string).collect::<Vec<_>>().join(": ");
    if chain.any(|error| error.is::<Cause>()) {
        Failure::Temporary(message)
    } else {
        Failure::Failed(message)
    }
}

impl fmt::Debug for Closure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Closure")
    }
}
