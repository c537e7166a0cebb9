//! Combines many calls into one SQL statement, so that a thousand workers put little load on the
//! database.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};

use crate::error::{Error, Result};
use crate::tasks;

const MAX_BATCH_SIZE: usize = 1000;
/// A batch waits at most this long for the previous one, whose connection may be dead.
const MAX_WAIT: Duration = Duration::from_millis(250);

type Call<Request, Response> = (Request, oneshot::Sender<Result<Response>>);

pub(super) struct Batcher<Request, Response>(mpsc::UnboundedSender<Call<Request, Response>>);

impl<Request: Send + 'static, Response: Send + 'static> Batcher<Request, Response> {
    /// `handle_batch` returns one response for each request, in the same order. After each batch,
    /// new requests are collected for the time `pause`.
    pub(super) fn new<F>(
        pause: Duration,
        handle_batch: impl Fn(Vec<Request>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Vec<Response>>> + Send,
    {
        let (sender, mut inbox) = mpsc::unbounded_channel::<Call<Request, Response>>();
        let (handle_batch, mut batch) = (Arc::new(handle_batch), Vec::new());
        tasks::spawn(async move {
            while inbox.recv_many(&mut batch, MAX_BATCH_SIZE).await > 0 {
                let (requests, callers): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
                let handle_batch = handle_batch.clone();
                let task = tasks::spawn(async move {
                    let mut responses = handle_batch(requests).await.map(Vec::into_iter);
                    for caller in callers {
                        let response = match &mut responses {
                            Ok(responses) => responses.next().ok_or_else(Error::stopping),
                            Err(error) => Err(error.clone()),
                        };
                        caller.send(response).ok();
                    }
                });
                timeout(MAX_WAIT, task).await.ok();
                if !pause.is_zero() && inbox.len() < MAX_BATCH_SIZE {
                    sleep(pause).await;
                }
            }
        });
        Self(sender)
    }

    pub(super) async fn call(&self, request: Request) -> Result<Response> {
        let (caller, response) = oneshot::channel();
        self.0.send((request, caller)).ok();
        response.await.unwrap_or_else(|_| Err(Error::stopping()))
    }
}
