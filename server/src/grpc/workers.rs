//! The handlers of `WorkersService`.

use std::sync::Arc;

use prost::Message;
use saea_proto::convert::{decode_duration, decode_record, encode_duration};
use saea_proto::v1::{self, pull_response};
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::codec::{Requests, Responses, decode};
use super::validate::{check_ids, check_name, truncate_fingerprint, wait_time};
use crate::coordinator::{MAX_SLOTS, Receipt, Report, ReportedOutcome, Worker};
use crate::error::Error;
use crate::service::{PullResult, Service};
use crate::store::Heartbeat;
use crate::tasks;

/// How many results of one stream may wait for their commit at the same time.
const MAX_REPORTS_IN_FLIGHT: usize = 64;

pub(super) async fn register(
    service: &Arc<Service>,
    request: v1::RegisterRequest,
) -> Result<v1::RegisterResponse, Status> {
    let v1::RegisterRequest {
        worker_id,
        name,
        simulator,
        simulator_version,
        slots,
        attempt_ids,
        incarnation,
    } = request;
    check_ids(&worker_id, &attempt_ids)?;
    let name = if name.is_empty() { "unnamed".to_owned() } else { name };
    check_name("name", &name)?;
    check_name("simulator", &simulator)?;
    simulator_version.iter().try_for_each(|version| check_name("simulator_version", version))?;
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
    service.register(worker, attempt_ids).await?;
    Ok(v1::RegisterResponse {
        lease: Some(encode_duration(service.lease())),
        heartbeat_interval: Some(encode_duration(service.heartbeat_interval())),
    })
}

pub(super) async fn pull(
    service: &Arc<Service>,
    request: v1::PullRequest,
) -> Result<v1::PullResponse, Status> {
    let v1::PullRequest { worker_id, attempt_id, wait, incarnation } = request;
    check_ids(&worker_id, std::slice::from_ref(&attempt_id))?;
    let wait = wait_time(wait);
    let answer = match service.pull(&worker_id, incarnation, &attempt_id, wait).await? {
        PullResult::Work(work) => pull_response::Answer::Work(work.into()),
        PullResult::Wait => pull_response::Answer::Wait(v1::Wait {}),
        PullResult::Finished => pull_response::Answer::Finished(v1::Finished {}),
        PullResult::Drain => pull_response::Answer::Drain(v1::Drain {}),
    };
    Ok(v1::PullResponse { answer: Some(answer) })
}

pub(super) async fn heartbeat(
    service: &Arc<Service>,
    request: v1::HeartbeatRequest,
) -> Result<v1::HeartbeatResponse, Status> {
    let v1::HeartbeatRequest { worker_id, attempt_ids, draining, incarnation } = request;
    check_ids(&worker_id, &attempt_ids)?;
    let heartbeat = Heartbeat { worker_id, holding: attempt_ids, draining, incarnation };
    Ok(v1::HeartbeatResponse {
        cancelled_attempt_ids: service.on_heartbeat(heartbeat).await?,
        heartbeat_interval: Some(encode_duration(service.heartbeat_interval())),
    })
}

/// Takes a stream of results, and acknowledges each one after its commit, in the same order.
pub(super) async fn report(
    service: Arc<Service>,
    mut requests: Requests,
) -> Result<Responses, Status> {
    let (queued, receipts) = mpsc::channel(MAX_REPORTS_IN_FLIGHT);
    tasks::spawn(async move {
        loop {
            let next = tokio::select! {
                biased;
                () = service.stopping().cancelled() => Err(Error::stopping().into()),
                next = requests.message() => next,
            };
            let Some(next) = next.transpose() else { break };
            let receipt = queue_report(&service, next.and_then(decode)).await;
            let failed = receipt.is_err();
            if queued.send(receipt).await.is_err() || failed {
                break;
            }
        }
    });
    Ok(Box::pin(ReceiverStream::new(receipts).then(async |receipt| receipt?.await)))
}

pub(super) async fn leave(
    service: &Arc<Service>,
    request: v1::LeaveRequest,
) -> Result<v1::LeaveResponse, Status> {
    let v1::LeaveRequest { worker_id, incarnation } = request;
    check_ids(&worker_id, &[])?;
    service.leave(&worker_id, incarnation).await?;
    Ok(v1::LeaveResponse {})
}

pub(super) async fn list_workers(
    service: &Arc<Service>,
    _: v1::ListWorkersRequest,
) -> Result<v1::ListWorkersResponse, Status> {
    let workers = service.workers().await?.into_iter().map(Into::into).collect();
    Ok(v1::ListWorkersResponse { workers })
}

pub(super) async fn drain_workers(
    service: &Arc<Service>,
    request: v1::DrainWorkersRequest,
) -> Result<v1::DrainWorkersResponse, Status> {
    let workers = service.drain(&request.name).await?.into_iter().map(Into::into);
    Ok(v1::DrainWorkersResponse { workers: workers.collect() })
}

/// Queues one result, and returns a future that gives its encoded acknowledgement.
async fn queue_report(
    service: &Arc<Service>,
    request: Result<v1::ReportRequest, Status>,
) -> Result<impl Future<Output = Result<Vec<u8>, Status>> + use<>, Status> {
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
    let fingerprint = truncate_fingerprint(request.fingerprint);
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
        Ok(v1::ReportResponse { attempt_id, receipt: receipt.into() }.encode_to_vec())
    })
}
