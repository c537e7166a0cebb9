//! What goes wrong in a run, and when.

use rand::RngExt;
use tokio::time::{Instant, sleep};

use crate::cluster::Cluster;
use crate::world::{Node, Sim};

/// Which parts may fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blame {
    /// Coordinators, the database and clocks. That must repeat no simulation.
    Service,
    /// Workers and their network too.
    All,
}

/// Injects faults for a few leases. Each heals by itself.
pub(crate) async fn inflict(sim: &Sim, cluster: &Cluster, blame: Blame) {
    let rate = || [0.0, 0.02, 0.05, 0.15][sim.below(4)];
    let rates = (rate(), if blame == Blame::All { rate() } else { 0.0 });
    let set_rates = |(commits, messages)| {
        let mut state = sim.state();
        (state.commit_faults, state.message_faults) = (commits, messages);
    };
    set_rates(rates);
    let end = Instant::now() + sim.leases(0.7, 3.0);
    while Instant::now() < end {
        sleep(sim.leases(0.02, 0.7)).await;
        strike(sim, cluster, blame);
    }
    set_rates((0.0, 0.0));
}

fn strike(sim: &Sim, cluster: &Cluster, blame: Blame) {
    let (c, w) = (sim.below(cluster.coordinators.len()), sim.below(cluster.workers.len()));
    let (coordinator, worker) = (Node::Coordinator(c), Node::Worker(w));
    let until = Instant::now() + sim.leases(0.1, 2.5);
    let cut = |kind, a, b| {
        sim.fault(kind, (a, b, until - Instant::now()));
        sim.state().cuts.insert((a, b), until);
    };
    let signal = |kind, node, signal: tokio_util::sync::CancellationToken| {
        sim.fault(kind, node);
        signal.cancel();
    };
    let (of_coordinator, of_worker) =
        (cluster.coordinators[c].signals(), cluster.workers[w].signals());
    match sim.below(if blame == Blame::Service { 6 } else { 12 }) {
        0 => signal("faults: a coordinator is killed", coordinator, of_coordinator.kill),
        1 => signal("faults: a coordinator is stopped", coordinator, of_coordinator.stop),
        2 => cut("faults: a coordinator is frozen", coordinator, coordinator),
        3 => cut("faults: a coordinator loses the database", coordinator, Node::Database),
        4 => {
            sim.fault("faults: the database is down", until - Instant::now());
            sim.state().database_down = until;
        }
        5 => {
            let jump = sim.state().rng.random_range(-1f64..1.0).powi(7) * 1e7;
            sim.fault("faults: a clock jumps", jump);
            let clock = sim.below(3);
            sim.state().clocks[clock] = jump;
        }
        6 | 7 => signal("faults: a worker is killed", worker, of_worker.kill),
        8 => signal("faults: a worker is stopped", worker, of_worker.stop),
        9 => signal("faults: a worker is drained", worker, of_worker.drain),
        10 => cut("faults: a worker is cut off", worker, worker),
        _ => cut("faults: a worker loses a coordinator", worker, coordinator),
    }
}
