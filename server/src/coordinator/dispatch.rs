//! Taking points from the algorithm, and handing them to workers.

use std::sync::Arc;

use saea_core::study::{Origin, Record, Spec};
use saea_core::{End, Proposal};

use super::{
    Attempt, AttemptState, BY_HAND, Book, EvaluationState, Millis, Study, StudyState, Worker,
};

/// A free slot of a worker.
#[derive(Clone, Debug)]
pub(crate) struct Pull {
    pub(crate) worker: Worker,
    /// The id that its attempt will have.
    pub(crate) attempt_id: String,
    /// The only study that may serve it, if there is one.
    pub(crate) study: Option<String>,
    /// Whether it names its worker's process. A worker that does not may be the user's own, and
    /// pull for more slots than it has registered.
    pub(crate) names_process: bool,
}

/// A point that is leased to a worker.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Work {
    pub(crate) spec: Arc<Spec>,
    /// Of the study.
    pub(crate) created_at: Millis,
    pub(crate) number: u32,
    pub(crate) point: Record,
}

/// A study's claim to free slots.
#[derive(Clone, Debug)]
pub(crate) struct Bid {
    pub(crate) spec: Arc<Spec>,
    /// The ids of the workers that are set aside, or wait after a temporary failure.
    pub(crate) barred: Vec<String>,
    /// How many more simulations it could start.
    pub(crate) room: u32,
    pub(crate) running: u32,
}

impl Bid {
    pub(crate) fn admits(&self, worker: &Worker) -> bool {
        worker.suits(&self.spec) && !self.barred.contains(&worker.id)
    }
}

/// Of one study, whose simulator never changes.
impl PartialEq for Bid {
    fn eq(&self, other: &Self) -> bool {
        (self.room, self.running, &self.barred) == (other.room, other.running, &other.barred)
    }
}

/// What the algorithm did, all of which must commit together or not at all.
#[derive(Clone, Debug, Default)]
pub(crate) struct Step {
    /// The owner's term when it read the algorithm's state.
    pub(crate) term: i64,
    /// How many evaluations the study had before this step.
    pub(crate) size: u32,
    pub(crate) proposals: Vec<Proposal>,
    /// `None` if the stored one is still good.
    pub(crate) snapshot: Option<Vec<u8>>,
    pub(crate) end: Option<End>,
    /// Whether the stored snapshot could not be used.
    pub(crate) restarted: bool,
}

impl Book {
    /// Makes this coordinator the owner, if the study is still with the one that was seen gone.
    pub(crate) fn adopt(&mut self, gone: Option<i64>) -> bool {
        let is_free = self.study.owner == gone && !self.is_mine();
        if is_free {
            self.study.owner = Some(self.me);
            self.study.term += 1;
        }
        is_free
    }

    fn is_serving(&self, now: Millis) -> bool {
        let study = &self.study;
        study.state == StudyState::Running
            && !study.is_held()
            && study.stop_reason(self.elapsed(now)).is_none()
    }

    /// How many more simulations may run now.
    pub(super) fn openings(&self, now: Millis) -> u32 {
        let seats = self.study.spec.simulator.max_parallel.unwrap_or(u32::MAX);
        let uncounted = self.running_probe().is_some_and(|probe| !probe.state.is_open());
        let running = self.study.tally.counts.running + u32::from(uncounted);
        if self.is_serving(now) { seats.saturating_sub(running) } else { 0 }
    }

    /// How many simulations could start now with no new point.
    pub(crate) fn ready(&self, now: Millis) -> u32 {
        let queued = if self.is_suspended(now) { 0 } else { self.study.tally.counts.queued };
        self.openings(now).min(queued + u32::from(self.due_probe(now).is_some()))
    }

    pub(super) fn admits(&self, worker: &Worker, now: Millis) -> bool {
        worker.suits(&self.study.spec) && !self.study.tally.streaks.bars(&worker.id, now)
    }

    /// `has_more` says whether the algorithm may have points to give now.
    pub(crate) fn bid(&self, has_more: bool, now: Millis) -> Bid {
        let Study { spec, tally, issued, .. } = &self.study;
        let may_issue = has_more && tally.exhausted.is_none() && !self.is_suspended(now);
        let new = if may_issue { spec.budget - issued } else { 0 };
        let (room, running) = (self.openings(now).min(self.ready(now) + new), tally.counts.running);
        Bid { spec: spec.clone(), barred: tally.streaks.barred(now), room, running }
    }

    /// Takes a unit for each new point. `false`, with nothing changed, if the step is stale
    /// or its points would never be simulated.
    pub(crate) fn record(&mut self, step: &Step, now: Millis) -> bool {
        let current =
            self.is_mine() && (step.term, step.size) == (self.study.term, self.study.size());
        let affordable =
            self.study.issued as usize + step.proposals.len() <= self.study.spec.budget as usize;
        if !(current && affordable && self.is_serving(now)) {
            return false;
        }
        for proposal in &step.proposals {
            self.append(Origin::Algorithm, proposal.point.clone(), now);
            // A coordinator that is alive and still has pulls to serve asks again.
            self.study.tally.requests.clear();
        }
        if step.snapshot.is_some() {
            self.changes.snapshot.clone_from(&step.snapshot);
        }
        if step.restarted {
            self.study.tally.restarted_at = Some(step.size);
        }
        self.study.tally.exhausted = match step.end {
            None | Some(End::Budget) => None,
            Some(End::Space) => Some("every point of the space has been evaluated".into()),
            Some(_) => Some("the algorithm has met its own rule to stop".into()),
        };
        true
    }

    /// Records that the algorithm broke down in `term`.
    pub(crate) fn break_down(&mut self, term: i64, cause: &str) {
        if self.is_mine() && self.study.term == term && self.study.state == StudyState::Running {
            self.set_state(StudyState::Failed, format!("the algorithm broke down: {cause}"));
        }
    }

    /// Leases a probe to a pull, or else the oldest queued point, the user's own first. A repeated
    /// pull gets its point again.
    pub(crate) fn hand_out(&mut self, pull: &Pull, now: Millis) -> Option<Work> {
        if let Some((number, ordinal)) = self.find_attempt(&pull.attempt_id) {
            let attempt = &self.evaluation(number).attempts[ordinal];
            let leased =
                attempt.state == AttemptState::Running && attempt.worker_id == pull.worker.id;
            return leased.then(|| self.work(number));
        }
        if self.openings(now) == 0 || !self.admits(&pull.worker, now) {
            return None;
        } else if pull.worker.id == BY_HAND && self.due_probe(now).is_some() {
            self.stop_probing(now);
        }
        let (number, message) = if let Some(number) = self.due_probe(now) {
            (number, self.start_probe(number, &pull.attempt_id))
        } else if self.is_suspended(now) {
            return None;
        } else {
            let queued = self.evaluations.values().filter(|e| e.state == EvaluationState::Queued);
            (queued.min_by_key(|evaluation| evaluation.origin != Origin::Queued)?.number, "")
        };
        if self.evaluation(number).state == EvaluationState::Queued {
            self.move_to(number, EvaluationState::Running);
        }
        let attempts = &mut self.evaluations.get_mut(&number)?.attempts;
        attempts.push(Attempt {
            id: pull.attempt_id.clone(),
            worker_id: pull.worker.id.clone(),
            worker_name: pull.worker.name.clone(),
            state: AttemptState::Running,
            started_at: now,
            ended_at: None,
            duration: None,
            message: message.to_owned(),
            outputs: None,
            log: String::new(),
        });
        let ordinal = attempts.len() - 1;
        self.changes.attempts.insert((number, ordinal));
        Some(self.work(number))
    }

    fn work(&self, number: u32) -> Work {
        let (spec, created_at) = (self.study.spec.clone(), self.study.created_at);
        Work { spec, created_at, number, point: self.evaluation(number).point.clone() }
    }
}
