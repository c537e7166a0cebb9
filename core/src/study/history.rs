//! The evaluations of a study, as algorithms see them.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::penalty::constraint_violation;
use super::{Penalty, Record};

/// Fewer results say too little about the outputs' spreads.
const FEWEST_TO_WEIGH: usize = 3;

/// How an evaluation stands.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// Issued, with no result yet.
    Pending,
    /// Ended with no value.
    Failed,
    /// Ended with these outputs.
    Succeeded(Record),
}

/// Who chose an evaluation's design.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Origin {
    /// The study's algorithm.
    Algorithm,
    /// The user, to be evaluated next on a unit of the budget.
    Queued,
    /// It was evaluated elsewhere, and takes no unit.
    Imported,
}

/// Every point issued or imported, in that order, in the coordinates of the unit cube.
#[derive(Clone, Debug)]
pub(crate) struct History {
    dim: usize,
    /// Row after row.
    points: Vec<f64>,
    objectives: usize,
    limits: Vec<(f64, f64)>,
    /// Row after row: the objectives as costs, then the limited outputs.
    measures: Vec<f64>,
    penalty: Option<Penalty>,
    costs: Vec<Option<f64>>,
    /// Ascending.
    pending: Vec<usize>,
    best: Option<usize>,
    by_point: HashMap<Vec<u64>, usize>,
}

impl History {
    /// For one objective and no limits.
    pub(crate) fn new(dim: usize) -> Self {
        Self::with_outputs(dim, 1, Vec::new())
    }

    pub(crate) fn with_outputs(dim: usize, objectives: usize, limits: Vec<(f64, f64)>) -> Self {
        Self {
            dim,
            objectives,
            limits,
            measures: Vec::new(),
            penalty: None,
            points: Vec::new(),
            costs: Vec::new(),
            pending: Vec::new(),
            best: None,
            by_point: HashMap::new(),
        }
    }

    /// The number of points issued, pending and failed ones included.
    pub(crate) fn len(&self) -> usize {
        self.costs.len()
    }

    pub(crate) fn point(&self, index: usize) -> &[f64] {
        &self.points[index * self.dim..][..self.dim]
    }

    pub(crate) fn objective_count(&self) -> usize {
        self.objectives
    }

    /// The least and the greatest value allowed for each limited output; one may be infinite.
    pub(crate) fn limits(&self) -> &[(f64, f64)] {
        &self.limits
    }

    /// A success's objectives, then its limited outputs.
    pub(crate) fn outputs(&self, index: usize) -> Option<&[f64]> {
        let width = self.objectives + self.limits.len();
        self.costs[index].map(|_| &self.measures[index * width..][..width])
    }

    /// Each objective of a success, as a finite cost to minimise.
    pub(crate) fn objectives(&self, index: usize) -> Option<&[f64]> {
        Some(&self.outputs(index)?[..self.objectives])
    }

    /// Each limited output of a success, finite and as the simulator gave it.
    pub(crate) fn constraint_values(&self, index: usize) -> Option<&[f64]> {
        Some(&self.outputs(index)?[self.objectives..])
    }

    /// Whether the evaluation succeeded, and within all limits.
    pub(crate) fn is_feasible(&self, index: usize) -> bool {
        self.constraint_values(index).is_some_and(|values| {
            values
                .iter()
                .zip(&self.limits)
                .all(|(&value, &limit)| constraint_violation(value, limit) == 0.0)
        })
    }

    /// One finite number to minimise: the first objective, plus a [`Penalty`] outside the limits.
    /// `None` if the evaluation is pending or has failed.
    pub(crate) fn fitness(&self, index: usize) -> Option<f64> {
        self.costs[index]
    }

    /// Index and cost of each evaluation that has one, in order of issue.
    pub(crate) fn successes(&self) -> impl Iterator<Item = (usize, f64)> {
        self.costs.iter().enumerate().filter_map(|(index, cost)| Some((index, (*cost)?)))
    }

    /// The evaluation with the lowest cost; among equals, the first issued.
    pub(crate) fn best(&self) -> Option<usize> {
        self.best
    }

    /// The evaluations that await a result, in order of issue.
    pub(crate) fn pending(&self) -> &[usize] {
        &self.pending
    }

    pub(crate) fn is_pending(&self, index: usize) -> bool {
        self.pending.binary_search(&index).is_ok()
    }

    /// The first evaluation at exactly `x`.
    pub(crate) fn find(&self, x: &[f64]) -> Option<usize> {
        self.by_point.get(&bits(x)).copied()
    }

    /// Adds a pending evaluation, and returns its index.
    pub(crate) fn push(&mut self, x: &[f64]) -> usize {
        let index = self.len();
        self.points.extend_from_slice(x);
        self.costs.push(None);
        self.measures.resize(self.len() * (self.objectives + self.limits.len()), 0.0);
        self.pending.push(index);
        self.by_point.entry(bits(x)).or_insert(index);
        index
    }

    /// [`Self::record`] for one objective and no limits.
    pub(crate) fn record_value(&mut self, index: usize, cost: Option<f64>) {
        self.record(index, cost.as_ref().map(std::slice::from_ref));
    }

    /// Ends an evaluation that has no cost yet: with its objectives and then its limited outputs,
    /// or as a failure.
    pub(crate) fn record(&mut self, index: usize, measures: Option<&[f64]>) {
        if let Ok(at) = self.pending.binary_search(&index) {
            self.pending.remove(at);
        }
        if let Some(measures) = measures {
            self.measures[index * measures.len()..][..measures.len()].copy_from_slice(measures);
            self.rate(index);
        }
    }

    fn rate(&mut self, index: usize) {
        let width = self.objectives + self.limits.len();
        let (costs, limited) = self.measures[index * width..][..width].split_at(self.objectives);
        let cost = Some(Penalty::cost(self.penalty.as_ref(), costs[0], limited, &self.limits));
        self.costs[index] = cost;
        if self.best.is_none_or(|best| (cost, index) < (self.costs[best], best)) {
            self.best = Some(index);
        }
    }

    /// Fixes the penalty from the results so far, unless it is fixed or they are too few.
    pub(crate) fn weigh_limits(&mut self) {
        if self.limits.is_empty() || self.penalty.is_some() {
            return;
        }
        let rows: Vec<&[f64]> = (0..self.len()).filter_map(|index| self.outputs(index)).collect();
        if rows.len() >= FEWEST_TO_WEIGH {
            let column = |k: usize| rows.iter().map(|row| row[k]).collect();
            let limited = (0..self.limits.len()).map(|k| column(self.objectives + k));
            self.set_penalty(Penalty::new(column(0), limited));
        }
    }

    pub(crate) fn penalty(&self) -> Option<&Penalty> {
        self.penalty.as_ref()
    }

    pub(crate) fn set_penalty(&mut self, penalty: Penalty) {
        (self.penalty, self.best) = (Some(penalty), None);
        for index in 0..self.len() {
            if self.costs[index].is_some() {
                self.rate(index);
            }
        }
    }

    /// Makes a failed evaluation pending again.
    pub(crate) fn reopen(&mut self, index: usize) {
        if let Err(at) = self.pending.binary_search(&index) {
            self.pending.insert(at, index);
        }
    }
}

fn bits(x: &[f64]) -> Vec<u64> {
    x.iter().map(|u| u.to_bits()).collect()
}
