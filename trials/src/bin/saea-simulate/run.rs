//! One run, from its seed to its record.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use tokio::time::{Instant, sleep, timeout};

use crate::cluster::Cluster;
use crate::faults::{self, Blame};
use crate::user::{User, Wish};
use crate::world::{Node, PANICS, Record, Sim, Surroundings};
use crate::{check, network};

/// A run that takes more leases than this is stuck. Few take ten.
const STUCK: u32 = 100;

pub(crate) fn run(seed: u64, is_traced: bool) -> Record {
    // Spools are flushed to their disk, which in memory takes no time.
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().start_paused(true).build().unwrap();
    let record = catch_unwind(AssertUnwindSafe(|| {
        runtime.block_on(async {
            let sim = Sim::new(seed, is_traced);
            let surroundings = Rc::new(Surroundings(sim.clone()));
            saea_os::host::simulate(Some(surroundings.clone()));
            saea_proto::transport::simulate(Some(surroundings));
            let ended = timeout(sim.lease * STUCK, play(&sim, folder.path())).await;
            sim.require(ended.is_ok(), "stuck: a study never ends, or a result is never delivered");
            let mut state = sim.state();
            // The coordinators hold the simulation, and would keep it for ever.
            let listening = std::mem::take(&mut state.listening);
            (std::mem::take(&mut state.record), listening)
        })
    }));
    let mut record = record.map(|(record, _)| record).unwrap_or_default();
    drop(runtime);
    saea_os::host::simulate(None);
    saea_proto::transport::simulate(None);
    record.violations.splice(..0, PANICS.take());
    record
}

async fn play(sim: &Arc<Sim>, folder: &Path) {
    let cluster = Cluster::start(sim, folder.to_owned());
    let blame = if sim.chance(0.4) { Blame::Service } else { Blame::All };
    faults::plan_outage(sim, &cluster);
    let channel = network::address(sim, Node::User, cluster.coordinators.len()).channel();
    let user = User { sim: sim.clone(), channel };
    let mut wishes: Vec<Wish> = (0..[1, 1, 2][sim.below(3)]).map(|k| Wish::new(sim, k)).collect();
    for Wish { spec, meddling } in &wishes {
        sim.event(format_args!("{blame:?}: {} of {}, {meddling:?}", spec.budget, spec.algorithm));
    }
    let begin = async {
        for wish in &mut wishes {
            user.begin(wish).await;
        }
    };
    tokio::join!(biased; begin, faults::inflict(sim, &cluster, blame));
    loop {
        let mut have_ended = true;
        for wish in &wishes {
            have_ended &= user.look(&wish.spec.name).await;
        }
        // A call that was delayed may yet start a study again, so the checks follow at once.
        let database = sim.database.0.lock().await;
        // A result may be on its way to the spool of a worker that was killed.
        let are_drives_idle = sim.state().drives_busy < Instant::now();
        let is_written = || are_drives_idle || check::has_all_results(sim, &database);
        if have_ended && is_written() && !holds_a_result(folder) && check::is_at_rest(&database) {
            return check::end(sim, &database, &wishes, blame, cluster.slots);
        }
        drop(database);
        sleep(sim.lease / 10).await;
    }
}

fn holds_a_result(path: &Path) -> bool {
    let mut entries = path.read_dir().into_iter().flatten().flatten();
    path.extension().is_some_and(|ending| ending == "result")
        || entries.any(|entry| holds_a_result(&entry.path()))
}
