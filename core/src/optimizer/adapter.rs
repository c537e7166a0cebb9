//! Adapters that give sequential and asynchronous algorithms one interface.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::checkpoint::{Checkpoint, has_failed};
use super::{End, Proposal, SearchState};
use crate::algorithm::{Asynchronous, Sequential};
use crate::rng::{Generator, uniform_point};

/// A sequential algorithm has stalled after this many batches in a row with no new point.
const MAX_IDLE_BATCHES: u32 = 100;

/// The result of asking an algorithm for a point.
pub(super) enum Next {
    Point(Proposal),
    Wait,
    End(End),
}

/// An algorithm of either kind, as the optimiser drives it.
pub(super) trait Adapter: Snapshot + Send {
    /// Issues a point if the algorithm has one. Raises `revision` if a snapshot would now differ.
    /// Failures that change the algorithm's state are noted in `checkpoint`.
    fn next(
        &mut self,
        search: &mut SearchState,
        rng: &mut Generator,
        revision: &mut u64,
        checkpoint: &mut Option<Checkpoint>,
    ) -> Next;

    fn is_sequential(&self) -> bool;
}

/// Saving and loading an algorithm's state.
pub(super) trait Snapshot {
    /// Appends the state to `bytes`.
    fn save(&self, bytes: Vec<u8>) -> postcard::Result<Vec<u8>>;

    /// Loads the state from `bytes`. After an error, nothing has changed.
    fn load(&mut self, bytes: &[u8]) -> postcard::Result<()>;

    /// Discards everything that a snapshot does not hold.
    fn drop_caches(&mut self) {
        let reloaded = self.save(Vec::new()).and_then(|bytes| self.load(&bytes));
        debug_assert!(reloaded.is_ok(), "an algorithm cannot read its own snapshot");
    }
}

impl<T: Serialize + DeserializeOwned> Snapshot for T {
    fn save(&self, bytes: Vec<u8>) -> postcard::Result<Vec<u8>> {
        postcard::to_extend(self, bytes)
    }

    fn load(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        match postcard::take_from_bytes(bytes)? {
            (state, []) => *self = state,
            _ => return Err(postcard::Error::DeserializeBadEncoding),
        }
        Ok(())
    }
}

/// Serialises `state`. After an error the result is empty, and loading it fails.
fn encoded(state: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(state).unwrap_or_default()
}

pub(super) fn sequential(algorithm: impl Sequential) -> Box<dyn Adapter> {
    Box::new(SequentialAdapter { algorithm, batch: None, indices: Vec::new(), ended: false })
}

pub(super) fn asynchronous(algorithm: impl Asynchronous) -> Box<dyn Adapter> {
    Box::new(AsynchronousAdapter { algorithm, untold: Vec::new(), known: 0 })
}

/// Issues a batch point by point, and tells the algorithm all its results together. So the history
/// does not depend on the number of workers or on the order in which they finish.
#[derive(Serialize, Deserialize)]
struct SequentialAdapter<A> {
    algorithm: A,
    batch: Option<Vec<Vec<f64>>>,
    /// The evaluation of each point of the batch that has been issued. After a resume, these are
    /// found again in the history.
    #[serde(skip)]
    indices: Vec<usize>,
    ended: bool,
}

impl<A: Sequential> Adapter for SequentialAdapter<A> {
    fn is_sequential(&self) -> bool {
        true
    }

    fn next(
        &mut self,
        search: &mut SearchState,
        rng: &mut Generator,
        revision: &mut u64,
        checkpoint: &mut Option<Checkpoint>,
    ) -> Next {
        for _ in 0..=MAX_IDLE_BATCHES {
            if self.ended {
                return Next::End(End::Algorithm);
            }
            for x in self.batch.iter().flatten().skip(self.indices.len()) {
                match search.issue(x) {
                    Ok(proposal) => {
                        self.indices.push(proposal.index);
                        return Next::Point(proposal);
                    }
                    Err(index) => self.indices.push(index),
                }
            }
            if !search.history.pending().is_empty() {
                return Next::Wait;
            }
            *revision += 1;
            search.history.calibrate_penalty();
            if self.batch.is_some() {
                let history = &search.history;
                let failures = self.indices.iter().copied().filter(|&i| has_failed(history, i));
                Checkpoint::note(checkpoint, failures.collect(), history, || {
                    (encoded(self), rng.clone())
                });
                self.algorithm.tell(search.context(), &self.indices, rng);
                self.indices.clear();
            }
            self.batch = self.algorithm.ask(search.context(), rng);
            self.ended = self.batch.is_none();
        }
        let anywhere = uniform_point(search.space.dim(), rng);
        search.issue_near(&anywhere, rng).map_or(Next::End(End::Space), Next::Point)
    }
}

/// Tells the algorithm which evaluations have ended, and then asks it for one point.
#[derive(Serialize, Deserialize)]
struct AsynchronousAdapter<A> {
    algorithm: A,
    /// The evaluations whose results the algorithm has not been told yet.
    untold: Vec<usize>,
    /// The length of the history at the last call.
    known: usize,
}

impl<A: Asynchronous> Adapter for AsynchronousAdapter<A> {
    fn is_sequential(&self) -> bool {
        false
    }

    fn next(
        &mut self,
        search: &mut SearchState,
        rng: &mut Generator,
        revision: &mut u64,
        checkpoint: &mut Option<Checkpoint>,
    ) -> Next {
        *revision += 1;
        self.untold.extend(self.known..search.history.len());
        self.known = search.history.len();
        let history = &search.history;
        let before = self.untold.iter().any(|&i| has_failed(history, i)).then(|| encoded(self));
        let mut failures = Vec::new();
        for index in self.untold.extract_if(.., |index| !history.is_pending(*index)) {
            let state = has_failed(history, index).then(|| encoded(&self.algorithm));
            self.algorithm.tell(search.context(), index);
            // A failure in the initial design changes no state. It gets no checkpoint, because
            // restoring one would repeat the design.
            if state.is_some_and(|state| state != encoded(&self.algorithm)) {
                failures.push(index);
            }
        }
        Checkpoint::note(checkpoint, failures, history, || {
            (before.unwrap_or_default(), rng.clone())
        });
        let x = self.algorithm.ask(search.context(), rng);
        search.issue_near(&x, rng).map_or(Next::End(End::Space), Next::Point)
    }
}
