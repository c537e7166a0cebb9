//! The coordinators and workers of a run. Each process is restarted whenever it ends.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use saea_server::simulation::Coordinator;
use saea_worker::Driver;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::database::Access;
use crate::network;
use crate::solver::Solver;
use crate::world::{KillSignal, Node, Sim};

/// The signals that can be sent to the current process of a node.
#[derive(Clone, Default)]
pub(crate) struct Signals {
    pub(crate) kill: KillSignal,
    pub(crate) stop: CancellationToken,
    pub(crate) drain: CancellationToken,
}

#[derive(Default)]
pub(crate) struct Machine(Mutex<Signals>);

impl Machine {
    pub(crate) fn signals(&self) -> Signals {
        self.0.lock().unwrap().clone()
    }

    fn start(&self) -> Signals {
        std::mem::take(&mut *self.0.lock().unwrap());
        self.signals()
    }
}

pub(crate) struct Cluster {
    pub(crate) coordinators: Vec<Arc<Machine>>,
    pub(crate) workers: Vec<Arc<Machine>>,
    /// The path of each worker's spool, as that worker sees it.
    pub(crate) spools: Vec<PathBuf>,
    /// The number of slots of all workers together.
    pub(crate) slots: u32,
}

impl Cluster {
    /// Workers keep their spools under `folder`.
    pub(crate) fn start(sim: &Arc<Sim>, folder: PathBuf) -> Self {
        let machines = |count| (0..count).map(|_| Arc::default()).collect::<Vec<Arc<Machine>>>();
        let (coordinators, workers) =
            (machines([1, 2, 2, 3][sim.below(4)]), machines(1 + sim.below(3)));
        for (number, machine) in coordinators.iter().enumerate() {
            tokio::spawn(run_coordinator(sim.clone(), number, machine.clone()));
        }
        let (mut slots, is_shared) = (0, sim.chance(0.3));
        let (mut spools, has_hosts) = (Vec::new(), is_shared && sim.chance(0.6));
        if has_hosts && workers.len() > 1 {
            sim.fault("faults: several hosts share one drive", workers.len());
        }
        for (number, machine) in workers.iter().enumerate() {
            let address = network::address(sim, Node::Worker(number), coordinators.len());
            let mut config = saea_worker::Config::new("sim", address);
            (config.name, config.slots) = (format!("w{number}"), 1 + sim.below(3) as u32);
            config.spool = folder.join(if is_shared && !has_hosts { "all" } else { &config.name });
            if has_hosts {
                // Workers with different paths to one spool behave as if they were on different
                // hosts: they cannot see whether the other is alive.
                std::fs::create_dir_all(folder.join("all")).unwrap();
                std::os::unix::fs::symlink("all", &config.spool).unwrap();
            }
            config.temporary_folders = vec![folder.clone()];
            spools.push(config.spool.clone());
            slots += config.slots;
            tokio::spawn(run_worker(sim.clone(), number, machine.clone(), config));
        }
        Self { coordinators, workers, spools, slots }
    }
}

async fn run_coordinator(sim: Arc<Sim>, number: usize, machine: Arc<Machine>) {
    let mut config = saea_server::Config::new("unused".parse().unwrap());
    config.lease = sim.lease;
    config.ownership = config.ownership.min(sim.lease / 2);
    loop {
        let (Signals { kill, stop, .. }, node) = (machine.start(), Node::Coordinator(number));
        let access = Access { sim: sim.clone(), node, killed: kill.clone(), id: Arc::default() };
        let serve = async {
            let coordinator = Coordinator::start(Arc::new(access), &config).await.ok()?;
            sim.event(format_args!("{node:?} listens"));
            sim.state().listening.insert(number, (coordinator.routes(), kill.clone()));
            stop.cancelled().await;
            sim.state().listening.remove(&number);
            timeout(Duration::from_secs(5), coordinator.stop()).await.ok()
        };
        kill.run_until_cancelled(serve).await;
        kill.cancel();
        sim.state().listening.remove(&number);
        sleep(sim.leases(0.01, 1.5)).await;
    }
}

async fn run_worker(
    sim: Arc<Sim>,
    number: usize,
    machine: Arc<Machine>,
    mut config: saea_worker::Config,
) {
    loop {
        let Signals { kill, stop, drain } = machine.start();
        config.drain = drain;
        let driver = Driver::scripted(Arc::new(Solver {
            sim: sim.clone(),
            worker: number,
            killed: kill.clone(),
        }));
        let ended = kill.run_until_cancelled(saea_worker::run(config.clone(), driver, stop)).await;
        sim.require(!matches!(ended, Some(Err(_))), format_args!("a worker gave up: {ended:?}"));
        sim.event(format_args!("Worker({number}) has ended"));
        sleep(sim.leases(0.01, 1.5)).await;
    }
}
