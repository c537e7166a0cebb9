//! The working set of one study, what has changed in it, and the rules that end the study.

use std::collections::{BTreeMap, BTreeSet};

use saea_core::study::{Origin, Outcome, Record};

use super::backoff::Backoff;
use super::{Attempt, AttemptState, Evaluation, EvaluationState, Lifecycle, Millis, Study};

/// Failures before any success, at which hand-outs stop: most likely the set-up is wrong.
pub(super) const EARLY_FAILURES: u32 = 10;

/// A study with its open evaluations, and any others that the decision at hand needs.
#[derive(Clone, Debug)]
pub(crate) struct StudyState {
    pub(super) study: Study,
    pub(super) evaluations: BTreeMap<u32, Evaluation>,
    pub(super) changes: Changes,
    /// The coordinator that holds this copy.
    pub(super) coordinator_id: i64,
    /// The study as the database has it.
    stored: Study,
}

/// What a commit must write besides the study's row.
#[derive(Clone, Debug, Default)]
pub(crate) struct Changes {
    pub(crate) evaluations: BTreeSet<u32>,
    /// Evaluation number, and position among its attempts.
    pub(crate) attempts: BTreeSet<(u32, usize)>,
    pub(crate) snapshot: Option<Vec<u8>>,
    pub(crate) imports: Vec<super::import::Imported>,
}

impl StudyState {
    pub(crate) fn new(study: Study, evaluations: Vec<Evaluation>, coordinator_id: i64) -> Self {
        let evaluations =
            evaluations.into_iter().map(|evaluation| (evaluation.number, evaluation)).collect();
        Self {
            stored: study.clone(),
            study,
            evaluations,
            changes: Changes::default(),
            coordinator_id,
        }
    }

    pub(crate) fn study(&self) -> &Study {
        &self.study
    }

    pub(crate) fn evaluation(&self, number: u32) -> &Evaluation {
        &self.evaluations[&number]
    }

    pub(crate) fn changes(&self) -> &Changes {
        &self.changes
    }

    pub(crate) fn is_changed(&self) -> bool {
        let Changes { evaluations, attempts, snapshot, .. } = &self.changes;
        !evaluations.is_empty()
            || !attempts.is_empty()
            || snapshot.is_some()
            || self.study != self.stored
    }

    pub(crate) fn spec_is_changed(&self) -> bool {
        self.study.spec != self.stored.spec
    }

    pub(crate) fn is_owner(&self) -> bool {
        self.study.owner == Some(self.coordinator_id)
    }

    /// Where the attempt `id` is, if its evaluation is in the book.
    pub(crate) fn find_attempt(&self, id: &str) -> Option<(u32, usize)> {
        self.evaluations.values().find_map(|evaluation| {
            Some((
                evaluation.number,
                evaluation.attempts.iter().position(|attempt| attempt.id == id)?,
            ))
        })
    }

    /// Each with its evaluation's number, in that order.
    pub(super) fn running_attempts(&self) -> impl Iterator<Item = (u32, &Attempt)> {
        self.evaluations.values().flat_map(|evaluation| {
            let running = evaluation.attempts.iter().filter(|a| a.state == AttemptState::Running);
            running.map(|attempt| (evaluation.number, attempt))
        })
    }

    /// Ends the round of decisions: pauses or finishes the study if its time has come.
    pub(crate) fn prepare_commit(&mut self, now: Millis) {
        if let Some((lifecycle, reason)) = self.next_lifecycle(now) {
            if lifecycle == Lifecycle::Finished {
                self.stop_probing(now);
            }
            self.set_lifecycle(lifecycle, reason);
        }
        if !self.is_changed() {
            return;
        }
        // Time with no owner does not count, so only an owner that has stayed adds to it.
        let stayed = self.study.owner == self.stored.owner;
        if self.is_owner() && stayed {
            self.study.tally.elapsed = self.stored.elapsed(now);
        }
        if self.is_owner() || self.stored.lifecycle != Lifecycle::Running {
            self.study.tally.counted_at = now;
        }
    }

    fn next_lifecycle(&self, now: Millis) -> Option<(Lifecycle, String)> {
        let Study { tally, lifecycle, .. } = &self.study;
        if tally.counts.running > 0 || !matches!(lifecycle, Lifecycle::Running | Lifecycle::Paused)
        {
            return None;
        }
        if self.study.is_held_by_early_failures() {
            let (number, message) = tally.last_failure.as_ref()?;
            let count = tally.counts.failures();
            let reason = format!(
                "{count} simulations failed and none succeeded; evaluation {number} said: {message}"
            );
            return Some((Lifecycle::Paused, reason));
        }
        if let Some(reason) = self.study.stop_reason(self.elapsed(now)) {
            return Some((Lifecycle::Finished, reason.to_owned()));
        }
        let mut backoffs =
            tally.outage_detector.outage.iter().chain(tally.worker_health.backoffs());
        if let Some(Backoff { tries, message, .. }) = backoffs.find(|b| b.is_exhausted()) {
            let reason =
                format!("the simulator has been out of order for {tries} tries: {message}");
            return Some((Lifecycle::Paused, reason));
        }
        let reason = self.study.has_no_points()?;
        let is_settled = self.running_probe().is_none() && self.due_probe(now).is_none();
        is_settled.then(|| (Lifecycle::Finished, reason.to_owned()))
    }

    pub(super) fn elapsed(&self, now: Millis) -> Millis {
        if self.stored.owner == Some(self.coordinator_id) {
            self.stored.elapsed(now)
        } else {
            self.stored.tally.elapsed
        }
    }

    /// Takes note that the book is what the database holds, and lets go of closed evaluations,
    /// but for those that are watched.
    /// Returns, by index in the algorithm's history, how those stand that may be news to it:
    /// all of a book that was `just_read`, and otherwise those that changed.
    pub(crate) fn on_committed(&mut self, just_read: bool) -> Vec<(usize, Outcome)> {
        if self.is_changed() {
            self.study.revision += 1;
            self.stored = self.study.clone();
        }
        let changed = std::mem::take(&mut self.changes).evaluations;
        let fresh = self
            .evaluations
            .values()
            .filter(|evaluation| just_read || changed.contains(&evaluation.number));
        let news = fresh
            .map(|evaluation| (evaluation.number as usize - 1, evaluation.outcome()))
            .collect();
        let probe_candidates = self.study.probe_candidates();
        self.evaluations.retain(|number, evaluation| {
            evaluation.state.is_open() || probe_candidates.binary_search(number).is_ok()
        });
        news
    }

    pub(super) fn set_lifecycle(&mut self, lifecycle: Lifecycle, reason: impl Into<String>) {
        (self.study.lifecycle, self.study.reason) = (lifecycle, reason.into());
    }

    /// Adds the next evaluation: an imported one as a success, and any other on a unit, queued.
    pub(super) fn append(&mut self, origin: Origin, point: Record, now: Millis) -> &mut Evaluation {
        let state = if origin == Origin::Imported {
            self.study.imported += 1;
            EvaluationState::Succeeded
        } else {
            self.study.issued += 1;
            self.study.tally.counts.queued += 1;
            EvaluationState::Queued
        };
        let number = self.study.size();
        self.changes.evaluations.insert(number);
        self.evaluations.entry(number).or_insert(Evaluation {
            number,
            state,
            origin,
            point,
            outputs: Record::new(),
            message: String::new(),
            fingerprint: String::new(),
            losses: 0,
            created_at: now,
            attempts: Vec::new(),
        })
    }

    /// Moves an evaluation of the book to `state`, and returns it for further changes.
    pub(super) fn move_to(&mut self, number: u32, state: EvaluationState) -> &mut Evaluation {
        let evaluation =
            self.evaluations.get_mut(&number).expect("numbers come from the book itself");
        let counts = &mut self.study.tally.counts;
        *counts.of(evaluation.state) = counts.of(evaluation.state).saturating_sub(1);
        *counts.of(state) += 1;
        evaluation.state = state;
        self.changes.evaluations.insert(number);
        evaluation
    }

    /// Ends the attempt that holds the evaluation's lease, if one does.
    pub(super) fn end_lease(&mut self, number: u32, state: AttemptState, now: Millis) {
        let attempts = self.evaluations.get_mut(&number).map(|evaluation| &mut evaluation.attempts);
        for (ordinal, attempt) in attempts.into_iter().flatten().enumerate() {
            if attempt.state == AttemptState::Running {
                (attempt.state, attempt.ended_at) = (state, Some(now));
                self.changes.attempts.insert((number, ordinal));
            }
        }
    }

    pub(super) fn numbers_where(&self, keep: impl Fn(&Evaluation) -> bool) -> Vec<u32> {
        self.evaluations
            .values()
            .filter(|evaluation| keep(evaluation))
            .map(|evaluation| evaluation.number)
            .collect()
    }
}

impl Study {
    /// Whether early failures keep new points back.
    pub(super) fn is_held_by_early_failures(&self) -> bool {
        let counts = &self.tally.counts;
        counts.succeeded == 0
            && counts.failures().saturating_sub(self.tally.acknowledged_failures) >= EARLY_FAILURES
    }

    /// Why no point is left to hand out, if none is.
    pub(super) fn has_no_points(&self) -> Option<&str> {
        let spent = (self.issued >= self.spec.budget).then_some("the budget is spent");
        spent.or(self.tally.exhausted.as_deref()).filter(|_| self.tally.counts.queued == 0)
    }

    /// The rule of `[stop]` that is met, if one is.
    pub(super) fn stop_reason(&self, elapsed: Millis) -> Option<&'static str> {
        if self.has_reached_target() {
            Some("the target is reached")
        } else if self.spec.stop.after.is_some_and(|after| elapsed as u128 >= after.as_millis()) {
            Some("the time limit is reached")
        } else {
            None
        }
    }
}
