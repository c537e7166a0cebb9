//! The part of one study that a transaction works on, and the record of what has changed in it.

use std::collections::{BTreeMap, BTreeSet};

use saea_core::study::{Origin, Outcome, Record};

use super::earlier_results::ImportedRows;
use super::evaluation::{Attempt, AttemptState, Evaluation, EvaluationState};
use super::study::{Lifecycle, Study};
use super::tally::{Incumbents, StoredRecommendation};
use super::time::Millis;

/// A study with some of its evaluations loaded: the open ones, the candidates for a probe, and any
/// others that the current decision needs.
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
    /// Each attempt's evaluation number, and its position among that evaluation's attempts.
    pub(crate) attempts: BTreeSet<(u32, usize)>,
    pub(crate) snapshot: Option<Vec<u8>>,
    pub(crate) imports: Vec<ImportedRows>,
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

    /// The evaluation number and the position of the attempt `id`, if its evaluation is loaded.
    pub(crate) fn find_attempt(&self, id: &str) -> Option<(u32, usize)> {
        self.evaluations.values().find_map(|evaluation| {
            Some((
                evaluation.number,
                evaluation.attempts.iter().position(|attempt| attempt.id == id)?,
            ))
        })
    }

    /// The running attempts with their evaluation numbers, in order of number.
    pub(super) fn running_attempts(&self) -> impl Iterator<Item = (u32, &Attempt)> {
        self.evaluations.values().flat_map(|evaluation| {
            let running = evaluation.attempts.iter().filter(|a| a.state == AttemptState::Running);
            running.map(|attempt| (evaluation.number, attempt))
        })
    }

    /// How long the study has run. Only its owner knows that it has run since the last commit.
    pub(super) fn elapsed(&self, now: Millis) -> Millis {
        if self.stored.owner == Some(self.coordinator_id) {
            self.stored.elapsed(now)
        } else {
            self.stored.tally.elapsed
        }
    }

    /// Adds the time since the last commit to the study's running time. Time with no owner does not
    /// count, so a new owner adds nothing.
    pub(super) fn update_elapsed(&mut self, now: Millis) {
        let has_same_owner = self.study.owner == self.stored.owner;
        if self.is_owner() && has_same_owner {
            self.study.tally.elapsed = self.stored.elapsed(now);
        }
        if self.is_owner() || self.stored.lifecycle != Lifecycle::Running {
            self.study.tally.counted_at = now;
        }
    }

    /// Chooses the incumbents again from all results. All evaluations must be loaded.
    pub(crate) fn rebuild_incumbents(&mut self) {
        let mut incumbents = Incumbents::new();
        for success in self.evaluations.values().filter(|e| e.state == EvaluationState::Succeeded) {
            incumbents.on_success(&self.study.spec, success.number, &success.outputs);
        }
        self.study.tally.incumbents = incumbents;
    }

    /// Stores `recommendation` if it is based on more results than the stored one.
    pub(crate) fn set_recommendation(&mut self, recommendation: &StoredRecommendation) {
        let stored = &mut self.study.tally.incumbents.recommendation;
        if recommendation.results > stored.results {
            stored.clone_from(recommendation);
        }
    }

    /// Call this when the database holds this state. It unloads the closed evaluations, except for
    /// the candidates for a probe.
    ///
    /// Returns the outcomes that the algorithm may not know yet, by index in its history. These are
    /// all loaded evaluations if the state was `just_read`, and otherwise those that changed.
    pub(crate) fn on_committed(&mut self, just_read: bool) -> Vec<(usize, Outcome)> {
        if self.is_changed() {
            self.study.revision += 1;
            self.stored = self.study.clone();
        }
        let changed = std::mem::take(&mut self.changes).evaluations;
        let updated = self
            .evaluations
            .values()
            .filter(|evaluation| just_read || changed.contains(&evaluation.number));
        let outcomes = updated
            .map(|evaluation| (evaluation.number as usize - 1, evaluation.outcome()))
            .collect();
        let probe_candidates = self.study.probe_candidates();
        self.evaluations.retain(|number, evaluation| {
            evaluation.state.is_open() || probe_candidates.binary_search(number).is_ok()
        });
        outcomes
    }

    pub(super) fn set_lifecycle(&mut self, lifecycle: Lifecycle, reason: impl Into<String>) {
        (self.study.lifecycle, self.study.reason) = (lifecycle, reason.into());
    }

    /// Adds the next evaluation. An imported one is a success. Any other is queued, and counts
    /// against the budget.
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

    /// Moves a loaded evaluation to `state`, and returns it for further changes.
    pub(super) fn move_to(&mut self, number: u32, state: EvaluationState) -> &mut Evaluation {
        let evaluation = self
            .evaluations
            .get_mut(&number)
            .expect("callers take the number from a loaded evaluation");
        let counts = &mut self.study.tally.counts;
        *counts.of(evaluation.state) = counts.of(evaluation.state).saturating_sub(1);
        *counts.of(state) += 1;
        evaluation.state = state;
        self.changes.evaluations.insert(number);
        evaluation
    }

    /// Ends the evaluation's lease, if it has one, and gives the attempt that held it `state`.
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
