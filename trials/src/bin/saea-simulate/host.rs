//! Gives the real coordinators and workers the run's random numbers, clocks, drives and network.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;
use saea_os::host::SimulatedHost;
use saea_proto::transport::{SimulatedNetwork, Transport};
use tokio::time::Instant;

use crate::network;
use crate::world::Sim;

/// The date at which each run begins, in seconds since 1970.
const START_TIME: f64 = 1.8e9;

pub(crate) struct SimulatedWorld(pub(crate) Arc<Sim>);

impl SimulatedHost for SimulatedWorld {
    fn random(&self) -> u64 {
        self.0.state().rng.random()
    }

    fn since_epoch(&self) -> Duration {
        let clock = self.0.below(3);
        Duration::from_secs_f64(START_TIME + self.0.state().clocks[clock])
            + self.0.started.elapsed()
    }

    fn blocking_time(&self) -> Duration {
        if self.0.chance(0.02) { self.0.leases(0.01, 1.5) } else { Duration::from_millis(1) }
    }

    fn disk_time(&self, folder: &Path) -> Duration {
        let (duration, now) = (self.blocking_time(), Instant::now());
        let mut state = self.0.state();
        let end = state.hung_drives.get(folder).map_or(now, |&until| until.max(now)) + duration;
        state.drives_busy = state.drives_busy.max(end);
        end - now
    }
}

impl SimulatedNetwork for SimulatedWorld {
    fn connect(&self, url: &str) -> Transport {
        network::dial(&self.0, url)
    }
}
