//! Simulates one run, from its seed to its result.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use tokio::time::{Instant, sleep, timeout};

use crate::cluster::Cluster;
use crate::host::SimulatedWorld;
use crate::user::{StudyPlan, User};
use crate::world::{FaultScope, Node, PANICS, RunResult, Sim};
use crate::{check, database, faults, network};

/// A run that lasts for more leases than this is stuck. Most need fewer than ten.
const MAX_LEASES: u32 = 100;

pub(crate) fn run(seed: u64, is_traced: bool) -> RunResult {
    // Workers sync their spools, which is fast on a file system in memory.
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().start_paused(true).build().unwrap();
    let result = catch_unwind(AssertUnwindSafe(|| {
        runtime.block_on(async {
            let sim = Sim::new(seed, database::create(), is_traced);
            let world = Rc::new(SimulatedWorld(sim.clone()));
            saea_os::host::simulate(Some(world.clone()));
            saea_proto::transport::simulate(Some(world));
            let ended = timeout(sim.lease * MAX_LEASES, simulate(&sim, folder.path())).await;
            sim.require(ended.is_ok(), "stuck: a study never ends, or a result is never delivered");
            let mut state = sim.state();
            // The coordinators and the simulation refer to each other, and would never be freed.
            let listening = std::mem::take(&mut state.listening);
            (std::mem::take(&mut state.result), listening)
        })
    }));
    let mut result = result.map(|(result, _)| result).unwrap_or_default();
    drop(runtime);
    saea_os::host::simulate(None);
    saea_proto::transport::simulate(None);
    result.violations.splice(..0, PANICS.take());
    result
}

async fn simulate(sim: &Arc<Sim>, folder: &Path) {
    let cluster = Cluster::start(sim, folder.to_owned());
    let scope = if sim.chance(0.4) { FaultScope::Service } else { FaultScope::All };
    faults::plan_outage(sim, &cluster);
    let channel = network::address(sim, Node::User, cluster.coordinators.len()).channel();
    let user = User { sim: sim.clone(), channel };
    let mut plans: Vec<StudyPlan> =
        (0..[1, 1, 2][sim.below(3)]).map(|k| StudyPlan::new(sim, k)).collect();
    for StudyPlan { spec, user_action } in &plans {
        sim.event(format_args!(
            "{scope:?}: {} of {}, {user_action:?}",
            spec.budget, spec.algorithm
        ));
    }
    let submit = async {
        for plan in &mut plans {
            user.submit(plan).await;
        }
    };
    tokio::join!(biased; submit, faults::inject(sim, &cluster, scope));
    loop {
        let mut have_ended = true;
        for plan in &plans {
            have_ended &= user.poll(&plan.spec.name).await;
        }
        // A call that was delayed may still restart a study, so the checks follow at once.
        let database = sim.database.lock().await;
        // A result may be on its way to the spool of a worker that was killed.
        let are_drives_idle = sim.state().drives_busy < Instant::now();
        let is_written = || are_drives_idle || check::has_all_results(sim, &database);
        if have_ended
            && is_written()
            && !has_spooled_result(folder)
            && check::are_all_studies_done(&database)
        {
            return check::end(sim, &database, &plans, scope, cluster.slots);
        }
        drop(database);
        sleep(sim.lease / 10).await;
    }
}

fn has_spooled_result(path: &Path) -> bool {
    let mut entries = path.read_dir().into_iter().flatten().flatten();
    path.extension().is_some_and(|ending| ending == "result")
        || entries.any(|entry| has_spooled_result(&entry.path()))
}
