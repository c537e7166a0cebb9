//! The simulator of a run. It keeps its own log, which the checks compare with the database.

use std::fmt;
use std::ops::Range;
use std::pin::Pin;
use std::sync::Arc;

use saea_core::study::{Record, Value};
use saea_worker::Script;
use tokio::time::{Instant, sleep};

use crate::cluster::Life;
use crate::world::Sim;

pub(crate) struct Simulation {
    /// As JSON.
    pub(crate) point: String,
    pub(crate) has_ended: bool,
}

/// What the solver says in an outage.
pub(crate) const NO_LICENCE: &str = "no licence";

/// A time in which the solver fails at its start, whatever the point.
#[derive(Clone, Debug)]
pub(crate) struct Outage {
    pub(crate) time: Range<Instant>,
    /// The only worker that it hits, if there is one.
    pub(crate) worker: Option<usize>,
    /// Whether the workers know that the failure is temporary.
    pub(crate) is_declared: bool,
}

/// NaN in a tenth of the box.
pub(crate) fn objective(point: &Record) -> f64 {
    let [a, b] = ["a", "b"].map(|name| point[name].as_f64().unwrap());
    if b > 0.9 { f64::NAN } else { (a - 0.3).powi(2) + (b - 0.6).powi(2) }
}

pub(crate) struct Solver {
    pub(crate) sim: Arc<Sim>,
    pub(crate) worker: usize,
    pub(crate) life: Life,
}

impl fmt::Debug for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Worker({})", self.worker)
    }
}

impl Script for Solver {
    fn run(&self, point: Record) -> Pin<Box<dyn Future<Output = Result<Record, String>> + Send>> {
        let (sim, life, text) =
            (self.sim.clone(), self.life.clone(), serde_json::to_string(&point).unwrap());
        let hits = |outage: &Outage| {
            outage.time.contains(&Instant::now()) && outage.worker.is_none_or(|w| w == self.worker)
        };
        if sim.state().outage.as_ref().is_some_and(hits) {
            sim.event(format_args!("{self:?} gets no licence for {text}"));
            sim.count("simulations refused in an outage", 1);
            return Box::pin(async move {
                sleep(sim.leases(0.002, 0.05)).await;
                Err(NO_LICENCE.into())
            });
        }
        let serial = sim.state().simulations.len();
        sim.event(format_args!("{self:?} starts simulation {serial} of {text}"));
        sim.state().simulations.push(Simulation { point: text, has_ended: false });
        Box::pin(async move {
            sleep(sim.leases(0.005, if sim.chance(0.1) { 3.0 } else { 0.5 })).await;
            if life.is_cancelled() {
                std::future::pending::<()>().await;
            }
            sim.event(format_args!("simulation {serial} ends"));
            sim.state().simulations[serial].has_ended = true;
            let outputs = [
                ("y", Value::Double(objective(&point))),
                ("serial", Value::Integer(serial as i64)),
            ];
            Ok(outputs.map(|(name, value)| (name.to_owned(), value)).into())
        })
    }

    fn is_temporary(&self, _: &str) -> bool {
        self.sim.state().outage.as_ref().is_some_and(|outage| outage.is_declared)
    }
}
