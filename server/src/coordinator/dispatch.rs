//! Takes new points from the algorithm, and leases them to workers.

use std::sync::Arc;

use saea_core::study::{Origin, Record, Spec};
use saea_core::{End, Proposal};

use super::evaluation::{Attempt, AttemptState, BY_HAND, EvaluationState};
use super::study::{Lifecycle, Study};
use super::study_state::StudyState;
use super::time::Millis;
use super::worker::{Pull, Worker};

/// A point that is leased to a worker.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Work {
    pub(crate) spec: Arc<Spec>,
    /// When the study was created.
    pub(crate) created_at: Millis,
    pub(crate) number: u32,
    pub(crate) point: Record,
}

/// How many free slots a study could use, and which workers it accepts.
#[derive(Clone, Debug)]
pub(crate) struct Demand {
    pub(crate) spec: Arc<Spec>,
    /// The ids of the workers that are in quarantine, or in backoff after a temporary failure.
    pub(crate) blocked_workers: Vec<String>,
    /// How many more simulations it could start.
    pub(crate) capacity: u32,
    pub(crate) running: u32,
}

impl Demand {
    pub(crate) fn admits(&self, worker: &Worker) -> bool {
        worker.can_run(&self.spec) && !self.blocked_workers.contains(&worker.id)
    }
}

/// This compares two demands of one study. It skips `spec`, because the simulator never changes.
impl PartialEq for Demand {
    fn eq(&self, other: &Self) -> bool {
        (self.capacity, self.running, &self.blocked_workers)
            == (other.capacity, other.running, &other.blocked_workers)
    }
}

/// One step of the algorithm. Its points and its snapshot are committed together, or not at all.
#[derive(Clone, Debug, Default)]
pub(crate) struct AlgorithmStep {
    /// The study's fencing token at the time when the algorithm's state was read.
    pub(crate) fencing_token: i64,
    /// How many evaluations the study had before this step.
    pub(crate) size: u32,
    pub(crate) proposals: Vec<Proposal>,
    /// `None` if the stored snapshot is still current.
    pub(crate) snapshot: Option<Vec<u8>>,
    pub(crate) end: Option<End>,
    /// Whether the stored snapshot could not be used.
    pub(crate) restarted: bool,
}

impl StudyState {
    /// Makes this coordinator the owner, unless another has already replaced `former_owner`. The
    /// new fencing token invalidates every step that the former owner has not yet committed.
    pub(crate) fn take_ownership(&mut self, former_owner: Option<i64>) -> bool {
        let is_free = self.study.owner == former_owner && !self.is_owner();
        if is_free {
            self.study.owner = Some(self.coordinator_id);
            self.study.fencing_token += 1;
        }
        is_free
    }

    /// Whether new simulations may start at all.
    fn is_dispatching(&self, now: Millis) -> bool {
        let study = &self.study;
        study.lifecycle == Lifecycle::Running
            && !study.is_held_by_early_failures()
            && study.stop_reason(self.elapsed(now)).is_none()
    }

    /// How many more simulations may run now.
    pub(super) fn parallel_capacity(&self, now: Millis) -> u32 {
        let max_parallel = self.study.spec.simulator.max_parallel.unwrap_or(u32::MAX);
        // A probe of a closed evaluation is running, but the counts do not include it.
        let uncounted = self.running_probe().is_some_and(|probe| !probe.state.is_open());
        let running = self.study.tally.counts.running + u32::from(uncounted);
        if self.is_dispatching(now) { max_parallel.saturating_sub(running) } else { 0 }
    }

    /// How many simulations could start now without asking the algorithm.
    pub(crate) fn ready_count(&self, now: Millis) -> u32 {
        let queued = if self.is_suspended(now) { 0 } else { self.study.tally.counts.queued };
        self.parallel_capacity(now).min(queued + u32::from(self.due_probe(now).is_some()))
    }

    pub(super) fn admits(&self, worker: &Worker, now: Millis) -> bool {
        worker.can_run(&self.study.spec) && !self.study.tally.worker_health.blocks(&worker.id, now)
    }

    /// Releases the workers in quarantine if no other live worker could run the study.
    pub(crate) fn end_quarantines_if_no_worker_is_left(&mut self, live_workers: &[Worker]) {
        let health = &mut self.study.tally.worker_health;
        let mut able = live_workers.iter().filter(|it| it.can_run(&self.study.spec)).peekable();
        if able.peek().is_some() && able.all(|worker| health.is_quarantined(&worker.id)) {
            health.end_all_quarantines();
        }
    }

    /// Ends the quarantine or backoff of a worker that has restarted, because it may be fixed now.
    pub(crate) fn end_quarantine(&mut self, worker_id: &str) {
        self.study.tally.worker_health.end_quarantine(worker_id);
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

    /// Queues the points of `step`, and counts them against the budget.
    ///
    /// Returns `false` and changes nothing if the points would never be simulated, or if the step is
    /// stale. It is stale if its fencing token is old, or if evaluations were added since it began.
    pub(crate) fn apply_step(&mut self, step: &AlgorithmStep, now: Millis) -> bool {
        let is_current = self.is_owner()
            && (step.fencing_token, step.size) == (self.study.fencing_token, self.study.size());
        let is_within_budget =
            self.study.issued as usize + step.proposals.len() <= self.study.spec.budget as usize;
        if !(is_current && is_within_budget && self.is_dispatching(now)) {
            return false;
        }
        for proposal in &step.proposals {
            self.append(Origin::Algorithm, proposal.point.clone(), now);
            // A live coordinator whose pulls still wait will ask again.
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
            Some(_) => Some("the algorithm has met its own stopping criterion".into()),
        };
        true
    }

    /// Fails the study, unless the crash happened under an old fencing token.
    pub(crate) fn on_algorithm_crash(&mut self, fencing_token: i64, cause: &str) {
        if self.is_owner()
            && self.study.fencing_token == fencing_token
            && self.study.lifecycle == Lifecycle::Running
        {
            self.set_lifecycle(Lifecycle::Failed, format!("the algorithm crashed: {cause}"));
        }
    }

    /// Starts an attempt for `pull`, and gives it the lease of an evaluation. A probe comes first,
    /// then the designs that the user has queued, and then the algorithm's oldest point.
    ///
    /// This is idempotent: a repeated pull gets the same point again.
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
