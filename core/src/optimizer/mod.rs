//! The [`Optimizer`]: an algorithm with its history, and the rules that all algorithms share.
//!
//! It keeps to the budget, the bounds and the linear constraints. It evaluates a design only once
//! unless the study is noisy, and it can resume from a snapshot.

mod adapter;
mod catalog;
mod checkpoint;
mod proposal;
mod search_state;
mod validate;

use indexmap::IndexMap;
use rand::SeedableRng;

use adapter::{Adapter, Next};
pub use catalog::algorithms;
use checkpoint::Checkpoint;
pub use proposal::{End, Proposal};
use search_state::SearchState;

use crate::algorithm::{self, Estimate, initial_design};
use crate::rng::Generator;
use crate::study::{Mistake, Mistakes, Origin, Outcome, Penalty, Record, Spec, Unfit};
use crate::tuning::Tuning;

/// Raise this when any algorithm's state changes its shape or its meaning.
const SNAPSHOT_VERSION: u32 = 4;
/// Storage format 1 holds snapshots of this version. They have the same states, but no checkpoint.
const VERSION_WITHOUT_CHECKPOINT: u32 = 3;

/// An earlier evaluation, as it is read from storage.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Past {
    /// A value for each variable.
    pub point: Record,
    /// Whether it is pending, has failed or has succeeded.
    pub outcome: Outcome,
    /// Who chose it.
    pub origin: Origin,
}

impl Past {
    /// Makes one from its parts.
    pub fn new(point: Record, outcome: Outcome, origin: Origin) -> Self {
        Self { point, outcome, origin }
    }
}

/// An evaluation whose design the algorithm chose.
impl From<(Record, Outcome)> for Past {
    fn from((point, outcome): (Record, Outcome)) -> Self {
        Self { point, outcome, origin: Origin::Algorithm }
    }
}

/// The design that the model recommends in a noisy study.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Recommendation {
    /// The evaluation whose design is expected to be best.
    pub index: usize,
    /// The estimates of the objective and of each constrained output, by name and in the user's
    /// units.
    pub expected: IndexMap<String, Estimate>,
}

/// How an optimiser was resumed from storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resumed {
    /// It continues as if it had never stopped.
    Exactly,
    /// The snapshot could not be used, so the algorithm starts again from the evaluations.
    FromEvaluations,
}

/// The ask/tell optimiser of one study. The caller runs the loop.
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
    search: SearchState,
    adapter: Box<dyn Adapter>,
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
            search: SearchState::new(spec, catalog::replicates(spec)),
            adapter: catalog::build(spec).map_err(Mistakes)?,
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
            let Some(x) = this.search.space.coordinates_of(&point) else {
                let cause =
                    format!("evaluation {} is outside the bounds", this.search.history.len() + 1);
                return Err(Mistakes(vec![Mistake::new(
                    &["variables"],
                    cause,
                    "use the study's own bounds",
                )]));
            };
            this.add(&x, point, &outcome, origin);
        }
        let issued = this.search.history.len();
        let unstarted = !this.search.has_started();
        if snapshot.map_or(unstarted, |bytes| this.load(bytes).is_some()) {
            return Ok((this, Resumed::Exactly));
        }
        // The seed's first stream of random numbers would repeat the initial design.
        this.rng.set_stream(issued as u64);
        Ok((this, Resumed::FromEvaluations))
    }

    /// Adds an evaluation that ended elsewhere, and returns its index. It uses no budget. Its
    /// design may be in the history already.
    pub fn import(&mut self, point: &Record, outcome: &Outcome) -> Result<usize, Unfit> {
        let point = self.spec.design(point)?;
        let x = self.search.space.coordinates_of(&point).unwrap_or_default();
        let ended = if *outcome == Outcome::Pending { &Outcome::Failed } else { outcome };
        Ok(self.add(&x, point, ended, Origin::Imported))
    }

    /// Issues a design that the user chose, and counts it against the budget. Returns `None` if the
    /// budget is spent, or if the design may not be evaluated a second time.
    pub fn queue(&mut self, point: &Record) -> Result<Option<Proposal>, Unfit> {
        let point = self.spec.design(point)?;
        let x = self.search.space.coordinates_of(&point).unwrap_or_default();
        if self.search.is_spent() || (!self.spec.noisy && self.search.history.find(&x).is_some()) {
            return Ok(None);
        }
        let index = self.add(&x, point.clone(), &Outcome::Pending, Origin::Queued);
        Ok(Some(Proposal { index, point }))
    }

    fn add(&mut self, x: &[f64], point: Record, outcome: &Outcome, origin: Origin) -> usize {
        let index = self.search.add(x, point).index;
        self.search.imported += usize::from(origin == Origin::Imported);
        self.search.queued += usize::from(origin == Origin::Queued);
        self.tell(index, outcome);
        index
    }

    /// Returns the next point to simulate, and counts it against the budget. Returns `None` if the
    /// search has [ended](Self::end), or if the algorithm must first wait for a pending result.
    pub fn ask(&mut self) -> Option<Proposal> {
        if self.end().is_some() {
            return None;
        }
        let next = if let Some(start) = self.unissued_start() {
            Next::Point(start)
        } else if self.search.space.dim() == 0 {
            self.search.issue_near(&[], &mut self.rng).map_or(Next::End(End::Space), Next::Point)
        } else {
            self.restore_checkpoint_if_needed();
            let Self { search, rng, revision, checkpoint, .. } = self;
            self.adapter.next(search, rng, revision, checkpoint)
        };
        match next {
            Next::Point(proposal) => return Some(proposal),
            Next::Wait => {}
            Next::End(end) => self.end = Some(end),
        }
        None
    }

    /// Restores the state from before the latest failures, if one of them has been run again.
    fn restore_checkpoint_if_needed(&mut self) {
        let history = &self.search.history;
        self.checkpoint.take_if(|checkpoint| checkpoint.is_outdated(history));
        if let Some(checkpoint) =
            self.checkpoint.take_if(|checkpoint| checkpoint.must_restore(history))
            && self.adapter.load(&checkpoint.adapter).is_ok()
        {
            self.rng = checkpoint.rng;
            self.revision += 1;
        }
    }

    /// Issues the start design if imported or queued evaluations came first. An algorithm that
    /// begins with a history would not issue it.
    fn unissued_start(&mut self) -> Option<Proposal> {
        if self.search.history.len() == 0 || self.search.has_started() {
            return None;
        }
        let x = initial_design::start(self.search.context(), &mut self.rng)?;
        self.revision += 1;
        self.search.issue(&x).ok()
    }

    /// Records the outcome of evaluation `index`.
    ///
    /// A success is final. A failed evaluation may become pending again or succeed later, and the
    /// algorithm then forgets what it learnt from the latest streak of failures. Outputs count as a
    /// failure if an objective or a constrained output is missing or not finite.
    pub fn tell(&mut self, index: usize, outcome: &Outcome) {
        let history = &mut self.search.history;
        if index >= history.len() || history.fitness(index).is_some() {
            return;
        }
        let had_failed = !history.is_pending(index);
        match outcome {
            Outcome::Pending => history.reopen(index),
            Outcome::Failed => history.record(index, None),
            Outcome::Succeeded(outputs) => {
                history.record(index, self.spec.output_values(outputs).as_deref())
            }
        }
        if had_failed {
            self.adapter.drop_caches();
        }
    }

    /// Recommends the evaluated design that a model expects to be feasible and best in the first
    /// objective, without the noise. Returns `None` if there is no such design, or if there are too
    /// few results. This fits models, so it can be slow.
    pub fn recommend(&self) -> Option<Recommendation> {
        let (index, mut estimates) = algorithm::recommend(self.search.context())?;
        let objective = self.spec.objectives.first()?;
        estimates[0].value = objective.direction.to_minimized(estimates[0].value);
        let constrained = self.spec.constraints.iter().map(|constraint| &constraint.output);
        let names = std::iter::once(&objective.output).chain(constrained).cloned();
        Some(Recommendation { index, expected: names.zip(estimates).collect() })
    }

    /// Raises the budget. A smaller one changes nothing.
    pub fn extend(&mut self, budget: u32) {
        self.search.budget = self.search.budget.max(budget as usize);
    }

    /// The reason why the search has ended, or `None` if it has not.
    pub fn end(&self) -> Option<End> {
        self.end.or(self.search.is_spent().then_some(End::Budget))
    }

    /// Serialises the algorithm's state and its random generator. The snapshot does not hold the
    /// evaluations.
    pub fn snapshot(&self) -> Vec<u8> {
        let (name, history) = (&self.spec.algorithm.name, &self.search.history);
        let head = (SNAPSHOT_VERSION, name, history.len(), &self.rng, history.penalty());
        // If this fails, the snapshot is empty, and the algorithm restarts from the evaluations.
        let bytes = postcard::to_stdvec(&(head, &self.checkpoint))
            .and_then(|bytes| self.adapter.save(bytes));
        bytes.unwrap_or_default()
    }

    /// A counter that grows whenever an earlier snapshot becomes out of date. It stays the same
    /// within one batch.
    #[doc(hidden)]
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub(crate) fn set_tuning(&mut self, tuning: Tuning) {
        self.search.tuning = tuning;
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
        let fits = name == self.spec.algorithm.name && issued <= self.search.history.len();
        fits.then(|| self.adapter.load(state).ok())??;
        (self.rng, self.checkpoint) = (rng, checkpoint);
        if let Some(penalty) = penalty {
            self.search.history.set_penalty(penalty);
        }
        Some(())
    }
}
