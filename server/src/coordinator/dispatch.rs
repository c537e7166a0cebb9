//! Taking points from the algorithm, and handing them to workers.

use std::sync::Arc;

use saea_core::study::{Origin, Record, Spec};
use saea_core::{End, Proposal};

use super::{Attempt, AttemptState, Book, EvaluationState, Millis, Study, StudyState, Worker};

/// A free slot of a worker.
#[derive(Clone, Debug)]
pub(crate) struct Pull {
    pub(crate) worker: Worker,
    /// The id that its attempt will have.
    pub(crate) attempt_id: String,
    /// The only study that may serve it, if there is one.
    pub(crate) study: Option<String>,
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
    /// The ids of the workers that are set aside.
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

    /// How many more simulations may start now.
    pub(crate) fn openings(&self, now: Millis) -> u32 {
        let seats = self.study.spec.simulator.max_parallel.unwrap_or(u32::MAX);
        if self.is_serving(now) { seats.saturating_sub(self.study.tally.counts.running) } else { 0 }
    }

    pub(crate) fn admits(&self, worker: &Worker) -> bool {
        worker.suits(&self.study.spec) && !self.study.tally.streaks.is_set_aside(&worker.id)
    }

    /// `has_more` says whether the algorithm may have points to give now.
    pub(crate) fn bid(&self, has_more: bool, now: Millis) -> Bid {
        let (Study { spec, tally, issued, .. }, openings) = (&self.study, self.openings(now));
        let new = if has_more && tally.exhausted.is_none() { spec.budget - issued } else { 0 };
        let (room, running) = (openings.min(tally.counts.queued + new), tally.counts.running);
        Bid { spec: spec.clone(), barred: tally.streaks.barred(), room, running }
    }

    /// How many new points would find a slot, when `waiting` are free at this coordinator.
    /// A point is only issued for a slot, so that the algorithm decides as late as it can.
    pub(crate) fn demand(&self, waiting: u32, now: Millis) -> u32 {
        let tally = &self.study.tally;
        if tally.exhausted.is_some() {
            return 0;
        }
        let slots = if self.is_mine() { waiting.max(tally.wanted) } else { waiting };
        let unserved = slots.min(self.openings(now)).saturating_sub(tally.counts.queued);
        unserved.min(self.study.spec.budget.saturating_sub(self.study.issued))
    }

    /// Asks the owner, which is another coordinator, for points for `waiting` free slots.
    pub(crate) fn request(&mut self, waiting: u32, now: Millis) {
        if !self.is_mine() && self.study.owner.is_some() {
            self.study.tally.wanted = self.study.tally.wanted.max(self.demand(waiting, now));
        }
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
            self.study.tally.wanted = 0;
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

    /// Leases the oldest queued point to a pull, the user's own first, or gives a repeated pull its
    /// point again.
    pub(crate) fn hand_out(&mut self, pull: &Pull, now: Millis) -> Option<Work> {
        if let Some((number, ordinal)) = self.find_attempt(&pull.attempt_id) {
            let attempt = &self.evaluation(number).attempts[ordinal];
            let leased =
                attempt.state == AttemptState::Running && attempt.worker_id == pull.worker.id;
            return leased.then(|| self.work(number));
        }
        if self.openings(now) == 0 || !self.admits(&pull.worker) {
            return None;
        }
        let queued = self.evaluations.values().filter(|e| e.state == EvaluationState::Queued);
        let number = queued.min_by_key(|evaluation| evaluation.origin != Origin::Queued)?.number;
        let attempts = &mut self.move_to(number, EvaluationState::Running).attempts;
        attempts.push(Attempt {
            id: pull.attempt_id.clone(),
            worker_id: pull.worker.id.clone(),
            worker_name: pull.worker.name.clone(),
            state: AttemptState::Running,
            started_at: now,
            ended_at: None,
            duration: None,
            message: String::new(),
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
