//! Outage detection: tells an outage, in which every simulation fails, from a region of the search
//! space in which the solver fails.
//!
//! The failures alone look the same in both cases. So the coordinator runs a design again, without
//! using budget. Such a run is called a *probe*, and there are three kinds:
//!
//! - A *control* runs a design that has succeeded before. New points wait for it after a streak of
//!   failures. If the control fails too, the outage is confirmed, and the points of the streak are
//!   queued again.
//! - A *try* follows each backoff during an outage, until one succeeds.
//! - A *retest* runs one of several similar failures once the simulator is seen to work. This finds
//!   an outage that was too short for a streak, or that affected only one worker. If the retest
//!   succeeds, the other failures are queued again.

use std::collections::BTreeMap;

use super::evaluation::{Attempt, AttemptState, Evaluation, EvaluationState};
use super::study_state::StudyState;
use super::tally::OutageDetector;
use super::time::Millis;

/// After this many failures in a row, new points wait for a control. A smaller number would cost
/// more controls where the designs themselves fail. With a larger one, the algorithm would choose
/// more points with no new results.
const STREAK_LENGTH: usize = 8;
/// A retest needs at least this many failures of one new kind.
const MIN_FAILURES_FOR_RETEST: usize = 3;
/// A study stops retesting when this many kinds of failure have proved to be caused by designs.
const MAX_FAILURE_KINDS: usize = 4;
/// A running simulation is taken to be past the moment at which the others failed once it has run
/// for `SURVIVAL_FACTOR` times as long as the slowest failure, plus `SURVIVAL_MARGIN`.
const SURVIVAL_FACTOR: Millis = 3;
const SURVIVAL_MARGIN: Millis = 1000;

/// A key that is the same for failures of the same kind. It is made from the end of the message,
/// which is the solver's part. Numbers, ids and paths are left out, because they differ by point.
fn failure_kind(message: &str) -> String {
    let varies = |word: &str| word.contains(|c: char| c.is_ascii_digit() || c == '/');
    let words = message.split_whitespace().rev().filter(|word| !varies(word));
    words.flat_map(str::chars).take(200).collect()
}

impl StudyState {
    /// Whether an outage is suspected or confirmed, so that only a probe may start.
    pub(super) fn is_suspended(&self, now: Millis) -> bool {
        self.study.tally.outage_detector.outage.is_some() || self.streak_start(now).is_some()
    }

    /// The number of the first failure of the current streak, if there is a streak.
    ///
    /// With many workers, many designs can fail quickly while a few slow ones are going to succeed.
    /// So a simulation that runs much longer than the failures also breaks a streak.
    fn streak_start(&self, now: Millis) -> Option<u32> {
        let suspects = &self.study.tally.outage_detector.suspects;
        if suspects.len() < STREAK_LENGTH || self.study.control_evaluation().is_none() {
            return None;
        }
        let slowest = suspects.iter().map(|&(_, duration)| duration).max()?;
        let has_survived =
            |at: &Attempt| now - at.started_at > SURVIVAL_FACTOR * slowest + SURVIVAL_MARGIN;
        let survivors = self.running_attempts().filter(|(_, attempt)| has_survived(attempt));
        let survivor =
            survivors.filter(|(number, _)| self.evaluation(*number).state.is_open()).last();
        let later = suspects.iter().map(|&(number, _)| number);
        let later = later.filter(|&number| survivor.is_none_or(|(last, _)| number > last));
        later.clone().min().filter(|_| later.count() >= STREAK_LENGTH)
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
        let (control, counts) = (self.study.control_evaluation(), &self.study.tally.counts);
        let is_ending = self.study.out_of_points_reason().is_some() && counts.running == 0;
        let number = if self.running_probe().is_some() {
            None
        } else if let Some(backoff) = outage {
            // The success of a queued point is useful, but only the control is known to work. So
            // every third try runs the control.
            let queued = self.evaluations.values().filter(|e| e.state == EvaluationState::Queued);
            let queued = queued.min_by_key(|e| e.attempts.len()).map(|e| e.number);
            let number =
                queued.filter(|_| backoff.tries % 3 != 0 || backoff.tries == 0).or(control);
            number.filter(|_| backoff.is_over(now) && !backoff.is_exhausted())
        } else if let Some(first) = self.streak_start(now) {
            // A simulation that started during the streak may decide the question for free.
            control.filter(|_| self.running_attempts().all(|(number, _)| number < first))
        } else if is_ending
            && !self.worth_a_retest(suspects.iter().map(|&(number, _)| number)).is_empty()
        {
            control
        } else if is_ending || suspects.is_empty() {
            // The middle one is chosen, because the first or the last may have failed by itself
            // just before or after the outage.
            awaiting_retest.get(awaiting_retest.len() / 2).copied()
        } else {
            None
        };
        number.filter(|number| self.evaluations.contains_key(number))
    }

    /// The failures among `numbers` whose kind is new, and occurs often enough for a retest.
    fn worth_a_retest(&self, numbers: impl Iterator<Item = u32>) -> Vec<u32> {
        let design_failure_kinds = &self.study.tally.outage_detector.design_failure_kinds;
        let mut kinds: BTreeMap<String, Vec<u32>> = BTreeMap::new();
        let failures = numbers.filter_map(|number| self.evaluations.get(&number));
        for failure in failures
            .filter(|e| e.state.is_failure() && design_failure_kinds.len() < MAX_FAILURE_KINDS)
        {
            kinds.entry(failure_kind(&failure.message)).or_default().push(failure.number);
        }
        kinds.retain(|kind, similar| {
            similar.len() >= MIN_FAILURES_FOR_RETEST && !design_failure_kinds.contains(kind)
        });
        kinds.into_values().flatten().collect()
    }

    /// Records that the attempt `id` is the probe. Returns the message that explains the attempt to
    /// a user.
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

    /// Records a worker's success. `is_new_model` says that the simulation model has just changed.
    pub(super) fn note_success_for_outages(&mut self, number: u32, is_new_model: bool) {
        let tally = &mut self.study.tally;
        let detector = &mut tally.outage_detector;
        // An incumbent makes the best control, because it has certainly been through the solver.
        // A worse design may have been rejected before the solver started.
        let incumbent = tally.incumbents.best.or(tally.incumbents.nearest);
        if detector.control.is_none() || is_new_model || incumbent.is_some_and(|(_, n)| n == number)
        {
            detector.control = Some(number);
        }
        detector.awaiting_retest.retain(|&other| other != number);
        detector.suspects.retain(|&(other, _)| other != number);
        self.clear_suspects_before(number);
    }

    /// Records a worker's failure.
    pub(super) fn note_failure_for_outages(&mut self, number: u32, duration: Millis) {
        self.study.tally.outage_detector.suspects.push((number, duration.max(0)));
    }

    /// The simulator has been seen to work at evaluation `number`. So the earlier failures are no
    /// longer a streak, but some of them may be worth a retest.
    fn clear_suspects_before(&mut self, number: u32) {
        let tally = &mut self.study.tally;
        let is_earlier = |&mut (other, _): &mut (u32, Millis)| other < number;
        let cleared = tally.outage_detector.suspects.extract_if(.., is_earlier);
        let mut cleared: Vec<u32> = cleared.map(|(number, _)| number).collect();
        // Simulations that start together reach the licence server in any order. So with several
        // slots, a success may be numbered between the failures of one outage.
        let first = cleared.iter().copied().min().unwrap_or(number);
        let max_gap = tally.counts.running + 1;
        let recent = std::mem::take(&mut tally.outage_detector.recent);
        if recent.last().is_some_and(|last| last + max_gap >= first) {
            cleared.extend(recent);
        }
        cleared.sort_unstable();
        cleared.dedup();
        let of_quarantined_workers = tally.worker_health.take_failures_of_quarantined();
        let similar = self.worth_a_retest(cleared.iter().copied());
        cleared.retain(|number| !similar.contains(number));
        self.study.tally.outage_detector.recent =
            cleared.split_off(cleared.len().saturating_sub(STREAK_LENGTH));
        let new = similar.into_iter().chain(of_quarantined_workers);
        let has_failed = |n: &u32| self.evaluations.get(n).is_some_and(|e| e.state.is_failure());
        let new: Vec<u32> = new.filter(has_failed).collect();
        let awaiting_retest = &mut self.study.tally.outage_detector.awaiting_retest;
        awaiting_retest.extend(new);
        awaiting_retest.sort_unstable();
        awaiting_retest.dedup();
    }

    /// Draws the conclusion from a probe's result. Its evaluation was in the state `before` while
    /// the probe ran.
    pub(super) fn on_probe_ended(
        &mut self,
        before: EvaluationState,
        attempt: &Attempt,
        now: Millis,
    ) {
        let succeeded = attempt.state == AttemptState::Succeeded;
        let probed =
            self.study.probed_evaluation().and_then(|number| self.evaluations.get(&number));
        let failed_differently = probed
            .filter(|it| failure_kind(&it.message) != failure_kind(&attempt.message))
            .map(|it| it.number);
        let detector = &mut self.study.tally.outage_detector;
        detector.probe = None;
        match (before.is_failure(), succeeded) {
            // The retest succeeded, so the similar failures were caused by an outage.
            (true, true) => {
                let awaiting_retest = std::mem::take(&mut detector.awaiting_retest);
                self.queue_again(awaiting_retest);
            }
            // The retest failed with another message. That says nothing about the other failures.
            (true, false) if failed_differently.is_some() => {
                detector.awaiting_retest.retain(|&other| Some(other) != failed_differently);
            }
            // The retest failed in the same way, so the designs cause this kind of failure.
            (true, false) => {
                detector.awaiting_retest.clear();
                let kind = failure_kind(&attempt.message);
                if detector.design_failure_kinds.len() < MAX_FAILURE_KINDS
                    && !detector.design_failure_kinds.contains(&kind)
                {
                    detector.design_failure_kinds.push(kind);
                }
            }
            // A try succeeded, so the outage is over.
            (false, true) if detector.outage.take().is_some() => {
                self.study.tally.worker_health.on_outage_ended(&attempt.worker_id);
            }
            // The control succeeded, so there is no outage now.
            (false, true) => self.clear_suspects_before(u32::MAX),
            // The control or a try failed, so there is an outage.
            (false, false) => {
                detector.outage.get_or_insert_default().on_failure(&attempt.message, now);
                detector
                    .design_failure_kinds
                    .retain(|other| *other != failure_kind(&attempt.message));
                let mut failures = std::mem::take(&mut detector.awaiting_retest);
                failures.extend(detector.suspects.drain(..).map(|(number, _)| number));
                self.queue_again(failures);
            }
        }
    }

    /// A lost retest is not repeated, because a design that failed may also crash its worker.
    pub(super) fn on_probe_lost(&mut self, number: u32) {
        self.study.tally.outage_detector.awaiting_retest.retain(|&other| other != number);
        self.study.tally.outage_detector.probe = None;
    }

    /// Queues failed evaluations again, without using more budget. The algorithm then forgets that
    /// they failed.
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

    /// Resets outage detection, when the user intervenes or the study ends. A probe of a closed
    /// evaluation is cancelled. A probe of a queued point continues as an ordinary attempt.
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
