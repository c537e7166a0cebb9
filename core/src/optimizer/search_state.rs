//! The state of a study's search, which turns the points that an algorithm asks for into new
//! designs.

use rand::RngExt;

use super::Proposal;
use crate::algorithm::Context;
use crate::linalg::squared_distance;
use crate::rng::Generator;
use crate::study::{Constraint, History, Objective, Record, Space, Spec};
use crate::tuning::Tuning;

/// The number of random tries to find a new point, at growing distances. After them, every point of
/// the grid is tried.
const MAX_RANDOM_TRIES: i32 = 200;
/// Two repaired points that are closer than this are the same design. Repairs that end in the same
/// vertex of the linear constraints differ only by rounding.
const DUPLICATE_DISTANCE: f64 = 1e-10;

/// The search space, the history and the budget of one study.
pub(super) struct SearchState {
    pub(super) space: Space,
    pub(super) history: History,
    pub(super) budget: usize,
    /// The number of imported evaluations, which use no budget.
    pub(super) imported: usize,
    /// The number of designs that the user queued.
    pub(super) queued: usize,
    pub(super) tuning: Tuning,
    noisy: bool,
    references: Vec<Option<f64>>,
    equalities: Vec<bool>,
    /// Each evaluation's design, if designs may be replicated. Computing a design from its
    /// coordinates again would round it.
    designs: Option<Vec<Record>>,
}

impl SearchState {
    pub(super) fn new(spec: &Spec, replicates: bool) -> Self {
        let space = Space::new(&spec.variables, &spec.linear);
        let limits = spec.constraints.iter().map(Constraint::range).collect();
        let reference =
            |objective: &Objective| Some(objective.direction.to_minimized(objective.reference?));
        Self {
            history: History::with_outputs(space.dim(), spec.objectives.len(), limits),
            space,
            budget: spec.budget as usize,
            imported: 0,
            queued: 0,
            tuning: Tuning::default(),
            noisy: spec.noisy,
            references: spec.objectives.iter().map(reference).collect(),
            equalities: spec
                .constraints
                .iter()
                .map(|constraint| constraint.target().is_some())
                .collect(),
            designs: replicates.then(Vec::new),
        }
    }

    pub(super) fn context(&self) -> Context<'_> {
        let Self { space, history, noisy, references, equalities, tuning, .. } = self;
        let budget = self.budget + self.imported;
        Context { space, history, budget, noisy: *noisy, references, equalities, tuning }
    }

    /// Whether the algorithm has issued a point.
    pub(super) fn has_started(&self) -> bool {
        self.history.len() > self.imported + self.queued
    }

    pub(super) fn is_spent(&self) -> bool {
        self.history.len() >= self.budget + self.imported
    }

    /// Adds the design `point`, whose coordinates are `x`, as a pending evaluation.
    pub(super) fn add(&mut self, x: &[f64], point: Record) -> Proposal {
        if let Some(designs) = &mut self.designs {
            designs.push(point.clone());
        }
        Proposal { index: self.history.push(x), point }
    }

    /// Issues the valid design nearest to `x`. If that is a duplicate, the error is the index of
    /// the evaluation that has it.
    pub(super) fn issue(&mut self, x: &[f64]) -> Result<Proposal, usize> {
        match self.new_design(x) {
            Ok((stored, point)) => Ok(self.add(&stored, point)),
            Err(index) => {
                let point = self.designs.as_ref().ok_or(index)?[index].clone();
                let stored = self.history.point(index).to_vec();
                Ok(self.add(&stored, point))
            }
        }
    }

    fn new_design(&self, x: &[f64]) -> Result<(Vec<f64>, Record), usize> {
        if let Some(index) = self.history.find(x) {
            return Err(index);
        }
        let mut x = x.to_vec();
        let repaired = self.space.enforce_linear(&mut x);
        let point = self.space.design_at(&x);
        // The history holds the coordinates of the stored design, which a resumed study finds again.
        self.space.snap(&mut x);
        let is_same = |&index: &usize| {
            squared_distance(self.history.point(index), &x)
                < DUPLICATE_DISTANCE * DUPLICATE_DISTANCE
        };
        let near_duplicate = || (0..if repaired { self.history.len() } else { 0 }).find(is_same);
        match self.history.find(&x).or_else(near_duplicate) {
            Some(index) => Err(index),
            None => Ok((x, point)),
        }
    }

    /// Issues the design at `x`, or else a new one near it. Returns `None` if no new design is
    /// left.
    pub(super) fn issue_near(&mut self, x: &[f64], rng: &mut Generator) -> Option<Proposal> {
        if let Ok(proposal) = self.issue(x) {
            return Some(proposal);
        }
        for attempt in 0..MAX_RANDOM_TRIES {
            let radius = (1e-3 * 1.1f64.powi(attempt)).min(1.0);
            let near = |&u: &f64| {
                let u = if u.is_nan() { 0.5 } else { u.clamp(0.0, 1.0) };
                rng.random_range((u - radius).max(0.0)..=(u + radius).min(1.0))
            };
            let moved: Vec<f64> = x.iter().map(near).collect();
            if let Ok(proposal) = self.issue(&moved) {
                return Some(proposal);
            }
        }
        let mut found = None;
        self.space.enumerate_designs(self.history.len(), |x| {
            found = self.new_design(x).ok();
            found.is_some()
        });
        found.map(|(stored, point)| self.add(&stored, point))
    }
}
