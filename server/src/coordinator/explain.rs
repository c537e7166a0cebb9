//! Putting into words why a study is not moving.

use saea_core::study::{Hypervolume, nearest};

use super::backoff::Backoff;
use super::{Evaluation, Lifecycle, Millis, Study, Worker};

/// How many workers that wait get a note each.
const WORKERS_NAMED: usize = 3;
const RETRYING: &str = "it is tried again after growing delays, at no cost to the budget. It said";

/// A study as a user sees it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Status {
    pub(crate) study: Study,
    pub(crate) incumbent_evaluations: IncumbentEvaluations,
    pub(crate) elapsed: Millis,
    pub(crate) waiting: Option<String>,
    pub(crate) notes: Vec<String>,
    /// Those of the notes that make the results doubtful.
    pub(crate) warnings: Vec<String>,
}

/// What a study's standings come to.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct IncumbentEvaluations {
    pub(crate) best: Option<Evaluation>,
    /// Only while there is no best.
    pub(crate) nearest: Option<Evaluation>,
    /// Only in a noisy study.
    pub(crate) best_observed: Option<Evaluation>,
    pub(crate) hypervolume: Option<Hypervolume>,
}

impl Status {
    /// `attended` says whether a live coordinator owns the study; `workers` are all live ones;
    /// `has_rivals` says whether any other study is active.
    pub(crate) fn new(
        study: Study,
        incumbent_evaluations: IncumbentEvaluations,
        attended: bool,
        workers: &[Worker],
        has_rivals: bool,
        now: Millis,
    ) -> Self {
        let elapsed = if attended { study.elapsed(now) } else { study.tally.elapsed };
        let waiting = match study.lifecycle {
            Lifecycle::Running if attended => waiting(&study, workers, (elapsed, now), has_rivals),
            Lifecycle::Running => {
                Some("no coordinator is running it; `saea-client run` its file, or start `saea-server` on this database".into())
            }
            _ => None,
        };
        let warnings = study.tally.model_versions.warnings(incumbent_evaluations.best.as_ref());
        let mut notes = [warnings.clone(), notes(&study)].concat();
        if waiting.is_none() {
            notes.extend(
                workers
                    .iter()
                    .filter_map(|worker| {
                        let Backoff { message, .. } = recent_backoff(&study, worker, now)?;
                        Some(format!(
                            "the worker `{}` waits after a temporary failure: {message}",
                            worker.name
                        ))
                    })
                    .take(WORKERS_NAMED),
            );
        }
        Self { notes, warnings, study, incumbent_evaluations, elapsed, waiting }
    }
}

fn waiting(
    study: &Study,
    workers: &[Worker],
    (elapsed, now): (Millis, Millis),
    has_rivals: bool,
) -> Option<String> {
    let (simulator, counts) = (&study.spec.simulator, &study.tally.counts);
    let suited: Vec<&Worker> = workers.iter().filter(|worker| worker.suits(&study.spec)).collect();
    let idle: u32 = suited.iter().map(|worker| worker.slots.saturating_sub(worker.running)).sum();
    if let Some(reason) = study.stop_reason(elapsed) {
        Some(format!("{reason}; it ends when its running simulations do"))
    } else if study.is_held_by_early_failures() {
        Some(
            "every simulation so far has failed; no more start unless a running one succeeds"
                .into(),
        )
    } else if suited.is_empty() {
        Some(no_worker(study, workers))
    } else if let Some(Backoff { message, .. }) = &study.tally.outage_detector.outage {
        Some(format!(
            "the simulator is out of order, since it fails even on a design that it has solved; {RETRYING}: {message}"
        ))
    } else if let Some(Some(Backoff { message, .. })) =
        suited.iter().try_fold(None, |_, worker| recent_backoff(study, worker, now).map(Some))
    {
        Some(format!("the simulator has a temporary failure; {RETRYING}: {message}"))
    } else if let Some(reason) = decline_reason(study, &suited) {
        Some(format!("its workers decline it: {reason}"))
    } else if let Some(number) = study.probed().filter(|_| counts.running == 0) {
        Some(format!(
            "after several failures, evaluation {number} is run again to look for an outage, at no cost to the budget"
        ))
    } else if idle == 0 || counts.running == 0 {
        (idle == 0 && counts.running == 0 && has_rivals)
            .then(|| "its workers are busy with other studies".into())
    } else if simulator.max_parallel.is_some_and(|limit| counts.running >= limit) {
        Some(format!("{idle} slots are idle because max_parallel is {}", counts.running))
    } else if counts.queued == 0 && study.issued < study.spec.budget && study.spec.is_sequential() {
        let algorithm = &study.spec.algorithm.name;
        Some(format!(
            "{idle} slots are idle because `{algorithm}` is sequential: it needs the running results first"
        ))
    } else {
        None
    }
}

fn recent_backoff<'a>(study: &'a Study, worker: &Worker, now: Millis) -> Option<&'a Backoff> {
    study.tally.worker_health.backoff(&worker.id).filter(|backoff| backoff.is_recent(now))
}

/// Why `workers` decline the study, if they all do.
fn decline_reason<'a>(study: &'a Study, workers: &[&Worker]) -> Option<&'a str> {
    workers.iter().try_fold("", |_, worker| study.tally.worker_health.decline_reason(&worker.id))
}

fn no_worker(study: &Study, workers: &[Worker]) -> String {
    let (name, version) = (&study.spec.simulator.name, &study.spec.simulator.version);
    let registered: Vec<&str> = workers.iter().map(|worker| worker.simulator.as_str()).collect();
    match (version, nearest(name, &registered)) {
        (Some(version), Some(near)) if near == name => {
            format!(
                "no worker has version `{version}` of the simulator `{name}`; start one with --simulator-version"
            )
        }
        (_, Some(near)) => format!("no worker has the simulator `{name}`; one has `{near}`"),
        (_, None) => format!(
            "no worker has the simulator `{name}`; start one with `saea-worker --simulator {}`",
            shell_word(name)
        ),
    }
}

/// So that a command which the user pastes holds `text` as text.
fn shell_word(text: &str) -> String {
    match text.chars().all(|c| c.is_alphanumeric() || "-_./".contains(c)) {
        true => text.to_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}

fn notes(study: &Study) -> Vec<String> {
    let tally = &study.tally;
    let quarantined = tally.worker_health.quarantined().map(|(name, failures)| {
        format!(
            "the worker `{name}` is set aside after {failures} failures in a row where others succeed; \
             mend and restart it"
        )
    });
    let restart = tally.restarted_at.map(|count| {
        format!("the algorithm's snapshot could not be used, so it restarted from the first {count} evaluations")
    });
    let failure = tally.last_failure.as_ref().filter(|_| !study.is_held_by_early_failures());
    let failure = failure
        .map(|(number, message)| format!("the latest failure is evaluation {number}: {message}"));
    quarantined.chain(restart).chain(failure).collect()
}
