//! The loop of one slot: pull, simulate, spool and report. It pulls again only after the
//! acknowledgement.
//!
//! That order lets the algorithm see each result before it chooses the slot's next point, which
//! makes a study with one slot repeatable.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use saea_core::study::Spec;
use saea_proto::convert::{decode_duration, decode_record};
use saea_proto::v1::{Outcome, Work};
use tokio_util::sync::CancellationToken;
use tracing::{debug, info, warn};

use super::envelope::Envelope;
use super::{Worker, joined};
use crate::driver::Simulator;
use crate::job::{Failure, Job, Simulation};
use crate::os;
use crate::task::off_thread;
use crate::work_folder::Manifest;

pub(super) async fn serve(worker: Arc<Worker>, mut simulator: Simulator) {
    loop {
        worker.time_limit.drain_if_due(&worker.session.drain);
        let abort = worker.stop.child_token();
        let pull = worker.stop.run_until_cancelled(worker.session.pull(&abort));
        let Some((attempt, work)) = pull.await.flatten() else { break };
        let (study, evaluation) = (work.study.clone(), work.evaluation);
        debug!(study, evaluation, attempt = attempt.id, "started");
        let busy = worker.time_limit.begin(&study, work.timeout.map(decode_duration));
        let (simulation, manifest) = match &busy {
            Ok(_) => {
                let mut running = Running::new(&worker);
                let simulating = simulate(simulator, &work, &abort);
                let Some((returned, simulation, manifest)) = worker.unless_stuck(simulating).await
                else {
                    return;
                };
                simulator = returned;
                running.was_aborted = matches!(simulation.result, Err(Failure::Aborted));
                (simulation, manifest)
            }
            Err(reason) => (unstarted(Failure::Declined(reason.clone())), None),
        };
        worker.time_limit.record_duration(&study, simulation.duration);
        let envelope =
            Envelope::new(worker.session.worker_id(), attempt.id.clone(), work, simulation);
        let log = async {
            match &envelope {
                Some(envelope) if envelope.report.outcome() == Outcome::Declined => {
                    warn!(study, evaluation, attempt = attempt.id, "{}", envelope.summary());
                }
                Some(envelope) => {
                    info!(study, evaluation, attempt = attempt.id, "{}", envelope.summary())
                }
                None if worker.stop.is_cancelled() => {
                    info!(study, evaluation, attempt = attempt.id, "handing the point back")
                }
                None => info!(
                    study,
                    evaluation,
                    attempt = attempt.id,
                    "the coordinator has cancelled this attempt"
                ),
            }
        };
        let deliver = async {
            if let Some(envelope) = envelope.clone() {
                worker.save_and_deliver(envelope).await;
            }
        };
        let clean_up = worker.unless_stuck(simulator.clean_up(manifest));
        // The result waits neither for the log nor for a slow disk, and its folder does not wait
        // for a coordinator that is down.
        tokio::join!(biased; deliver, log, clean_up);
    }
    worker.unless_stuck(simulator.close()).await;
}

/// Counts a simulation as running until this is dropped.
struct Running<'a> {
    worker: &'a Worker,
    was_aborted: bool,
}

impl<'a> Running<'a> {
    fn new(worker: &'a Worker) -> Self {
        worker.activity.send_modify(|activity| activity.running += 1);
        Self { worker, was_aborted: true }
    }
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        self.worker.activity.send_modify(|activity| {
            activity.running -= 1;
            activity.ended += usize::from(self.was_aborted && self.worker.stop.is_cancelled());
        });
    }
}

async fn simulate(
    mut simulator: Simulator,
    work: &Work,
    abort: &CancellationToken,
) -> (Simulator, Simulation, Option<Manifest>) {
    let point = match decode_record(work.variables.clone()) {
        _ if abort.is_cancelled() => return (simulator, unstarted(Failure::Aborted), None),
        Ok(point) => point,
        Err(error) => {
            let failure = Failure::Failed(format!("this worker cannot read the point: {error}"));
            return (simulator, unstarted(failure), None);
        }
    };
    let (required, timeout) = (work.required_outputs.clone(), work.timeout.map(decode_duration));
    let job = Job { number: work.evaluation, point, required, timeout };
    let mut simulation = simulator.simulate(&job, abort).await;
    let manifest = Manifest::new(job, &simulation.result, Some(study(work)));
    if let Some(manifest) = manifest.as_ref().filter(|_| simulation.result.is_err()) {
        simulator = name_kept_folder(simulator, manifest, &mut simulation.log).await;
    }
    (simulator, simulation, manifest)
}

/// Adds the path of the kept work folder to the log of a failure, if there is such a folder.
async fn name_kept_folder(
    simulator: Simulator,
    manifest: &Manifest,
    log: &mut String,
) -> Simulator {
    let (archive, simulator) =
        joined(off_thread(|| (simulator.archive().cloned(), simulator)).await);
    if let Some(archive) = archive {
        let (path, host) = (archive.failure_path(manifest), os::host_name());
        *log += &format!("\nsaea-worker: the work folder is {} on {host}\n", path.display());
    }
    simulator
}

fn unstarted(failure: Failure) -> Simulation {
    Simulation {
        result: Err(failure),
        suspect_outputs: None,
        log: String::new(),
        duration: Duration::ZERO,
        fingerprint: None,
    }
}

/// Returns the parts of the study that rank its results, and its creation time.
fn study(work: &Work) -> (Spec, SystemTime) {
    let mut spec = Spec::default();
    spec.name.clone_from(&work.study);
    spec.objectives =
        work.objectives.iter().filter_map(|objective| objective.clone().try_into().ok()).collect();
    spec.constraints = work.constraints.iter().cloned().map(Into::into).collect();
    let seconds = work.study_create_time.and_then(|time| u32::try_from(time.seconds).ok());
    (spec, SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.unwrap_or(0).into()))
}
