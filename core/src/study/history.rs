//! The evaluations of a study, as algorithms see them.

use std::collections::HashMap;

use super::Record;

/// How an evaluation stands.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// Issued, with no result yet.
    Pending,
    /// Ended with no value.
    Failed,
    /// Ended with these outputs.
    Succeeded(Record),
}

/// Every point issued, in order of issue, in the coordinates of the unit cube.
#[derive(Clone, Debug)]
pub(crate) struct History {
    dim: usize,
    /// Row after row.
    points: Vec<f64>,
    costs: Vec<Option<f64>>,
    /// Ascending.
    pending: Vec<usize>,
    best: Option<usize>,
    by_point: HashMap<Vec<u64>, usize>,
}

impl History {
    pub(crate) fn new(dim: usize) -> Self {
        Self {
            dim,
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

    /// The finite number to minimise; `None` if the evaluation is pending or has failed.
    pub(crate) fn cost(&self, index: usize) -> Option<f64> {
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

    /// The evaluation at exactly `x`.
    pub(crate) fn find(&self, x: &[f64]) -> Option<usize> {
        self.by_point.get(&bits(x)).copied()
    }

    /// Adds a pending evaluation, and returns its index.
    pub(crate) fn push(&mut self, x: &[f64]) -> usize {
        let index = self.len();
        self.points.extend_from_slice(x);
        self.costs.push(None);
        self.pending.push(index);
        self.by_point.entry(bits(x)).or_insert(index);
        index
    }

    /// Ends an evaluation that has no cost yet, with a cost or as a failure.
    pub(crate) fn settle(&mut self, index: usize, cost: Option<f64>) {
        if let Ok(at) = self.pending.binary_search(&index) {
            self.pending.remove(at);
        }
        self.costs[index] = cost;
        if cost.is_some() && self.best.is_none_or(|best| (cost, index) < (self.costs[best], best)) {
            self.best = Some(index);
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
