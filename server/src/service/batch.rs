//! Answering many calls with one statement, so that a thousand workers are light on the database.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};

use crate::error::{Error, Result};

const MOST_QUESTIONS: usize = 1000;
/// A batch waits no longer for the one before it, whose connection may be dead.
const LONGEST_WAIT: Duration = Duration::from_millis(250);

pub(super) struct Batcher<Q, A>(mpsc::UnboundedSender<(Q, oneshot::Sender<Result<A>>)>);

impl<Q: Send + 'static, A: Send + 'static> Batcher<Q, A> {
    /// `answer_all` gives an answer for each question, in order. After a batch, the questions
    /// gather for `rest`.
    pub(super) fn new<F>(
        rest: Duration,
        answer_all: impl Fn(Vec<Q>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Vec<A>>> + Send,
    {
        let (sender, mut inbox) = mpsc::unbounded_channel::<(Q, oneshot::Sender<Result<A>>)>();
        let (answer_all, mut batch) = (Arc::new(answer_all), Vec::new());
        tokio::spawn(async move {
            while inbox.recv_many(&mut batch, MOST_QUESTIONS).await > 0 {
                let (questions, askers): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
                let answer_all = answer_all.clone();
                let work = tokio::spawn(async move {
                    let mut answers = answer_all(questions).await.map(Vec::into_iter);
                    for asker in askers {
                        let answer = answers.as_mut().map_err(|error| error.clone());
                        asker
                            .send(answer.and_then(|all| all.next().ok_or_else(Error::stopping)))
                            .ok();
                    }
                });
                timeout(LONGEST_WAIT, work).await.ok();
                if !rest.is_zero() && inbox.len() < MOST_QUESTIONS {
                    sleep(rest).await;
                }
            }
        });
        Self(sender)
    }

    pub(super) async fn ask(&self, question: Q) -> Result<A> {
        let (asker, answer) = oneshot::channel();
        self.0.send((question, asker)).ok();
        answer.await.unwrap_or_else(|_| Err(Error::stopping()))
    }
}
