//! The messages that a study actor takes.

use std::sync::Arc;

use tokio::sync::oneshot;

use crate::coordinator::{Millis, StudyState, Worker};
use crate::error::{Error, Result};
use crate::store::ToLoad;

pub(super) enum Message {
    Command(Command),
    /// The study's revision in the database, or `None` if the study is no longer active.
    Revision(Option<i64>),
    /// Time has passed. If any study is blocking a worker, this lists the live workers, so that a
    /// study can see whether all of its workers are in quarantine.
    Tick(Arc<[Worker]>),
    /// The actor drops this sender when the commits of all earlier messages have ended.
    Barrier(oneshot::Sender<()>),
}

/// A decision to make on a study's state, with the caller that waits for its result.
pub(super) struct Command {
    /// Which evaluations must be loaded for the decision.
    pub(super) to_load: ToLoad,
    pub(super) decision: Box<dyn Decision>,
}

pub(super) trait Decision: Send {
    /// The actor calls this again if the state turns out to be stale.
    fn make(&mut self, state: &mut StudyState, now: Millis);

    /// Sends the caller the latest result of `make`, or the `failure` of the commit.
    fn reply(self: Box<Self>, failure: Option<&Error>);
}

/// This is boxed so that the code around it is compiled once for each `T`, and not for each closure.
pub(super) type Decide<T> = Box<dyn FnMut(&mut StudyState, Millis) -> T + Send>;

impl Command {
    /// Returns the command, and a future that gives its result after the commit.
    pub(super) fn new<T: Send + 'static>(
        to_load: ToLoad,
        decide: Decide<T>,
    ) -> (Self, impl Future<Output = Result<T>> + use<T>) {
        let (caller, reply) = oneshot::channel();
        let decision = Box::new(PendingDecision { decide, result: None, caller });
        (Self { to_load, decision }, async {
            reply.await.unwrap_or_else(|_| Err(Error::stopping()))
        })
    }
}

struct PendingDecision<T> {
    decide: Decide<T>,
    result: Option<T>,
    caller: oneshot::Sender<Result<T>>,
}

impl<T: Send> Decision for PendingDecision<T> {
    fn make(&mut self, state: &mut StudyState, now: Millis) {
        self.result = Some((self.decide)(state, now));
    }

    fn reply(self: Box<Self>, failure: Option<&Error>) {
        let reply = failure.cloned().map_or(self.result.ok_or_else(Error::stopping), Err);
        // A caller that has disconnected will repeat its call.
        self.caller.send(reply).ok();
    }
}
