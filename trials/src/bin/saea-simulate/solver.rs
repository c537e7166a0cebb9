//! The simulator of a run. It keeps its own log, which the checks compare with the database.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;

use saea_core::study::{Record, Value};
use saea_worker::Script;
use tokio::time::{Instant, sleep};

use crate::world::{KillSignal, Outage, Sim, Simulation};

/// The solver's message during an outage.
pub(crate) const NO_LICENCE: &str = "no licence";

/// The objective value, which is NaN in a tenth of the search space.
pub(crate) fn objective(point: &Record) -> f64 {
    let [a, b] = ["a", "b"].map(|name| point[name].as_f64().unwrap());
    if b > 0.9 { f64::NAN } else { (a - 0.3).powi(2) + (b - 0.6).powi(2) }
}

pub(crate) struct Solver {
    pub(crate) sim: Arc<Sim>,
    pub(crate) worker: usize,
    pub(crate) killed: KillSignal,
}

impl fmt::Debug for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Worker({})", self.worker)
    }
}

impl Script for Solver {
    fn run(&self, point: Record) -> Pin<Box<dyn Future<Output = Result<Record, String>> + Send>> {
        let (sim, killed, text) =
            (self.sim.clone(), self.killed.clone(), serde_json::to_string(&point).unwrap());
        let affects = |outage: &Outage| {
            outage.time.contains(&Instant::now()) && outage.worker.is_none_or(|w| w == self.worker)
        };
        if sim.state().outage.as_ref().is_some_and(affects) {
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
            if killed.is_cancelled() {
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
