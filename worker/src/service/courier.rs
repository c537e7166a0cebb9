//! The one stream on which results go out, sent again after any break until each is acknowledged.

use std::collections::VecDeque;
use std::future;
use std::sync::Arc;

use saea_proto::v1::{Receipt, ReportRequest};
use saea_proto::{Turn, describe};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status};

use super::link::Link;

/// `Ok` if the result is stored or no longer needed; otherwise why the coordinator will not take it.
type Acknowledgement = Result<(), String>;

struct Letter {
    report: ReportRequest,
    sender: oneshot::Sender<Acknowledgement>,
}

/// Its queues need no bound, because each sender waits for its acknowledgement.
pub(super) struct Courier(mpsc::UnboundedSender<Letter>);

impl Courier {
    /// The courier, and the task that does its work.
    pub(super) fn new(link: Arc<Link>) -> (Self, impl Future<Output = ()>) {
        let (letterbox, letters) = mpsc::unbounded_channel();
        (Self(letterbox), Rounds { link, letters, unanswered: VecDeque::new(), failures: 0 }.run())
    }

    pub(super) async fn send(&self, report: ReportRequest) -> Acknowledgement {
        let (sender, receiver) = oneshot::channel();
        // If the task has gone, the worker is ending, and the result must stay in the spool.
        let _ = self.0.send(Letter { report, sender });
        match receiver.await {
            Ok(acknowledgement) => acknowledgement,
            Err(_) => future::pending().await,
        }
    }
}

struct Rounds {
    link: Arc<Link>,
    letters: mpsc::UnboundedReceiver<Letter>,
    /// In the order of sending, which is that of the acknowledgements.
    unanswered: VecDeque<Letter>,
    failures: u32,
}

impl Rounds {
    async fn run(mut self) {
        loop {
            if self.unanswered.is_empty() {
                let Some(letter) = self.letters.recv().await else { return };
                self.unanswered.push_back(letter);
            }
            let turn = self.link.channel.turn();
            let Err(status) = self.stream(turn).await else { return };
            if matches!(status.code(), Code::InvalidArgument | Code::OutOfRange) {
                // Sending it again would only hold up those behind it.
                if let Some(letter) = self.unanswered.pop_front() {
                    let _ = letter.sender.send(Err(describe(&status)));
                }
            } else if !self.unanswered.is_empty() {
                self.link.channel.move_on(turn);
                self.link.back_off(&status, &mut self.failures).await;
            }
        }
    }

    /// Serves one stream until it breaks, or the courier is dropped.
    async fn stream(&mut self, turn: Turn) -> Result<(), Status> {
        // A send fails only on a broken stream, and the receiving half tells why that broke.
        let (outgoing, reports) = mpsc::unbounded_channel();
        for letter in &self.unanswered {
            let _ = outgoing.send(letter.report.clone());
        }
        let (link, mut client) = (self.link.clone(), self.link.client());
        let call = client.report(UnboundedReceiverStream::new(reports));
        let mut receipts = link.within(link.patience(), call).await?;
        let mut waiting_since = Instant::now();
        loop {
            tokio::select! {
                biased;
                reply = receipts.message() => {
                    let reply = reply?.ok_or_else(|| Status::unavailable("it ended the stream"))?;
                    self.acknowledge(&reply.attempt_id, reply.receipt());
                    waiting_since = Instant::now();
                }
                letter = self.letters.recv() => {
                    let Some(letter) = letter else { return Ok(()) };
                    if self.unanswered.is_empty() {
                        waiting_since = Instant::now();
                    }
                    let _ = outgoing.send(letter.report.clone());
                    self.unanswered.push_back(letter);
                }
                status = link.channel.moved_on(turn) => return Err(status),
                () = sleep_until(waiting_since + link.patience()), if !self.unanswered.is_empty() => {
                    return Err(link.overdue(turn));
                }
            }
        }
    }

    fn acknowledge(&mut self, attempt_id: &str, receipt: Receipt) {
        self.failures = 0;
        self.link.note_success();
        let place = self.unanswered.iter().position(|sent| sent.report.attempt_id == attempt_id);
        let Some(letter) = place.and_then(|place| self.unanswered.remove(place)) else { return };
        let _ = letter.sender.send(match receipt {
            Receipt::Stored | Receipt::Superseded => Ok(()),
            Receipt::Unknown | Receipt::Unspecified => {
                Err("it knows no such attempt; the study may have been deleted".to_owned())
            }
        });
    }
}
