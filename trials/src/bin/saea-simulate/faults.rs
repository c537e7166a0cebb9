//! Chooses the faults of a run, and injects them.

use rand::RngExt;
use tokio::time::{Instant, advance, sleep};

use crate::cluster::Cluster;
use crate::user::TIMEOUT_LEASES;
use crate::world::{FaultScope, Node, OldPrimary, Outage, Sim};

/// Gives one run in seven an outage of the solver, which may begin at any time.
pub(crate) fn plan_outage(sim: &Sim, cluster: &Cluster) {
    if sim.chance(0.15) {
        let start = Instant::now() + sim.leases(0.01, 1.5);
        let outage = Outage {
            time: start..start + sim.leases(0.1, 2.5),
            worker: sim.chance(0.25).then(|| sim.below(cluster.workers.len())),
            is_declared: sim.chance(0.3),
        };
        let kind = match outage.is_declared {
            true => "faults: the solver has an outage that is declared",
            false => "faults: the solver has an outage that is not declared",
        };
        sim.fault(kind, (start - Instant::now(), outage.time.end - start, outage.worker));
        sim.state().outage = Some(outage);
    }
}

/// Injects faults for the time of a few leases. Each fault ends by itself.
pub(crate) async fn inject(sim: &Sim, cluster: &Cluster, scope: FaultScope) {
    let rate = || [0.0, 0.02, 0.05, 0.15][sim.below(4)];
    let rates = (rate(), if scope == FaultScope::All { rate() } else { 0.0 });
    let set_rates = |(commits, messages)| {
        let mut state = sim.state();
        (state.commit_faults, state.message_faults) = (commits, messages);
    };
    set_rates(rates);
    let end = Instant::now() + sim.leases(0.7, 3.0);
    while Instant::now() < end {
        sleep(sim.leases(0.02, 0.7)).await;
        if sim.chance(0.01) {
            // All timers fire at once: the ends of simulations, their timeouts and the leases.
            sim.fault("faults: everything is suspended, past the timeout", ());
            advance(sim.lease * (TIMEOUT_LEASES + 1)).await;
        } else {
            inject_one(sim, cluster, scope);
        }
    }
    set_rates((0.0, 0.0));
}

fn inject_one(sim: &Sim, cluster: &Cluster, scope: FaultScope) {
    let (c, w) = (sim.below(cluster.coordinators.len()), sim.below(cluster.workers.len()));
    let (coordinator, worker) = (Node::Coordinator(c), Node::Worker(w));
    let until = Instant::now() + sim.leases(0.1, 2.5);
    let partition = |kind, a, b| {
        sim.fault(kind, (a, b, until - Instant::now()));
        sim.state().partitions.insert((a, b), until);
    };
    let signal = |kind, node, signal: tokio_util::sync::CancellationToken| {
        sim.fault(kind, node);
        signal.cancel();
    };
    let (of_coordinator, of_worker) =
        (cluster.coordinators[c].signals(), cluster.workers[w].signals());
    match sim.below(if scope == FaultScope::Service { 8 } else { 14 }) {
        0 => signal("faults: a coordinator is killed", coordinator, of_coordinator.kill),
        1 => signal("faults: a coordinator is stopped", coordinator, of_coordinator.stop),
        2 => partition("faults: a coordinator is frozen", coordinator, coordinator),
        3 => partition("faults: a coordinator loses the database", coordinator, Node::Database),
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
        6 => {
            let (kind, old) = match sim.chance(0.5) {
                true => ("faults: a failover, and the old primary is demoted", OldPrimary::Demoted),
                false => ("faults: a failover, and the old primary is silent", OldPrimary::Silent),
            };
            sim.fault(kind, ());
            for node in (0..cluster.coordinators.len()).map(Node::Coordinator) {
                let until = Instant::now() + sim.leases(0.05, 2.5);
                sim.state().old_primary.insert(node, (until, old));
            }
        }
        7 => {
            sim.fault("faults: a spool's drive hangs", (worker, until - Instant::now()));
            sim.state().hung_drives.insert(cluster.spools[w].clone(), until);
        }
        8 | 9 => signal("faults: a worker is killed", worker, of_worker.kill),
        10 => signal("faults: a worker is stopped", worker, of_worker.stop),
        11 => signal("faults: a worker is drained", worker, of_worker.drain),
        12 => partition("faults: a worker is cut off", worker, worker),
        _ => partition("faults: a worker loses a coordinator", worker, coordinator),
    }
}
