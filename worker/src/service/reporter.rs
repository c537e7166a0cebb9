//! Sends results on one gRPC stream, and sends them again after any failure until each is
//! acknowledged. That is safe because reports are idempotent.

use std::collections::VecDeque;
use std::future;
use std::sync::Arc;

use saea_proto::v1::{Receipt, ReportRequest};
use saea_proto::{Turn, describe};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status};

use super::session::Session;

/// It is `Ok` if the result is stored or no longer needed. An error says why it was rejected.
type Acknowledgement = Result<(), String>;

struct PendingReport {
    report: ReportRequest,
    sender: oneshot::Sender<Acknowledgement>,
}

/// The sending end. Its queues need no bound, because each sender waits for its acknowledgement.
pub(super) struct Reporter(mpsc::UnboundedSender<PendingReport>);

impl Reporter {
    /// Returns the reporter, and the task that does its work.
    pub(super) fn new(session: Arc<Session>) -> (Self, impl Future<Output = ()>) {
        let (sender, queue) = mpsc::unbounded_channel();
        (
            Self(sender),
            ReportStream { session, queue, unacknowledged: VecDeque::new(), failures: 0 }.run(),
        )
    }

    pub(super) async fn send(&self, report: ReportRequest) -> Acknowledgement {
        let (sender, receiver) = oneshot::channel();
        // If the task has gone, the worker is ending, and the result must stay in the spool.
        let _ = self.0.send(PendingReport { report, sender });
        match receiver.await {
            Ok(acknowledgement) => acknowledgement,
            Err(_) => future::pending().await,
        }
    }
}

struct ReportStream {
    session: Arc<Session>,
    queue: mpsc::UnboundedReceiver<PendingReport>,
    /// In the order of sending, which is that of the acknowledgements.
    unacknowledged: VecDeque<PendingReport>,
    failures: u32,
}

impl ReportStream {
    async fn run(mut self) {
        loop {
            if self.unacknowledged.is_empty() {
                let Some(pending) = self.queue.recv().await else { return };
                self.unacknowledged.push_back(pending);
            }
            let turn = self.session.channel.turn();
            let Err(status) = self.stream(turn).await else { return };
            if matches!(status.code(), Code::InvalidArgument | Code::OutOfRange) {
                // Sending it again would only hold up those behind it.
                if let Some(pending) = self.unacknowledged.pop_front() {
                    let _ = pending.sender.send(Err(describe(&status)));
                }
            } else if !self.unacknowledged.is_empty() {
                self.session.channel.move_on(turn);
                self.session.back_off(&status, &mut self.failures).await;
            }
        }
    }

    /// Serves one stream until it breaks, or the reporter is dropped.
    async fn stream(&mut self, turn: Turn) -> Result<(), Status> {
        // A send fails only on a broken stream, and the receiving half tells why that broke.
        let (outgoing, reports) = mpsc::unbounded_channel();
        for pending in &self.unacknowledged {
            let _ = outgoing.send(pending.report.clone());
        }
        let (session, mut client) = (self.session.clone(), self.session.client());
        let call = client.report(UnboundedReceiverStream::new(reports));
        let mut receipts = session.within(session.rpc_timeout(), call).await?;
        let mut waiting_since = Instant::now();
        loop {
            tokio::select! {
                biased;
                reply = receipts.message() => {
                    let reply = reply?.ok_or_else(|| Status::unavailable("it ended the stream"))?;
                    self.acknowledge(&reply.attempt_id, reply.receipt());
                    waiting_since = Instant::now();
                }
                pending = self.queue.recv() => {
                    let Some(pending) = pending else { return Ok(()) };
                    if self.unacknowledged.is_empty() {
                        waiting_since = Instant::now();
                    }
                    let _ = outgoing.send(pending.report.clone());
                    self.unacknowledged.push_back(pending);
                }
                status = session.channel.moved_on(turn) => return Err(status),
                () = sleep_until(waiting_since + session.rpc_timeout()), if !self.unacknowledged.is_empty() => {
                    return Err(session.timed_out(turn));
                }
            }
        }
    }

    fn acknowledge(&mut self, attempt_id: &str, receipt: Receipt) {
        self.failures = 0;
        self.session.note_success();
        let index =
            self.unacknowledged.iter().position(|sent| sent.report.attempt_id == attempt_id);
        let Some(pending) = index.and_then(|index| self.unacknowledged.remove(index)) else {
            return;
        };
        let _ = pending.sender.send(match receipt {
            Receipt::Stored | Receipt::Superseded => Ok(()),
            Receipt::Unknown | Receipt::Unspecified => {
                Err("it does not know the attempt; the study may have been deleted".to_owned())
            }
        });
    }
}
