//! Turning the coordinates that an algorithm asks for into points that were never issued before.

use rand::RngExt;

use super::Proposal;
use crate::algorithm::{Context, Generator};
use crate::study::{History, Space, Spec};

/// Random tries at a new point, each further away, before every point of a grid is looked at.
const TRIES: i32 = 200;

pub(crate) struct Ledger {
    pub(super) space: Space,
    pub(super) history: History,
    pub(super) budget: usize,
}

impl Ledger {
    pub(super) fn new(spec: &Spec) -> Self {
        let space = Space::new(&spec.variables);
        Self { history: History::new(space.dim()), space, budget: spec.budget as usize }
    }

    pub(super) fn context(&self) -> Context<'_> {
        Context { space: &self.space, history: &self.history, budget: self.budget }
    }

    /// Issues the design at `x`, or names the evaluation that already has it.
    pub(super) fn issue(&mut self, x: &[f64]) -> Result<Proposal, usize> {
        if let Some(index) = self.history.find(x) {
            return Err(index);
        }
        let point = self.space.decode(x);
        // The history holds the coordinates of the stored design, which a resumed study finds again.
        let stored = self.space.encode(&point).unwrap_or_else(|| x.to_vec());
        match self.history.find(&stored) {
            Some(index) => Err(index),
            None => Ok(Proposal { index: self.history.push(&stored), point }),
        }
    }

    /// Issues the design at `x`, or else a new one near it. `None` if the space has none left.
    pub(super) fn issue_near(&mut self, x: &[f64], rng: &mut Generator) -> Option<Proposal> {
        if let Ok(proposal) = self.issue(x) {
            return Some(proposal);
        }
        for attempt in 0..TRIES {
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
        // Among one more grid point than the history holds, one is new, unless the grid is smaller.
        (0..=self.history.len() as u64)
            .find_map(|number| self.issue(&self.space.grid_point(number)).ok())
    }
}
