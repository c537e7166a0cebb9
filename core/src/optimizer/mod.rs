//! An algorithm together with its history, held to the rules that are the same for all: within
//! the budget, within the bounds and the linear constraints, never a point twice, and resumable.

mod adapter;
mod catalog;
mod checkpoint;
mod proposal;
mod search_state;
mod validate;

use indexmap::IndexMap;
use rand::SeedableRng;

use adapter::{Engine, Next};
pub use catalog::algorithms;
use checkpoint::Checkpoint;
pub use proposal::{End, Proposal};
use search_state::Ledger;

use crate::algorithm::{self, Estimate, initial_design};
use crate::rng::Generator;
use crate::study::{Mistake, Mistakes, Origin, Outcome, Penalty, Record, Spec, Unfit};
use crate::tuning::Tuning;

/// Raise this when any algorithm's state changes its shape or its meaning.
const SNAPSHOT_VERSION: u32 = 4;
/// The same states with no checkpoint before them, as format 1 stores them.
const VERSION_WITHOUT_CHECKPOINT: u32 = 3;

/// An evaluation as it comes back from storage.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Past {
    /// A value for each variable.
    pub point: Record,
    /// How it stands.
    pub outcome: Outcome,
    /// Who chose it.
    pub origin: Origin,
}

impl Past {
    /// From its parts.
    pub fn new(point: Record, outcome: Outcome, origin: Origin) -> Self {
        Self { point, outcome, origin }
    }
}

/// One that the algorithm chose.
impl From<(Record, Outcome)> for Past {
    fn from((point, outcome): (Record, Outcome)) -> Self {
        Self { point, outcome, origin: Origin::Algorithm }
    }
}

/// The answer of a noisy study.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Recommendation {
    /// The evaluation whose design is expected to be best.
    pub index: usize,
    /// The objective and each limited output, by name and in the user's units.
    pub expected: IndexMap<String, Estimate>,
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
    checkpoint: Option<Checkpoint>,
    end: Option<End>,
    revision: u64,
}

impl Optimizer {
    /// Starts the study `spec`.
    pub fn new(spec: &Spec) -> Result<Self, Mistakes> {
        spec.validate()?;
        Ok(Self {
            spec: spec.clone(),
            ledger: Ledger::new(spec, catalog::replicates(spec)),
            engine: catalog::build(spec).map_err(Mistakes)?,
            rng: Generator::seed_from_u64(spec.seed.unwrap_or(0)),
            checkpoint: None,
            end: None,
            revision: 0,
        })
    }

    /// Continues a study from its evaluations, in order of issue, and its latest snapshot.
    pub fn resume(
        spec: &Spec,
        evaluations: impl IntoIterator<Item: Into<Past>>,
        snapshot: Option<&[u8]>,
    ) -> Result<(Self, Resumed), Mistakes> {
        let mut this = Self::new(spec)?;
        for past in evaluations {
            let Past { point, outcome, origin } = past.into();
            let Some(x) = this.ledger.space.coordinates_of(&point) else {
                let cause =
                    format!("evaluation {} is outside the bounds", this.ledger.history.len() + 1);
                return Err(Mistakes(vec![Mistake::new(
                    &["variables"],
                    cause,
                    "use the study's own bounds",
                )]));
            };
            this.enter(&x, point, &outcome, origin);
        }
        let issued = this.ledger.history.len();
        let unstarted = !this.ledger.has_started();
        if snapshot.map_or(unstarted, |bytes| this.load(bytes).is_some()) {
            return Ok((this, Resumed::Exactly));
        }
        // The stream that the seed began would only give the first design again.
        this.rng.set_stream(issued as u64);
        Ok((this, Resumed::FromEvaluations))
    }

    /// Takes in an evaluation that ended elsewhere, free of budget, and gives its index. Its
    /// design may be one that the history holds already.
    pub fn import(&mut self, point: &Record, outcome: &Outcome) -> Result<usize, Unfit> {
        let point = self.spec.design(point)?;
        let x = self.ledger.space.coordinates_of(&point).unwrap_or_default();
        let ended = if *outcome == Outcome::Pending { &Outcome::Failed } else { outcome };
        Ok(self.enter(&x, point, ended, Origin::Imported))
    }

    /// Issues the user's own design, on a unit of the budget. `None` if the budget is spent, or if
    /// the design may not be evaluated a second time.
    pub fn queue(&mut self, point: &Record) -> Result<Option<Proposal>, Unfit> {
        let point = self.spec.design(point)?;
        let x = self.ledger.space.coordinates_of(&point).unwrap_or_default();
        if self.ledger.is_spent() || (!self.spec.noisy && self.ledger.history.find(&x).is_some()) {
            return Ok(None);
        }
        let index = self.enter(&x, point.clone(), &Outcome::Pending, Origin::Queued);
        Ok(Some(Proposal { index, point }))
    }

    fn enter(&mut self, x: &[f64], point: Record, outcome: &Outcome, origin: Origin) -> usize {
        let index = self.ledger.enter(x, point).index;
        self.ledger.imported += usize::from(origin == Origin::Imported);
        self.ledger.queued += usize::from(origin == Origin::Queued);
        self.tell(index, outcome);
        index
    }

    /// The next point to simulate, which takes one unit of the budget. `None` if the search has
    /// [ended](Self::end), or if the algorithm first needs a pending result.
    pub fn ask(&mut self) -> Option<Proposal> {
        if self.end().is_some() {
            return None;
        }
        let next = if let Some(start) = self.owed_start() {
            Next::Point(start)
        } else if self.ledger.space.dim() == 0 {
            self.ledger.issue_near(&[], &mut self.rng).map_or(Next::End(End::Space), Next::Point)
        } else {
            self.forget_undone_failures();
            let Self { ledger, rng, revision, checkpoint, .. } = self;
            self.engine.next(ledger, rng, revision, checkpoint)
        };
        match next {
            Next::Point(proposal) => return Some(proposal),
            Next::Wait => {}
            Next::End(end) => self.end = Some(end),
        }
        None
    }

    /// Goes back to the state before the latest failures, if one of them no longer stands.
    fn forget_undone_failures(&mut self) {
        let history = &self.ledger.history;
        self.checkpoint.take_if(|checkpoint| checkpoint.is_outdated(history));
        if let Some(checkpoint) = self.checkpoint.take_if(|checkpoint| checkpoint.is_due(history))
            && self.engine.load(&checkpoint.engine).is_ok()
        {
            self.rng = checkpoint.rng;
            self.revision += 1;
        }
    }

    /// An algorithm that finds a history leaves out the start design, which is still owed.
    fn owed_start(&mut self) -> Option<Proposal> {
        if self.ledger.history.len() == 0 || self.ledger.has_started() {
            return None;
        }
        let x = initial_design::start(self.ledger.context(), &mut self.rng)?;
        self.revision += 1;
        self.ledger.issue(&x).ok()
    }

    /// Records how evaluation `index` stands. A failed one may become pending again, or succeed
    /// after all, and the algorithm then forgets what the latest streak of failures taught it.
    /// A success is final. Outputs count as a failure if an objective or a limited
    /// output is missing or not finite.
    pub fn tell(&mut self, index: usize, outcome: &Outcome) {
        let history = &mut self.ledger.history;
        if index >= history.len() || history.fitness(index).is_some() {
            return;
        }
        let had_failed = !history.is_pending(index);
        match outcome {
            Outcome::Pending => history.reopen(index),
            Outcome::Failed => history.record(index, None),
            Outcome::Succeeded(outputs) => {
                history.record(index, self.spec.measures(outputs).as_deref())
            }
        }
        if had_failed {
            self.engine.drop_caches();
        }
    }

    /// The evaluated design that is expected to be feasible and best in the first objective, once
    /// noise is smoothed away. `None` if there is none, or too few results. It fits models.
    pub fn recommend(&self) -> Option<Recommendation> {
        let (index, mut estimates) = algorithm::recommend(self.ledger.context())?;
        let goal = self.spec.objectives.first()?;
        estimates[0].value = goal.direction.cost(estimates[0].value);
        let limited = self.spec.constraints.iter().map(|limit| &limit.output);
        let names = std::iter::once(&goal.output).chain(limited).cloned();
        Some(Recommendation { index, expected: names.zip(estimates).collect() })
    }

    /// Raises the budget. A smaller one changes nothing.
    pub fn extend(&mut self, budget: u32) {
        self.ledger.budget = self.ledger.budget.max(budget as usize);
    }

    /// Why no more points will come, if none will.
    pub fn end(&self) -> Option<End> {
        self.end.or(self.ledger.is_spent().then_some(End::Budget))
    }

    /// The algorithm's state and its generator. It does not repeat the evaluations.
    pub fn snapshot(&self) -> Vec<u8> {
        let (name, history) = (&self.spec.algorithm.name, &self.ledger.history);
        let head = (SNAPSHOT_VERSION, name, history.len(), &self.rng, history.penalty());
        // Were this to fail, the empty snapshot would restart the algorithm from the evaluations.
        let bytes = postcard::to_stdvec(&(head, &self.checkpoint))
            .and_then(|bytes| self.engine.save(bytes));
        bytes.unwrap_or_default()
    }

    /// Grows whenever an earlier snapshot is out of date. Within one batch it stays the same.
    #[doc(hidden)]
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub(crate) fn set_tuning(&mut self, tuning: Tuning) {
        self.ledger.tuning = tuning;
    }

    fn load(&mut self, bytes: &[u8]) -> Option<()> {
        type Head<'a> = (u32, &'a str, usize, Generator, Option<Penalty>);
        let ((version, name, issued, rng, penalty), state): (Head<'_>, _) =
            postcard::take_from_bytes(bytes).ok()?;
        let (checkpoint, state) = match version {
            SNAPSHOT_VERSION => postcard::take_from_bytes(state).ok()?,
            VERSION_WITHOUT_CHECKPOINT => (None, state),
            _ => return None,
        };
        let fits = name == self.spec.algorithm.name && issued <= self.ledger.history.len();
        fits.then(|| self.engine.load(state).ok())??;
        (self.rng, self.checkpoint) = (rng, checkpoint);
        if let Some(penalty) = penalty {
            self.ledger.history.set_penalty(penalty);
        }
        Some(())
    }
}
