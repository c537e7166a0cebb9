//! One slot: pull, simulate, spool, report, and only after the acknowledgement pull again.
//!
//! That order lets the algorithm see each result before it chooses the slot's next point, which
//! makes a study with one slot repeatable.

use std::sync::Arc;
use std::time::Duration;

use saea_proto::convert::{decode_duration, decode_record};
use saea_proto::v1::Work;
use tokio_util::sync::CancellationToken;
use tracing::{debug, info};

use super::Worker;
use super::report::Parcel;
use crate::driver::{Failure, Job, Simulation, Simulator};

pub(super) async fn serve(worker: Arc<Worker>, mut simulator: Simulator) {
    loop {
        let abort = worker.stop.child_token();
        let pull = worker.stop.run_until_cancelled(worker.link.pull(&abort));
        let Some((attempt, work)) = pull.await.flatten() else { break };
        let (study, evaluation) = (work.study.clone(), work.evaluation);
        debug!(study, evaluation, attempt = attempt.id, "started");
        let simulation = simulate(&mut simulator, &work, &abort).await;
        match Parcel::new(worker.link.worker_id(), attempt.id.clone(), work, simulation) {
            Some(parcel) => {
                info!(study, evaluation, attempt = attempt.id, "{}", parcel.summary());
                worker.spool_and_deliver(parcel).await;
            }
            None if worker.stop.is_cancelled() => {
                info!(study, evaluation, attempt = attempt.id, "handing back")
            }
            None => info!(study, evaluation, attempt = attempt.id, "no longer wanted"),
        }
        simulator.tidy().await;
    }
    simulator.close().await;
}

async fn simulate(simulator: &mut Simulator, work: &Work, abort: &CancellationToken) -> Simulation {
    let failure = match decode_record(work.variables.clone()) {
        _ if abort.is_cancelled() => Failure::Aborted,
        Ok(point) => {
            let (required, timeout) = (work.required_outputs.clone(), work.timeout);
            let job = Job { point, required, timeout: timeout.map(decode_duration) };
            return simulator.simulate(&job, abort).await;
        }
        Err(error) => Failure::Failed(format!("this worker cannot read the point: {error}")),
    };
    Simulation { verdict: Err(failure), log: String::new(), duration: Duration::ZERO }
}
