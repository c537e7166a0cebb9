//! A simulator that is a function of this program.

use std::error::Error;
use std::fmt;
use std::pin::Pin;
use std::sync::Arc;

use saea_core::study::Record;
use tokio::task::spawn_blocking;

use crate::{Driver, Script};

type Simulated = Result<Record, Box<dyn Error>>;

struct Closure(Arc<dyn Fn(&Record) -> Simulated + Send + Sync>);

impl Driver {
    /// Simulates by calling `simulate` with the variables, on a thread for each slot. An error or a
    /// panic is a failed evaluation.
    ///
    /// A thread cannot be killed: after a timeout or a stop, the call runs to its end, unheeded.
    pub fn from_fn(
        simulate: impl Fn(&Record) -> Result<Record, Box<dyn Error>> + Send + Sync + 'static,
    ) -> Self {
        Self::scripted(Arc::new(Closure(Arc::new(simulate))))
    }
}

impl Script for Closure {
    fn run(&self, point: Record) -> Pin<Box<dyn Future<Output = Result<Record, String>> + Send>> {
        let simulate = self.0.clone();
        Box::pin(async move {
            let call = spawn_blocking(move || simulate(&point).map_err(|error| explain(&*error)));
            call.await.unwrap_or_else(|panic| Err(format!("the simulator crashed: {panic}")))
        })
    }
}

/// The error with its causes.
fn explain(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

impl fmt::Debug for Closure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Closure")
    }
}
