//! The two ways of driving an algorithm, behind one interface.

use rand::RngExt;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::checkpoint::{Checkpoint, has_failed};
use super::{End, Ledger, Proposal};
use crate::algorithm::{Asynchronous, Sequential};
use crate::rng::Generator;

/// Batches in a row with no new point, after which a sequential algorithm has stalled.
const STALL: u32 = 100;

pub(super) enum Next {
    Point(Proposal),
    Wait,
    End(End),
}

pub(super) trait Engine: Stored + Send {
    /// Issues a point if the algorithm has one. Raises `revision` if a snapshot would now differ.
    /// Failures that change the algorithm's state are noted in `checkpoint`.
    fn next(
        &mut self,
        ledger: &mut Ledger,
        rng: &mut Generator,
        revision: &mut u64,
        checkpoint: &mut Option<Checkpoint>,
    ) -> Next;

    fn is_sequential(&self) -> bool;
}

pub(super) trait Stored {
    /// Appends the state to `bytes`.
    fn save(&self, bytes: Vec<u8>) -> postcard::Result<Vec<u8>>;

    /// Takes the state from `bytes`; on an error, nothing changes.
    fn load(&mut self, bytes: &[u8]) -> postcard::Result<()>;

    /// Forgets all that a snapshot leaves out.
    fn drop_caches(&mut self) {
        let reloaded = self.save(Vec::new()).and_then(|bytes| self.load(&bytes));
        debug_assert!(reloaded.is_ok(), "an algorithm cannot read its own snapshot");
    }
}

impl<T: Serialize + DeserializeOwned> Stored for T {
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

/// Empty if it cannot be written, and then it cannot be loaded either.
fn encoded(state: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(state).unwrap_or_default()
}

pub(super) fn sequential(algorithm: impl Sequential) -> Box<dyn Engine> {
    Box::new(Batches { algorithm, batch: None, answers: Vec::new(), ended: false })
}

pub(super) fn asynchronous(algorithm: impl Asynchronous) -> Box<dyn Engine> {
    Box::new(OnDemand { algorithm, awaited: Vec::new(), known: 0 })
}

/// Doles out a batch point by point, and tells its results together, so that the history does not
/// depend on the number of workers or on the order in which they finish.
#[derive(Serialize, Deserialize)]
struct Batches<A> {
    algorithm: A,
    batch: Option<Vec<Vec<f64>>>,
    /// For the part of the batch that is issued. After a resume, the history gives these again.
    #[serde(skip)]
    answers: Vec<usize>,
    ended: bool,
}

impl<A: Sequential> Engine for Batches<A> {
    fn is_sequential(&self) -> bool {
        true
    }

    fn next(
        &mut self,
        ledger: &mut Ledger,
        rng: &mut Generator,
        revision: &mut u64,
        checkpoint: &mut Option<Checkpoint>,
    ) -> Next {
        for _ in 0..=STALL {
            if self.ended {
                return Next::End(End::Algorithm);
            }
            for x in self.batch.iter().flatten().skip(self.answers.len()) {
                match ledger.issue(x) {
                    Ok(proposal) => {
                        self.answers.push(proposal.index);
                        return Next::Point(proposal);
                    }
                    Err(index) => self.answers.push(index),
                }
            }
            if !ledger.history.pending().is_empty() {
                return Next::Wait;
            }
            *revision += 1;
            ledger.history.weigh_limits();
            if self.batch.is_some() {
                let history = &ledger.history;
                let failures = self.answers.iter().copied().filter(|&i| has_failed(history, i));
                Checkpoint::note(checkpoint, failures.collect(), history, || {
                    (encoded(self), rng.clone())
                });
                self.algorithm.tell(ledger.context(), &self.answers, rng);
                self.answers.clear();
            }
            self.batch = self.algorithm.ask(ledger.context(), rng);
            self.ended = self.batch.is_none();
        }
        let anywhere: Vec<f64> = (0..ledger.space.dim()).map(|_| rng.random()).collect();
        ledger.issue_near(&anywhere, rng).map_or(Next::End(End::Space), Next::Point)
    }
}

/// Asks for one point at a time, after telling whatever has ended since.
#[derive(Serialize, Deserialize)]
struct OnDemand<A> {
    algorithm: A,
    /// Evaluations whose end the algorithm has not been told.
    awaited: Vec<usize>,
    /// The length of the history when it was last looked at.
    known: usize,
}

impl<A: Asynchronous> Engine for OnDemand<A> {
    fn is_sequential(&self) -> bool {
        false
    }

    fn next(
        &mut self,
        ledger: &mut Ledger,
        rng: &mut Generator,
        revision: &mut u64,
        checkpoint: &mut Option<Checkpoint>,
    ) -> Next {
        *revision += 1;
        self.awaited.extend(self.known..ledger.history.len());
        self.known = ledger.history.len();
        let history = &ledger.history;
        let before = self.awaited.iter().any(|&i| has_failed(history, i)).then(|| encoded(self));
        let mut failures = Vec::new();
        for index in self.awaited.extract_if(.., |index| !history.is_pending(*index)) {
            let state = has_failed(history, index).then(|| encoded(&self.algorithm));
            self.algorithm.tell(ledger.context(), index);
            // A failure in an initial design changes no state, and going back would repeat the design.
            if state.is_some_and(|state| state != encoded(&self.algorithm)) {
                failures.push(index);
            }
        }
        Checkpoint::note(checkpoint, failures, history, || {
            (before.unwrap_or_default(), rng.clone())
        });
        let x = self.algorithm.ask(ledger.context(), rng);
        ledger.issue_near(&x, rng).map_or(Next::End(End::Space), Next::Point)
    }
}
