//! What can be sent to a study's desk.

use std::sync::Arc;

use tokio::sync::oneshot;

use crate::coordinator::{Millis, StudyState, Worker};
use crate::error::{Error, Result};
use crate::store::Needs;

pub(super) enum Message {
    Command(Command),
    /// The study's revision in the database; `None` if it is no longer active.
    Revision(Option<i64>),
    /// Time has passed. If any study has set a worker aside, these are the live ones, so that none
    /// is left with only such workers.
    Tick(Arc<[Worker]>),
    /// Dropped once the commits before it have ended.
    Barrier(oneshot::Sender<()>),
}

/// A decision, and who waits for it. It is made again if the book turns out to be stale.
pub(super) struct Command {
    pub(super) needs: Needs,
    pub(super) decision: Box<dyn Decision>,
}

pub(super) trait Decision: Send {
    fn make(&mut self, state: &mut StudyState, now: Millis);

    /// Gives the latest answer, or the `failure` of its commit.
    fn reply(self: Box<Self>, failure: Option<&Error>);
}

impl Command {
    pub(super) fn new<T, F>(needs: Needs, decide: F) -> (Self, oneshot::Receiver<Result<T>>)
    where
        T: Send + 'static,
        F: FnMut(&mut StudyState, Millis) -> T + Send + 'static,
    {
        let (caller, answer) = oneshot::channel();
        (Self { needs, decision: Box::new(Awaited { decide, answer: None, caller }) }, answer)
    }
}

struct Awaited<T, F> {
    decide: F,
    answer: Option<T>,
    caller: oneshot::Sender<Result<T>>,
}

impl<T: Send, F: FnMut(&mut StudyState, Millis) -> T + Send> Decision for Awaited<T, F> {
    fn make(&mut self, state: &mut StudyState, now: Millis) {
        self.answer = Some((self.decide)(state, now));
    }

    fn reply(self: Box<Self>, failure: Option<&Error>) {
        let reply = failure.cloned().map_or(self.answer.ok_or_else(Error::stopping), Err);
        // A caller that has hung up will ask again.
        self.caller.send(reply).ok();
    }
}
