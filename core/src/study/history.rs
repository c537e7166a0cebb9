//! The evaluations of a study, as algorithms see them.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::penalty::constraint_violation;
use super::{Penalty, Record};

/// With fewer results than this, the spreads of the outputs are not known well enough.
const MIN_RESULTS_FOR_PENALTY: usize = 3;

/// The state of an evaluation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// It has been issued, and has no result yet.
    Pending,
    /// It has ended without a result.
    Failed,
    /// It has ended with these outputs.
    Succeeded(Record),
}

/// Who chose an evaluation's design.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Origin {
    /// The study's algorithm.
    Algorithm,
    /// The user queued it to be evaluated next. It counts against the budget.
    Queued,
    /// It was evaluated elsewhere, and does not count against the budget.
    Imported,
}

/// Every point issued or imported, in that order, in the coordinates of the unit cube.
#[derive(Clone, Debug)]
pub(crate) struct History {
    dim: usize,
    /// One row of `dim` coordinates for each evaluation.
    points: Vec<f64>,
    objectives: usize,
    limits: Vec<(f64, f64)>,
    /// One row for each evaluation: the objective values, negated where they are maximised, and
    /// then the constrained outputs.
    outputs: Vec<f64>,
    penalty: Option<Penalty>,
    fitnesses: Vec<Option<f64>>,
    /// The indices of the pending evaluations, in ascending order.
    pending: Vec<usize>,
    best: Option<usize>,
    by_point: HashMap<Vec<u64>, usize>,
}

impl History {
    /// An empty history for one objective and no constraints.
    pub(crate) fn new(dim: usize) -> Self {
        Self::with_outputs(dim, 1, Vec::new())
    }

    pub(crate) fn with_outputs(dim: usize, objectives: usize, limits: Vec<(f64, f64)>) -> Self {
        Self {
            dim,
            objectives,
            limits,
            outputs: Vec::new(),
            penalty: None,
            points: Vec::new(),
            fitnesses: Vec::new(),
            pending: Vec::new(),
            best: None,
            by_point: HashMap::new(),
        }
    }

    /// The number of points issued, pending and failed ones included.
    pub(crate) fn len(&self) -> usize {
        self.fitnesses.len()
    }

    pub(crate) fn point(&self, index: usize) -> &[f64] {
        &self.points[index * self.dim..][..self.dim]
    }

    pub(crate) fn objective_count(&self) -> usize {
        self.objectives
    }

    /// The lower and the upper limit of each constrained output. One of the two may be infinite.
    pub(crate) fn limits(&self) -> &[(f64, f64)] {
        &self.limits
    }

    /// The objective values of a success, and then its constrained outputs.
    pub(crate) fn outputs(&self, index: usize) -> Option<&[f64]> {
        let width = self.objectives + self.limits.len();
        self.fitnesses[index].map(|_| &self.outputs[index * width..][..width])
    }

    /// The objective values of a success. They are finite, and negated where they are maximised.
    pub(crate) fn objectives(&self, index: usize) -> Option<&[f64]> {
        Some(&self.outputs(index)?[..self.objectives])
    }

    /// The constrained outputs of a success. They are finite, and as the simulator gave them.
    pub(crate) fn constraint_values(&self, index: usize) -> Option<&[f64]> {
        Some(&self.outputs(index)?[self.objectives..])
    }

    /// Whether the evaluation succeeded and meets all constraints.
    pub(crate) fn is_feasible(&self, index: usize) -> bool {
        self.constraint_values(index).is_some_and(|values| {
            values
                .iter()
                .zip(&self.limits)
                .all(|(&value, &limit)| constraint_violation(value, limit) == 0.0)
        })
    }

    /// The fitness is one finite number to minimise: the first objective value, plus a [`Penalty`]
    /// for violated constraints. It is `None` if the evaluation is pending or has failed.
    pub(crate) fn fitness(&self, index: usize) -> Option<f64> {
        self.fitnesses[index]
    }

    /// The index and the fitness of each success, in order of issue.
    pub(crate) fn successes(&self) -> impl Iterator<Item = (usize, f64)> {
        self.fitnesses.iter().enumerate().filter_map(|(index, fitness)| Some((index, (*fitness)?)))
    }

    /// The evaluation with the lowest fitness, or the first such evaluation.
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
        self.fitnesses.push(None);
        self.outputs.resize(self.len() * (self.objectives + self.limits.len()), 0.0);
        self.pending.push(index);
        self.by_point.entry(bits(x)).or_insert(index);
        index
    }

    /// Like [`Self::record`], for one objective and no constraints.
    pub(crate) fn record_value(&mut self, index: usize, value: Option<f64>) {
        self.record(index, value.as_ref().map(std::slice::from_ref));
    }

    /// Ends an evaluation that has not succeeded yet. `outputs` holds its objective values and then
    /// its constrained outputs, or is `None` for a failure.
    pub(crate) fn record(&mut self, index: usize, outputs: Option<&[f64]>) {
        if let Ok(at) = self.pending.binary_search(&index) {
            self.pending.remove(at);
        }
        if let Some(outputs) = outputs {
            self.outputs[index * outputs.len()..][..outputs.len()].copy_from_slice(outputs);
            self.update_fitness(index);
        }
    }

    fn update_fitness(&mut self, index: usize) {
        let width = self.objectives + self.limits.len();
        let (objectives, constrained) =
            self.outputs[index * width..][..width].split_at(self.objectives);
        let fitness =
            Some(Penalty::fitness(self.penalty.as_ref(), objectives[0], constrained, &self.limits));
        self.fitnesses[index] = fitness;
        if self.best.is_none_or(|best| (fitness, index) < (self.fitnesses[best], best)) {
            self.best = Some(index);
        }
    }

    /// Scales the penalty from the results so far. This happens once, as soon as there are enough.
    pub(crate) fn calibrate_penalty(&mut self) {
        if self.limits.is_empty() || self.penalty.is_some() {
            return;
        }
        let rows: Vec<&[f64]> = (0..self.len()).filter_map(|index| self.outputs(index)).collect();
        if rows.len() >= MIN_RESULTS_FOR_PENALTY {
            let column = |k: usize| rows.iter().map(|row| row[k]).collect();
            let constrained = (0..self.limits.len()).map(|k| column(self.objectives + k));
            self.set_penalty(Penalty::new(column(0), constrained));
        }
    }

    pub(crate) fn penalty(&self) -> Option<&Penalty> {
        self.penalty.as_ref()
    }

    pub(crate) fn set_penalty(&mut self, penalty: Penalty) {
        (self.penalty, self.best) = (Some(penalty), None);
        for index in 0..self.len() {
            if self.fitnesses[index].is_some() {
                self.update_fitness(index);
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
