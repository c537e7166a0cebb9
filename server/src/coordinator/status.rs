//! A study's status for its user: why it is waiting, and what else the user should know.
//!
//! Other programs match on the start of some of these messages: "no worker has", "no coordinator"
//! and "the latest failure".

use saea_core::study::{Hypervolume, nearest};

use super::evaluation::Evaluation;
use super::study::{Lifecycle, Study};
use super::tally::Backoff;
use super::time::Millis;
use super::worker::Worker;

/// At most this many workers in backoff get a note of their own.
const MAX_BACKOFF_NOTES: usize = 3;
const RETRY_EXPLANATION: &str =
    "it is tried again after growing delays, without using budget. It said";

/// A study as a user sees it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Status {
    pub(crate) study: Study,
    pub(crate) incumbent_evaluations: IncumbentEvaluations,
    pub(crate) elapsed: Millis,
    /// Why a running study makes no progress, or leaves slots idle.
    pub(crate) waiting: Option<String>,
    pub(crate) notes: Vec<String>,
    /// The notes that put the results in doubt. They are also in `notes`.
    pub(crate) warnings: Vec<String>,
}

/// The evaluations that a study's incumbents refer to, and the hypervolume of its Pareto front.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct IncumbentEvaluations {
    /// The best feasible evaluation. In a noisy study, this is the recommended one.
    pub(crate) best: Option<Evaluation>,
    /// The evaluation that is nearest to feasible. It is given only while there is no best one.
    pub(crate) nearest: Option<Evaluation>,
    /// The evaluation with the best observed value. It is given only in a noisy study.
    pub(crate) best_observed: Option<Evaluation>,
    pub(crate) hypervolume: Option<Hypervolume>,
}

impl Status {
    /// `workers` are all live workers. `has_other_studies` says whether another study is active.
    pub(crate) fn new(
        study: Study,
        incumbent_evaluations: IncumbentEvaluations,
        has_live_owner: bool,
        workers: &[Worker],
        has_other_studies: bool,
        now: Millis,
    ) -> Self {
        let elapsed = if has_live_owner { study.elapsed(now) } else { study.tally.elapsed };
        let waiting = match study.lifecycle {
            Lifecycle::Running if has_live_owner => {
                why_waiting(&study, workers, has_other_studies, elapsed, now)
            }
            Lifecycle::Running => Some(
                "no coordinator is running it; use `saea-client run` with its study file, or start \
                 `saea-server` on this database"
                    .into(),
            ),
            _ => None,
        };
        let warnings = study.tally.model_versions.warnings(incumbent_evaluations.best.as_ref());
        let mut notes = [warnings.clone(), notes(&study)].concat();
        if waiting.is_none() {
            let backoff_note = |worker: &Worker| {
                let Backoff { message, .. } = recent_backoff(&study, worker, now)?;
                let name = &worker.name;
                Some(format!("the worker `{name}` waits after a temporary failure: {message}"))
            };
            notes.extend(workers.iter().filter_map(backoff_note).take(MAX_BACKOFF_NOTES));
        }
        Self { notes, warnings, study, incumbent_evaluations, elapsed, waiting }
    }
}

fn why_waiting(
    study: &Study,
    workers: &[Worker],
    has_other_studies: bool,
    elapsed: Millis,
    now: Millis,
) -> Option<String> {
    let (simulator, counts) = (&study.spec.simulator, &study.tally.counts);
    let able: Vec<&Worker> = workers.iter().filter(|worker| worker.can_run(&study.spec)).collect();
    let idle: u32 = able.iter().map(|worker| worker.slots.saturating_sub(worker.running)).sum();
    if let Some(reason) = study.stop_reason(elapsed) {
        Some(format!("{reason}; the study ends when its running simulations have ended"))
    } else if study.is_held_by_early_failures() {
        Some(
            "every simulation so far has failed; no more will start unless a running one succeeds"
                .into(),
        )
    } else if able.is_empty() {
        Some(why_no_worker(study, workers))
    } else if let Some(Backoff { message, .. }) = &study.tally.outage_detector.outage {
        Some(format!(
            "the simulator is out of order: it fails even on a design that succeeded before; \
             {RETRY_EXPLANATION}: {message}"
        ))
    } else if let Some(Backoff { message, .. }) = backoff_of_all(study, &able, now) {
        Some(format!("the simulator has a temporary failure; {RETRY_EXPLANATION}: {message}"))
    } else if let Some(reason) = decline_reason_of_all(study, &able) {
        Some(format!("its workers decline it: {reason}"))
    } else if let Some(number) = study.probed_evaluation().filter(|_| counts.running == 0) {
        Some(format!(
            "after several failures, evaluation {number} is run again to check for an outage; \
             this uses no budget"
        ))
    } else if idle == 0 || counts.running == 0 {
        (idle == 0 && counts.running == 0 && has_other_studies)
            .then(|| "its workers are busy with other studies".into())
    } else if simulator.max_parallel.is_some_and(|limit| counts.running >= limit) {
        Some(format!("{idle} slots are idle because max_parallel is {}", counts.running))
    } else if counts.queued == 0 && study.issued < study.spec.budget && study.spec.is_sequential() {
        let algorithm = &study.spec.algorithm.name;
        Some(format!(
            "{idle} slots are idle because `{algorithm}` is sequential: it needs the results of \
             the running simulations first"
        ))
    } else {
        None
    }
}

fn recent_backoff<'a>(study: &'a Study, worker: &Worker, now: Millis) -> Option<&'a Backoff> {
    study.tally.worker_health.backoff(&worker.id).filter(|backoff| backoff.is_recent(now))
}

/// If all `workers` are in backoff, the backoff of the last one.
fn backoff_of_all<'a>(study: &'a Study, workers: &[&Worker], now: Millis) -> Option<&'a Backoff> {
    workers.iter().try_fold(None, |_, worker| recent_backoff(study, worker, now).map(Some))?
}

/// If all `workers` decline the study, the latest reason.
fn decline_reason_of_all<'a>(study: &'a Study, workers: &[&Worker]) -> Option<&'a str> {
    workers.iter().try_fold("", |_, worker| study.tally.worker_health.decline_reason(&worker.id))
}

fn why_no_worker(study: &Study, workers: &[Worker]) -> String {
    let (name, version) = (&study.spec.simulator.name, &study.spec.simulator.version);
    let registered: Vec<&str> = workers.iter().map(|worker| worker.simulator.as_str()).collect();
    match (version, nearest(name, &registered)) {
        (Some(version), Some(near)) if near == name => format!(
            "no worker has version `{version}` of the simulator `{name}`; start one with \
             --simulator-version"
        ),
        (_, Some(near)) => format!("no worker has the simulator `{name}`; one has `{near}`"),
        (_, None) => format!(
            "no worker has the simulator `{name}`; start one with `saea-worker --simulator {}`",
            shell_quote(name)
        ),
    }
}

/// Quotes `text`, so that a shell does not interpret it when the user pastes the command.
fn shell_quote(text: &str) -> String {
    match text.chars().all(|c| c.is_alphanumeric() || "-_./".contains(c)) {
        true => text.to_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}

fn notes(study: &Study) -> Vec<String> {
    let tally = &study.tally;
    let quarantined = tally.worker_health.quarantined().map(|(name, failures)| {
        format!(
            "the worker `{name}` is quarantined and gets no points, because it failed {failures} \
             times in a row while others succeeded; fix it and restart it"
        )
    });
    let restart = tally.restarted_at.map(|count| {
        format!(
            "the algorithm's snapshot could not be used, so it restarted from the first {count} \
             evaluations"
        )
    });
    let failure = tally.last_failure.as_ref().filter(|_| !study.is_held_by_early_failures());
    let failure = failure
        .map(|(number, message)| format!("the latest failure is evaluation {number}: {message}"));
    quarantined.chain(restart).chain(failure).collect()
}
