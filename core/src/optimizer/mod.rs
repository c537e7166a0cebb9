//! An algorithm together with its history, held to the rules that are the same for all: within
//! the budget, within the bounds, never a point twice, and resumable.

mod engine;
mod ledger;

use rand::SeedableRng;

use engine::Next;
pub(crate) use engine::{Engine, asynchronous, sequential};
use ledger::Ledger;

use crate::algorithm::{self, Generator};
use crate::study::{Mistake, Mistakes, Outcome, Record, Spec};

/// Raise this when any algorithm's state changes its shape or its meaning.
const SNAPSHOT_VERSION: u32 = 2;

/// A point to simulate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Proposal {
    /// Its place in the order of issue, from 0.
    pub index: usize,
    /// A value for each variable.
    pub point: Record,
}

/// Why an optimiser has no more points to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum End {
    /// Every unit of the budget is taken.
    Budget,
    /// Every point of the space has been issued.
    Space,
    /// The algorithm's own stopping rule is met.
    Algorithm,
}

/// How an optimiser came back from storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resumed {
    /// It continues as if it had never stopped.
    Exactly,
    /// The snapshot could not be used, so the algorithm starts again from the evaluations.
    FromEvaluations,
}

/// One study's search. The caller owns the loop.
///
/// ```
/// use saea_core::Optimizer;
/// use saea_core::study::{Direction, Objective, Outcome, Spec, Value, Variable};
///
/// let mut spec = Spec::default();
/// spec.name = "parabola".into();
/// spec.budget = 40;
/// spec.variables.push(Variable::continuous("x", -5.0, 5.0));
/// spec.objectives.push(Objective::new("y", Direction::Minimize));
/// spec.simulator.name = "in-process".into();
///
/// let mut optimizer = Optimizer::new(&spec)?;
/// let mut best = f64::INFINITY;
/// while let Some(proposal) = optimizer.ask() {
///     let y = (proposal.point["x"].as_f64().unwrap() - 2.0).powi(2);
///     best = best.min(y);
///     let outputs = [("y".to_owned(), Value::Double(y))].into();
///     optimizer.tell(proposal.index, &Outcome::Succeeded(outputs));
/// }
/// assert!(best < 0.1);
/// # Ok::<(), saea_core::study::Mistakes>(())
/// ```
pub struct Optimizer {
    spec: Spec,
    ledger: Ledger,
    engine: Box<dyn Engine>,
    rng: Generator,
    end: Option<End>,
    revision: u64,
}

impl Optimizer {
    /// Starts the study `spec`.
    pub fn new(spec: &Spec) -> Result<Self, Mistakes> {
        spec.validate()?;
        Ok(Self {
            spec: spec.clone(),
            ledger: Ledger::new(spec),
            engine: algorithm::build(spec).map_err(Mistakes)?,
            rng: Generator::seed_from_u64(spec.seed.unwrap_or(0)),
            end: None,
            revision: 0,
        })
    }

    /// Continues a study from its evaluations, in order of issue, and its latest snapshot.
    pub fn resume(
        spec: &Spec,
        evaluations: impl IntoIterator<Item = (Record, Outcome)>,
        snapshot: Option<&[u8]>,
    ) -> Result<(Self, Resumed), Mistakes> {
        let mut this = Self::new(spec)?;
        for (point, outcome) in evaluations {
            let Some(x) = this.ledger.space.encode(&point) else {
                let cause =
                    format!("evaluation {} is outside the bounds", this.ledger.history.len() + 1);
                return Err(Mistakes(vec![Mistake::new(
                    &["variables"],
                    cause,
                    "use the study's own bounds",
                )]));
            };
            let index = this.ledger.history.push(&x);
            this.tell(index, &outcome);
        }
        let issued = this.ledger.history.len();
        if snapshot.map_or(issued == 0, |bytes| this.load(bytes).is_some()) {
            return Ok((this, Resumed::Exactly));
        }
        // The stream that the seed began would only give the first design again.
        this.rng.set_stream(issued as u64);
        Ok((this, Resumed::FromEvaluations))
    }

    /// The next point to simulate, which takes one unit of the budget. `None` if the search has
    /// [ended](Self::end), or if the algorithm first needs a pending result.
    pub fn ask(&mut self) -> Option<Proposal> {
        if self.end().is_some() {
            return None;
        }
        let next = if self.ledger.space.dim() == 0 {
            self.ledger.issue_near(&[], &mut self.rng).map_or(Next::End(End::Space), Next::Point)
        } else {
            self.engine.next(&mut self.ledger, &mut self.rng, &mut self.revision)
        };
        match next {
            Next::Point(proposal) => return Some(proposal),
            Next::Wait => {}
            Next::End(end) => self.end = Some(end),
        }
        None
    }

    /// Records how evaluation `index` stands. A failed one may become pending again, or succeed
    /// after all; a success is final. Outputs with no finite objective count as a failure.
    pub fn tell(&mut self, index: usize, outcome: &Outcome) {
        let history = &mut self.ledger.history;
        if index >= history.len() || history.cost(index).is_some() {
            return;
        }
        let had_failed = !history.is_pending(index);
        match outcome {
            Outcome::Pending => history.reopen(index),
            Outcome::Failed => history.settle(index, None),
            Outcome::Succeeded(outputs) => history.settle(index, self.spec.cost(outputs)),
        }
        if had_failed {
            self.engine.drop_caches();
        }
    }

    /// Raises the budget. A smaller one changes nothing.
    pub fn extend(&mut self, budget: u32) {
        self.ledger.budget = self.ledger.budget.max(budget as usize);
    }

    /// Why no more points will come, if none will.
    pub fn end(&self) -> Option<End> {
        let spent = self.ledger.history.len() >= self.ledger.budget;
        self.end.or(spent.then_some(End::Budget))
    }

    /// The algorithm's state and its generator. It does not repeat the evaluations.
    pub fn snapshot(&self) -> Vec<u8> {
        let head =
            (SNAPSHOT_VERSION, &self.spec.algorithm.name, self.ledger.history.len(), &self.rng);
        // Were this to fail, the empty snapshot would restart the algorithm from the evaluations.
        let bytes = postcard::to_stdvec(&head).and_then(|bytes| self.engine.save(bytes));
        bytes.unwrap_or_default()
    }

    /// Grows whenever an earlier snapshot is out of date. Within one batch it stays the same.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    fn load(&mut self, bytes: &[u8]) -> Option<()> {
        let ((version, name, issued, rng), state): ((u32, &str, usize, Generator), _) =
            postcard::take_from_bytes(bytes).ok()?;
        let fits = version == SNAPSHOT_VERSION
            && name == self.spec.algorithm.name
            && issued <= self.ledger.history.len();
        fits.then(|| self.engine.load(state).ok())??;
        self.rng = rng;
        Some(())
    }
}
