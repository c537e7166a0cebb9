//! `WorkersService`.

use std::sync::Arc;
use std::time::Duration;

use saea_proto::convert::{decode_duration, decode_record, encode_duration};
use saea_proto::v1::{self, pull_response, workers_service_server::WorkersService};
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::{Replies, Reply};
use crate::coordinator::{MAX_SLOTS, Receipt, Report, ReportedOutcome, Worker};
use crate::error::Error;
use crate::service::{PullResult, Service};
use crate::store::Beat;

pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(30);
pub(super) const ID_LENGTH: usize = 64;
pub(super) const NAME_LENGTH: usize = 200;
/// In one call: one for each slot, and as many results from before a restart.
const MAX_ATTEMPTS: usize = 2 * MAX_SLOTS as usize;
/// Results of one stream that may await their commit at once.
const REPORTS_IN_FLIGHT: usize = 64;

pub(super) struct Workers(pub(super) Arc<Service>);

#[tonic::async_trait]
impl WorkersService for Workers {
    async fn register(&self, request: Request<v1::RegisterRequest>) -> Reply<v1::RegisterResponse> {
        let v1::RegisterRequest {
            worker_id,
            name,
            simulator,
            simulator_version,
            slots,
            attempt_ids,
            incarnation,
        } = request.into_inner();
        check_ids(&worker_id, &attempt_ids)?;
        let name = if name.is_empty() { "unnamed".to_owned() } else { name };
        check("name", &name, NAME_LENGTH)?;
        check("simulator", &simulator, NAME_LENGTH)?;
        simulator_version
            .iter()
            .try_for_each(|version| check("simulator_version", version, NAME_LENGTH))?;
        if slots > MAX_SLOTS {
            return Err(Status::invalid_argument(format!(
                "a worker may have at most {MAX_SLOTS} slots"
            )));
        }
        let worker = Worker {
            id: worker_id,
            name,
            simulator,
            version: simulator_version,
            slots: slots.max(1),
            running: 0,
            draining: false,
            incarnation,
            seen_at: 0,
        };
        self.0.register(worker, attempt_ids).await?;
        Ok(Response::new(v1::RegisterResponse {
            lease: Some(encode_duration(self.0.lease())),
            heartbeat_interval: Some(encode_duration(self.0.heartbeat_interval())),
        }))
    }

    async fn pull(&self, request: Request<v1::PullRequest>) -> Reply<v1::PullResponse> {
        let v1::PullRequest { worker_id, attempt_id, wait, incarnation } = request.into_inner();
        check_ids(&worker_id, std::slice::from_ref(&attempt_id))?;
        let wait = wait.map_or(LONGEST_WAIT, decode_duration).min(LONGEST_WAIT);
        let answer = match self.0.pull(&worker_id, incarnation, &attempt_id, wait).await? {
            PullResult::Work(work) => pull_response::Answer::Work(work.into()),
            PullResult::Wait => pull_response::Answer::Wait(v1::Wait {}),
            PullResult::Finished => pull_response::Answer::Finished(v1::Finished {}),
            PullResult::Drain => pull_response::Answer::Drain(v1::Drain {}),
        };
        Ok(Response::new(v1::PullResponse { answer: Some(answer) }))
    }

    async fn heartbeat(
        &self,
        request: Request<v1::HeartbeatRequest>,
    ) -> Reply<v1::HeartbeatResponse> {
        let v1::HeartbeatRequest { worker_id, attempt_ids, draining, incarnation } =
            request.into_inner();
        check_ids(&worker_id, &attempt_ids)?;
        let beat = Beat { worker_id, holding: attempt_ids, draining, incarnation };
        Ok(Response::new(v1::HeartbeatResponse {
            cancelled_attempt_ids: self.0.on_heartbeat(beat).await?,
            heartbeat_interval: Some(encode_duration(self.0.heartbeat_interval())),
        }))
    }

    type ReportStream = Replies<v1::ReportResponse>;

    async fn report(
        &self,
        request: Request<Streaming<v1::ReportRequest>>,
    ) -> Reply<Self::ReportStream> {
        let (service, mut results) = (self.0.clone(), request.into_inner());
        let (queued, receipts) = mpsc::channel(REPORTS_IN_FLIGHT);
        tokio::spawn(async move {
            loop {
                let next = tokio::select! {
                    biased;
                    () = service.stopping().cancelled() => Err(Error::stopping().into()),
                    next = results.message() => next,
                };
                let Some(next) = next.transpose() else { break };
                let receipt = queue(&service, next).await;
                let failed = receipt.is_err();
                if queued.send(receipt).await.is_err() || failed {
                    break;
                }
            }
        });
        Ok(Response::new(Box::pin(
            ReceiverStream::new(receipts).then(async |receipt| receipt?.await),
        )))
    }

    async fn leave(&self, request: Request<v1::LeaveRequest>) -> Reply<v1::LeaveResponse> {
        let v1::LeaveRequest { worker_id, incarnation } = request.into_inner();
        check_ids(&worker_id, &[])?;
        self.0.leave(&worker_id, incarnation).await?;
        Ok(Response::new(v1::LeaveResponse {}))
    }

    async fn list_workers(
        &self,
        _: Request<v1::ListWorkersRequest>,
    ) -> Reply<v1::ListWorkersResponse> {
        let workers = self.0.workers().await?.into_iter().map(Into::into).collect();
        Ok(Response::new(v1::ListWorkersResponse { workers }))
    }

    async fn drain_workers(
        &self,
        request: Request<v1::DrainWorkersRequest>,
    ) -> Reply<v1::DrainWorkersResponse> {
        let workers = self.0.drain(&request.get_ref().name).await?.into_iter().map(Into::into);
        Ok(Response::new(v1::DrainWorkersResponse { workers: workers.collect() }))
    }
}

/// Queues one result; the future gives its acknowledgement.
async fn queue(
    service: &Arc<Service>,
    request: Result<v1::ReportRequest, Status>,
) -> Result<impl Future<Output = Result<v1::ReportResponse, Status>> + use<>, Status> {
    let request = request?;
    check_ids(&request.worker_id, std::slice::from_ref(&request.attempt_id))?;
    let outcome = match request.outcome() {
        v1::Outcome::Succeeded => ReportedOutcome::Succeeded,
        v1::Outcome::Failed | v1::Outcome::TimedOut if request.temporary => {
            ReportedOutcome::Temporary
        }
        v1::Outcome::Failed => ReportedOutcome::Failed,
        v1::Outcome::TimedOut => ReportedOutcome::TimedOut,
        v1::Outcome::Declined => ReportedOutcome::Declined,
        v1::Outcome::Unspecified => {
            return Err(Status::invalid_argument("the report has no outcome"));
        }
    };
    let v1::ReportRequest { worker_id, attempt_id, outputs, message, log, duration, .. } = request;
    let mut fingerprint = request.fingerprint;
    fingerprint.truncate(fingerprint.floor_char_boundary(ID_LENGTH));
    let (outputs, duration) = (decode_record(outputs)?, duration.map(decode_duration));
    let receipt = service
        .report(Report {
            worker_id,
            attempt_id: attempt_id.clone(),
            outcome,
            outputs,
            message,
            log,
            duration,
            fingerprint,
        })
        .await?;
    Ok(async move {
        let receipt = match receipt.await? {
            Receipt::Stored => v1::Receipt::Stored,
            Receipt::Superseded => v1::Receipt::Superseded,
            Receipt::Unknown => v1::Receipt::Unknown,
        };
        Ok(v1::ReportResponse { attempt_id, receipt: receipt.into() })
    })
}

fn check_ids(worker_id: &str, attempt_ids: &[String]) -> Result<(), Status> {
    check("worker_id", worker_id, ID_LENGTH)?;
    if attempt_ids.len() > MAX_ATTEMPTS {
        return Err(Status::invalid_argument(format!("a call may name {MAX_ATTEMPTS} attempts")));
    }
    attempt_ids.iter().try_for_each(|id| check("attempt_id", id, ID_LENGTH))
}

pub(super) fn check(field: &str, text: &str, most: usize) -> Result<(), Status> {
    if (1..=most).contains(&text.chars().count()) && !text.chars().any(char::is_control) {
        return Ok(());
    }
    Err(Status::invalid_argument(format!(
        "{field} must be 1 to {most} characters, and none a control character"
    )))
}
