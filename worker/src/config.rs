//! The settings of a worker.

use std::env;
use std::path::PathBuf;
use std::time::Duration;

use saea_proto::Address;
use tokio_util::sync::CancellationToken;

use crate::os;
use crate::work_folder::name_for;

/// The settings of a worker: its coordinator, its name, its spool and its time limits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The simulator name that studies ask for.
    pub simulator: String,
    /// The address of the coordinator, or of several.
    pub server: Address,
    /// How many points are simulated at once.
    pub slots: u32,
    /// The simulator's version, for studies that require a particular one.
    pub version: Option<String>,
    /// The name that users see in the list of workers.
    pub name: String,
    /// Where results wait for their acknowledgement. The workers of one coordinator may share it.
    pub spool: PathBuf,
    /// While the spool is full or hangs, results wait in the first of these that works.
    pub temporary_folders: Vec<PathBuf>,
    /// Once this is cancelled, the worker takes no more points, finishes those it has, and leaves.
    pub drain: CancellationToken,
    /// How long the worker may run. It starts no simulation that would end later.
    pub wall_time: Option<Duration>,
    /// The longest time that a simulation takes, if that is less than the study's timeout.
    pub expected_time: Option<Duration>,
    /// How long the worker may be idle before it exits.
    pub exit_when_idle: Option<Duration>,
}

impl Config {
    /// Returns the defaults: one slot, the host's name, and a spool in the user's state folder.
    pub fn new(simulator: &str, server: Address) -> Self {
        // Only the first address counts, so that adding a coordinator does not move the spool.
        let url = server.urls().next().unwrap_or_default().to_owned();
        let authority = url.split_once("://").map_or(url.as_str(), |(_, rest)| rest);
        let spool = state_folder()
            .join("saea/spool")
            .join(name_for(authority.trim_end_matches('/')))
            .join(name_for(simulator));
        let simulator = simulator.to_owned();
        Self {
            simulator,
            server,
            slots: 1,
            version: None,
            name: os::host_name(),
            spool,
            temporary_folders: os::temporary_folders(),
            drain: CancellationToken::new(),
            wall_time: None,
            expected_time: None,
            exit_when_idle: None,
        }
    }
}

fn state_folder() -> PathBuf {
    let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    chosen.or_else(|| Some(env::home_dir()?.join(".local/state"))).unwrap_or_else(env::temp_dir)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_spool_is_keyed_by_server_and_simulator_and_stays_in_its_root() {
        let spool = Config::new("../a b", "example.org:7".parse().unwrap()).spool;
        assert!(spool.ends_with("saea/spool/example.org%3A7/%2E.%2Fa%20b"), "{spool:?}");
    }
}
