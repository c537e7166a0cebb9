//! What goes wrong in a run, and when.

use rand::RngExt;
use tokio::time::{Instant, advance, sleep};

use crate::cluster::Cluster;
use crate::database::OldPrimary;
use crate::solver::Outage;
use crate::user::TIMEOUT_LEASES;
use crate::world::{Node, Sim};

/// Which parts may fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blame {
    /// Coordinators, the database, clocks, drives, and a suspension of everything. That must repeat no simulation.
    Service,
    /// Workers and their network too.
    All,
}

/// Gives one run in seven an outage of the solver, at any time from the studies' start on.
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
        if sim.chance(0.01) {
            // Every timer is overdue at once: the solvers', their timeouts and the leases.
            sim.fault("faults: everything is suspended, past the timeout", ());
            advance(sim.lease * (TIMEOUT_LEASES + 1)).await;
        } else {
            strike(sim, cluster, blame);
        }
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
    match sim.below(if blame == Blame::Service { 8 } else { 14 }) {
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
        12 => cut("faults: a worker is cut off", worker, worker),
        _ => cut("faults: a worker loses a coordinator", worker, coordinator),
    }
}
