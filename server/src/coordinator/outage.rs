//! Telling an outage, in which every simulation fails, from a region where the solver fails.
//!
//! The failures alone cannot tell, so the coordinator runs a design again, on no unit. That is a
//! *probe*, and there are three kinds:
//!
//! - After a streak of failures, new points wait for a *control*: a design that has succeeded. If
//!   that fails too, the outage is confirmed, and the streak's points are queued again.
//! - During an outage, one *try* follows each backoff, until one succeeds.
//! - An outage may end before its streak is long enough, or be one worker's alone. So once the
//!   simulator is seen to work, one of those failures gets a *retest*. If it succeeds, the others
//!   are queued again.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::backoff::Backoff;
use super::{Attempt, AttemptState, Evaluation, EvaluationState, Millis, Study, StudyState};

/// Failures in a row at which new points wait for a control. Fewer would cost more controls where
/// the solver fails by itself; more would have more points chosen with no results to go by.
const STREAK: usize = 8;
/// The fewest failures of a new kind that are worth a probe.
const SHORTEST_DOUBT: usize = 3;
/// How many kinds of failure a study retests in vain, at most.
const KINDS: usize = 4;
/// A simulation is past the point of failure once it has run this many times as long as the
/// slowest of the failures, and this much more.
const SURVIVAL: (Millis, Millis) = (3, 1000);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct OutageDetector {
    /// The evaluation that serves as the control.
    control: Option<u32>,
    /// Each failure that no later evaluation's success has followed, and how long it took. An
    /// earlier one's says nothing, since it may have got its licence before the outage.
    suspects: Vec<(u32, Millis)>,
    /// The latest failures that successes have followed, and that were too few for a retest.
    recent: Vec<u32>,
    /// The failures that await a retest.
    #[serde(rename = "doubtful")]
    awaiting_retest: Vec<u32>,
    /// The kinds of failure that a retest has shown to be the designs' own.
    #[serde(rename = "genuine")]
    design_failure_kinds: Vec<String>,
    /// The latest probe's evaluation and attempt. It may have been lost since.
    probe: Option<(u32, String)>,
    /// Present while an outage is confirmed.
    pub(super) outage: Option<Backoff>,
}

/// A message without the words that differ from point to point: numbers, ids and paths. Its end is
/// the solver's part.
fn kind(message: &str) -> String {
    let varies = |word: &str| word.contains(|c: char| c.is_ascii_digit() || c == '/');
    let words = message.split_whitespace().rev().filter(|word| !varies(word));
    words.flat_map(str::chars).take(200).collect()
}

impl Study {
    /// A study of format 1 has no control stored, and its best may be an import that never ran.
    pub(super) fn control(&self) -> Option<u32> {
        let incumbents = &self.tally.incumbents;
        let incumbent = incumbents.best.or(incumbents.nearest).filter(|_| self.imported == 0);
        self.tally.outage_detector.control.or(incumbent.map(|(_, number)| number))
    }

    /// The evaluation of the latest probe, until that ends or is given up.
    pub(super) fn probed(&self) -> Option<u32> {
        self.tally.outage_detector.probe.as_ref().map(|&(number, _)| number)
    }

    /// The evaluations that a probe may run or queue again. A book holds them, though they are closed.
    pub(crate) fn probe_candidates(&self) -> Vec<u32> {
        let OutageDetector { suspects, recent, awaiting_retest, .. } = &self.tally.outage_detector;
        let mut numbers: Vec<u32> = suspects.iter().map(|&(number, _)| number).collect();
        numbers.extend(
            awaiting_retest
                .iter()
                .chain(recent)
                .copied()
                .chain(self.tally.worker_health.failures()),
        );
        numbers.extend(self.probed().into_iter().chain(self.control()));
        numbers.sort_unstable();
        numbers
    }
}

impl StudyState {
    /// Whether only a probe may start.
    pub(super) fn is_suspended(&self, now: Millis) -> bool {
        self.study.tally.outage_detector.outage.is_some() || self.streak(now).is_some()
    }

    /// The first of the suspects, if they are a streak. Many workers fail at many points while a
    /// few slow ones succeed, so a simulation that outlasts the failures breaks a streak too.
    fn streak(&self, now: Millis) -> Option<u32> {
        let suspects = &self.study.tally.outage_detector.suspects;
        if suspects.len() < STREAK || self.study.control().is_none() {
            return None;
        }
        let slowest = suspects.iter().map(|&(_, took)| took).max()?;
        let has_survived = |at: &Attempt| now - at.started_at > SURVIVAL.0 * slowest + SURVIVAL.1;
        let survivors = self.running_attempts().filter(|(_, attempt)| has_survived(attempt));
        let survivor =
            survivors.filter(|(number, _)| self.evaluation(*number).state.is_open()).last();
        let later = suspects.iter().map(|&(number, _)| number);
        let later = later.filter(|&number| survivor.is_none_or(|(last, _)| number > last));
        later.clone().min().filter(|_| later.count() >= STREAK)
    }

    /// The evaluation of the probe that is running.
    pub(super) fn running_probe(&self) -> Option<&Evaluation> {
        let (number, id) = self.study.tally.outage_detector.probe.as_ref()?;
        let is_it = |attempt: &Attempt| attempt.id == *id && attempt.state == AttemptState::Running;
        self.evaluations.get(number).filter(|evaluation| evaluation.attempts.iter().any(is_it))
    }

    /// The evaluation that should run as a probe now.
    pub(super) fn due_probe(&self, now: Millis) -> Option<u32> {
        let OutageDetector { suspects, awaiting_retest, outage, .. } =
            &self.study.tally.outage_detector;
        let (control, counts) = (self.study.control(), &self.study.tally.counts);
        let is_ending = self.study.has_no_points().is_some() && counts.running == 0;
        let number = if self.running_probe().is_some() {
            None
        } else if let Some(backoff) = outage {
            // A queued point's success is not wasted, but only the control is known to be sound.
            let queued = self.evaluations.values().filter(|e| e.state == EvaluationState::Queued);
            let queued = queued.min_by_key(|e| e.attempts.len()).map(|e| e.number);
            let number =
                queued.filter(|_| backoff.tries % 3 != 0 || backoff.tries == 0).or(control);
            number.filter(|_| backoff.is_over(now) && !backoff.is_exhausted())
        } else if let Some(first) = self.streak(now) {
            // Those that began within the streak may settle it at no cost.
            control.filter(|_| self.running_attempts().all(|(number, _)| number < first))
        } else if is_ending
            && !self.worth_a_retest(suspects.iter().map(|&(number, _)| number)).is_empty()
        {
            control
        } else if is_ending || suspects.is_empty() {
            // Either end of a streak may be a design's own failure that fell next to the outage.
            awaiting_retest.get(awaiting_retest.len() / 2).copied()
        } else {
            None
        };
        number.filter(|number| self.evaluations.contains_key(number))
    }

    /// Those of the failures `numbers` that are alike and of a new kind, if they are enough.
    fn worth_a_retest(&self, numbers: impl Iterator<Item = u32>) -> Vec<u32> {
        let design_failure_kinds = &self.study.tally.outage_detector.design_failure_kinds;
        let mut kinds: BTreeMap<String, Vec<u32>> = BTreeMap::new();
        let failures = numbers.filter_map(|number| self.evaluations.get(&number));
        for failure in
            failures.filter(|e| e.state.is_failure() && design_failure_kinds.len() < KINDS)
        {
            kinds.entry(kind(&failure.message)).or_default().push(failure.number);
        }
        kinds.retain(|kind, alike| {
            alike.len() >= SHORTEST_DOUBT && !design_failure_kinds.contains(kind)
        });
        kinds.into_values().flatten().collect()
    }

    /// Notes that the attempt `id` is the probe, and gives what a user should know of that attempt.
    pub(super) fn start_probe(&mut self, number: u32, id: &str) -> &'static str {
        self.study.tally.outage_detector.probe = Some((number, id.to_owned()));
        match self.evaluation(number).state {
            EvaluationState::Succeeded => "run again, to see whether the simulator still works",
            EvaluationState::Queued => "",
            _ => "run again, to see whether it failed in an outage",
        }
    }

    pub(super) fn is_probe(&self, attempt: &Attempt) -> bool {
        let probe = self.study.tally.outage_detector.probe.as_ref();
        attempt.state == AttemptState::Running && probe.is_some_and(|(_, id)| *id == attempt.id)
    }

    /// Takes in a worker's success that counts. `is_new_model` if the model has just changed.
    pub(super) fn on_success(&mut self, number: u32, is_new_model: bool) {
        let tally = &mut self.study.tally;
        let detector = &mut tally.outage_detector;
        // A leader has surely been through the solver, where another may have been turned away early.
        let incumbent = tally.incumbents.best.or(tally.incumbents.nearest);
        if detector.control.is_none() || is_new_model || incumbent.is_some_and(|(_, n)| n == number)
        {
            detector.control = Some(number);
        }
        detector.awaiting_retest.retain(|&other| other != number);
        detector.suspects.retain(|&(other, _)| other != number);
        self.clear_suspects_before(number);
    }

    /// Takes in a worker's failure that counts.
    pub(super) fn on_failure(&mut self, number: u32, took: Millis) {
        self.study.tally.outage_detector.suspects.push((number, took.max(0)));
    }

    fn clear_suspects_before(&mut self, number: u32) {
        let tally = &mut self.study.tally;
        let is_earlier = |&mut (other, _): &mut (u32, Millis)| other < number;
        let cleared = tally.outage_detector.suspects.extract_if(.., is_earlier);
        let mut cleared: Vec<u32> = cleared.map(|(number, _)| number).collect();
        // Simulations that start together reach the licence server in any order, so with several
        // slots a success may have a number within an outage.
        let first = cleared.iter().copied().min().unwrap_or(number);
        let reach = tally.counts.running + 1;
        let recent = std::mem::take(&mut tally.outage_detector.recent);
        if recent.last().is_some_and(|last| last + reach >= first) {
            cleared.extend(recent);
        }
        cleared.sort_unstable();
        cleared.dedup();
        let of_broken_workers = tally.worker_health.take_failures_of_quarantined();
        let alike = self.worth_a_retest(cleared.iter().copied());
        cleared.retain(|number| !alike.contains(number));
        self.study.tally.outage_detector.recent =
            cleared.split_off(cleared.len().saturating_sub(STREAK));
        let new = alike.into_iter().chain(of_broken_workers);
        let has_failed = |n: &u32| self.evaluations.get(n).is_some_and(|e| e.state.is_failure());
        let new: Vec<u32> = new.filter(has_failed).collect();
        let awaiting_retest = &mut self.study.tally.outage_detector.awaiting_retest;
        awaiting_retest.extend(new);
        awaiting_retest.sort_unstable();
        awaiting_retest.dedup();
    }

    /// Takes in how the probe ended. Its evaluation stood as `before` while it ran.
    pub(super) fn on_probe(&mut self, before: EvaluationState, attempt: &Attempt, now: Millis) {
        let succeeded = attempt.state == AttemptState::Succeeded;
        let probed = self.study.probed().and_then(|number| self.evaluations.get(&number));
        let changed =
            probed.filter(|it| kind(&it.message) != kind(&attempt.message)).map(|it| it.number);
        let detector = &mut self.study.tally.outage_detector;
        detector.probe = None;
        match (before.is_failure(), succeeded) {
            (true, true) => {
                let awaiting_retest = std::mem::take(&mut detector.awaiting_retest);
                self.queue_again(awaiting_retest);
            }
            // This design also fails by itself, which says nothing of the others.
            (true, false) if changed.is_some() => {
                detector.awaiting_retest.retain(|&other| Some(other) != changed);
            }
            (true, false) => {
                detector.awaiting_retest.clear();
                let kind = kind(&attempt.message);
                if detector.design_failure_kinds.len() < KINDS
                    && !detector.design_failure_kinds.contains(&kind)
                {
                    detector.design_failure_kinds.push(kind);
                }
            }
            (false, true) if detector.outage.take().is_some() => {
                self.study.tally.worker_health.start_afresh(&attempt.worker_id);
            }
            (false, true) => self.clear_suspects_before(u32::MAX),
            (false, false) => {
                detector.outage.get_or_insert_default().on_failure(&attempt.message, now);
                detector.design_failure_kinds.retain(|other| *other != kind(&attempt.message));
                let mut failures = std::mem::take(&mut detector.awaiting_retest);
                failures.extend(detector.suspects.drain(..).map(|(number, _)| number));
                self.queue_again(failures);
            }
        }
    }

    /// A design that failed may also take its worker down, so its retest is not repeated.
    pub(super) fn on_lost_probe(&mut self, number: u32) {
        self.study.tally.outage_detector.awaiting_retest.retain(|&other| other != number);
        self.study.tally.outage_detector.probe = None;
    }

    /// Has failures run again on their own units. The algorithm then forgets that they failed.
    pub(super) fn queue_again(&mut self, numbers: Vec<u32>) {
        for number in numbers {
            if self.evaluations.get(&number).is_some_and(|e| e.state.is_failure()) {
                let evaluation = self.move_to(number, EvaluationState::Queued);
                evaluation.losses = 0;
                evaluation.message.clear();
                evaluation.outputs.clear();
                evaluation.fingerprint.clear();
                let tally = &mut self.study.tally;
                tally.last_failure.take_if(|(last, _)| *last == number);
                tally.outage_detector.suspects.retain(|&(other, _)| other != number);
                tally.acknowledged_failures =
                    tally.acknowledged_failures.min(tally.counts.failures());
            }
        }
    }

    /// Drops all suspicion, when the user takes over or the study ends. A queued point that is
    /// being tried runs on as any other.
    pub(super) fn stop_probing(&mut self, now: Millis) {
        if let Some(closed) = self.running_probe().filter(|probe| !probe.state.is_open()) {
            self.end_lease(closed.number, AttemptState::Cancelled, now);
        }
        let detector = &mut self.study.tally.outage_detector;
        let design_failure_kinds = std::mem::take(&mut detector.design_failure_kinds);
        *detector = OutageDetector {
            control: detector.control,
            design_failure_kinds,
            ..Default::default()
        };
    }
}
