//! Taking points from the algorithm, and handing them to workers.

use std::sync::Arc;

use saea_core::study::{Origin, Record, Spec};
use saea_core::{End, Proposal};

use super::{
    Attempt, AttemptState, BY_HAND, EvaluationState, Lifecycle, Millis, Study, StudyState, Worker,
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
    pub(crate) has_incarnation: bool,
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
pub(crate) struct Demand {
    pub(crate) spec: Arc<Spec>,
    /// The ids of the workers that are set aside, or wait after a temporary failure.
    pub(crate) blocked_workers: Vec<String>,
    /// How many more simulations it could start.
    pub(crate) capacity: u32,
    pub(crate) running: u32,
}

impl Demand {
    pub(crate) fn admits(&self, worker: &Worker) -> bool {
        worker.suits(&self.spec) && !self.blocked_workers.contains(&worker.id)
    }
}

/// Of one study, whose simulator never changes.
impl PartialEq for Demand {
    fn eq(&self, other: &Self) -> bool {
        (self.capacity, self.running, &self.blocked_workers)
            == (other.capacity, other.running, &other.blocked_workers)
    }
}

/// What the algorithm did, all of which must commit together or not at all.
#[derive(Clone, Debug, Default)]
pub(crate) struct Step {
    /// The owner's term when it read the algorithm's state.
    pub(crate) fencing_token: i64,
    /// How many evaluations the study had before this step.
    pub(crate) size: u32,
    pub(crate) proposals: Vec<Proposal>,
    /// `None` if the stored one is still good.
    pub(crate) snapshot: Option<Vec<u8>>,
    pub(crate) end: Option<End>,
    /// Whether the stored snapshot could not be used.
    pub(crate) restarted: bool,
}

impl StudyState {
    /// Makes this coordinator the owner, if the study is still with the one that was seen gone.
    pub(crate) fn take_ownership(&mut self, gone: Option<i64>) -> bool {
        let is_free = self.study.owner == gone && !self.is_owner();
        if is_free {
            self.study.owner = Some(self.coordinator_id);
            self.study.fencing_token += 1;
        }
        is_free
    }

    fn is_serving(&self, now: Millis) -> bool {
        let study = &self.study;
        study.lifecycle == Lifecycle::Running
            && !study.is_held_by_early_failures()
            && study.stop_reason(self.elapsed(now)).is_none()
    }

    /// How many more simulations may run now.
    pub(super) fn parallel_capacity(&self, now: Millis) -> u32 {
        let seats = self.study.spec.simulator.max_parallel.unwrap_or(u32::MAX);
        let uncounted = self.running_probe().is_some_and(|probe| !probe.state.is_open());
        let running = self.study.tally.counts.running + u32::from(uncounted);
        if self.is_serving(now) { seats.saturating_sub(running) } else { 0 }
    }

    /// How many simulations could start now with no new point.
    pub(crate) fn ready_count(&self, now: Millis) -> u32 {
        let queued = if self.is_suspended(now) { 0 } else { self.study.tally.counts.queued };
        self.parallel_capacity(now).min(queued + u32::from(self.due_probe(now).is_some()))
    }

    pub(super) fn admits(&self, worker: &Worker, now: Millis) -> bool {
        worker.suits(&self.study.spec) && !self.study.tally.worker_health.blocks(&worker.id, now)
    }

    /// `has_more` says whether the algorithm may have points to give now.
    pub(crate) fn demand(&self, has_more: bool, now: Millis) -> Demand {
        let Study { spec, tally, issued, .. } = &self.study;
        let may_issue = has_more && tally.exhausted.is_none() && !self.is_suspended(now);
        let new = if may_issue { spec.budget - issued } else { 0 };
        let (capacity, running) =
            (self.parallel_capacity(now).min(self.ready_count(now) + new), tally.counts.running);
        Demand {
            spec: spec.clone(),
            blocked_workers: tally.worker_health.blocked_workers(now),
            capacity,
            running,
        }
    }

    /// Takes a unit for each new point. `false`, with nothing changed, if the step is stale
    /// or its points would never be simulated.
    pub(crate) fn apply_step(&mut self, step: &Step, now: Millis) -> bool {
        let current = self.is_owner()
            && (step.fencing_token, step.size) == (self.study.fencing_token, self.study.size());
        let affordable =
            self.study.issued as usize + step.proposals.len() <= self.study.spec.budget as usize;
        if !(current && affordable && self.is_serving(now)) {
            return false;
        }
        for proposal in &step.proposals {
            self.append(Origin::Algorithm, proposal.point.clone(), now);
            // A coordinator that is alive and still has pulls to serve asks again.
            self.study.tally.remote_pulls.clear();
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
    pub(crate) fn on_algorithm_crash(&mut self, fencing_token: i64, cause: &str) {
        if self.is_owner()
            && self.study.fencing_token == fencing_token
            && self.study.lifecycle == Lifecycle::Running
        {
            self.set_lifecycle(Lifecycle::Failed, format!("the algorithm broke down: {cause}"));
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
        if self.parallel_capacity(now) == 0 || !self.admits(&pull.worker, now) {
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
