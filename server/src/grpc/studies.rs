//! The handlers of `StudiesService`, except for ask and tell.

use std::sync::Arc;

use prost::Message;
use saea_core::study::{Record, Spec};
use saea_proto::MAX_IMPORT_ROWS;
use saea_proto::convert::decode_record;
use saea_proto::v1;
use saea_proto::v1::import_table_request::Target;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::codec::{Requests, Responses, decode, only_request};
use crate::coordinator::{Action, EarlierResults};
use crate::error::Error;
use crate::service::{Page, Service};
use crate::tasks;

const STUDIES_PER_PAGE: u32 = 100;
const EVALUATIONS_PER_PAGE: u32 = 500;
/// This is well under the 4 MiB that a gRPC client accepts by default.
const MAX_PAGE_BYTES: usize = 2 << 20;
/// The limit for a study's description, which is sent with every status.
const MAX_SPEC_BYTES: usize = 2 << 20;

pub(super) async fn create_study(
    service: &Arc<Service>,
    request: v1::CreateStudyRequest,
) -> Result<v1::CreateStudyResponse, Status> {
    let v1::CreateStudyRequest { spec, results } = request;
    let spec = decode_spec(spec.unwrap_or_default())?;
    let (status, created, report) = service.create(spec, decode_results(results)?).await?;
    let (study, report) = (Some(status.into()), Some(report.into()));
    Ok(v1::CreateStudyResponse { study, created, report })
}

pub(super) async fn get_study(
    service: &Arc<Service>,
    request: v1::GetStudyRequest,
) -> Result<v1::GetStudyResponse, Status> {
    let status = service.status(&request.name).await?;
    Ok(v1::GetStudyResponse { study: Some(status.into()) })
}

pub(super) async fn list_studies(
    service: &Arc<Service>,
    request: v1::ListStudiesRequest,
) -> Result<v1::ListStudiesResponse, Status> {
    let after = request.page_token;
    if after.contains('\0') {
        return Err(bad_token());
    }
    let found = service.list(&after, STUDIES_PER_PAGE).await?;
    let count = found.len();
    let studies: Vec<v1::Study> = page(found);
    let last =
        studies.last().filter(|_| count == STUDIES_PER_PAGE as usize || studies.len() < count);
    let next_page_token =
        last.and_then(|study| Some(study.spec.as_ref()?.name.clone())).unwrap_or_default();
    Ok(v1::ListStudiesResponse { studies, next_page_token })
}

pub(super) async fn update_study(
    service: &Arc<Service>,
    request: v1::UpdateStudyRequest,
) -> Result<v1::UpdateStudyResponse, Status> {
    let action = match (request.action(), request.budget) {
        (v1::StudyAction::Resume, budget) => Action::Resume { budget },
        (v1::StudyAction::Pause, None) => Action::Pause,
        (v1::StudyAction::Retry, None) => Action::Retry,
        (v1::StudyAction::Cancel, None) => Action::Cancel,
        (v1::StudyAction::Unspecified, _) => {
            return Err(Status::invalid_argument("the request has no action"));
        }
        (_, Some(_)) => {
            return Err(Status::invalid_argument(
                "a budget can be given only when a study is resumed",
            ));
        }
    };
    let status = service.update(&request.name, action).await?;
    Ok(v1::UpdateStudyResponse { study: Some(status.into()) })
}

pub(super) async fn delete_study(
    service: &Arc<Service>,
    request: v1::DeleteStudyRequest,
) -> Result<v1::DeleteStudyResponse, Status> {
    service.delete(&request.name).await?;
    Ok(v1::DeleteStudyResponse {})
}

pub(super) async fn watch_study(
    service: Arc<Service>,
    requests: Requests,
) -> Result<Responses, Status> {
    let v1::WatchStudyRequest { name } = decode(only_request(requests).await?)?;
    // A watcher that does not read holds up its own stream, and nothing else.
    let (watcher, updates) = mpsc::channel(1);
    tasks::spawn(async move {
        let ended = tokio::select! {
            ended = send_updates(&service, &name, &watcher) => ended,
            () = service.stopping().cancelled() => Err(Error::stopping()),
            () = watcher.closed() => Ok(()),
        };
        if let Err(error) = ended {
            watcher.send(Err(error.into())).await.ok();
        }
    });
    Ok(Box::pin(ReceiverStream::new(updates)))
}

pub(super) async fn list_evaluations(
    service: &Arc<Service>,
    request: v1::ListEvaluationsRequest,
) -> Result<v1::ListEvaluationsResponse, Status> {
    let v1::ListEvaluationsRequest { study, page_size, page_token, front_only } = request;
    let after =
        if page_token.is_empty() { 0 } else { page_token.parse().map_err(|_| bad_token())? };
    let limit =
        if page_size == 0 { EVALUATIONS_PER_PAGE } else { page_size.min(EVALUATIONS_PER_PAGE) };
    let Page { evaluations, last: total, front } =
        service.evaluations(&study, after, limit, front_only).await?;
    let mut evaluations: Vec<v1::Evaluation> = page(evaluations);
    evaluations.iter_mut().for_each(|each| each.on_front = front.contains(&each.number));
    let last = evaluations.last().map(|last| last.number).filter(|&number| number < total);
    let next_page_token = last.map(|number| number.to_string()).unwrap_or_default();
    Ok(v1::ListEvaluationsResponse { evaluations, next_page_token })
}

pub(super) async fn get_evaluation(
    service: &Arc<Service>,
    request: v1::GetEvaluationRequest,
) -> Result<v1::GetEvaluationResponse, Status> {
    let evaluation = service.evaluation(&request.study, request.number).await?;
    Ok(v1::GetEvaluationResponse { evaluation: Some(evaluation.into()) })
}

pub(super) async fn add_evaluations(
    service: &Arc<Service>,
    request: v1::AddEvaluationsRequest,
) -> Result<v1::AddEvaluationsResponse, Status> {
    let v1::AddEvaluationsRequest { study, results } = request;
    let (status, report) = service.import(&study, decode_results(results)?).await?;
    let (study, report) = (Some(status.into()), Some(report.into()));
    Ok(v1::AddEvaluationsResponse { study, report })
}

pub(super) async fn import_table(
    service: &Arc<Service>,
    request: v1::ImportTableRequest,
) -> Result<v1::ImportTableResponse, Status> {
    let v1::ImportTableRequest { target, table } = request;
    let table = table.unwrap_or_default();
    check_row_count(table.row_count())?;
    if !table.is_consistent() {
        return Err(Status::invalid_argument(
            "the table's kinds do not match its names and values",
        ));
    }
    let (status, created, report) = match target {
        Some(Target::Spec(spec)) => service.create(decode_spec(spec)?, Arc::new(table)).await?,
        Some(Target::Study(name)) => {
            let (status, report) = service.import(&name, Arc::new(table)).await?;
            (status, false, report)
        }
        None => return Err(Status::invalid_argument("the request has no study")),
    };
    let (study, report) = (Some(status.into()), Some(report.into()));
    Ok(v1::ImportTableResponse { study, created, report })
}

pub(super) async fn queue_evaluation(
    service: &Arc<Service>,
    request: v1::QueueEvaluationRequest,
) -> Result<v1::QueueEvaluationResponse, Status> {
    let v1::QueueEvaluationRequest { study, variables, budget } = request;
    let (status, evaluation, created) =
        service.queue(&study, decode_record(variables)?, budget).await?;
    let (study, evaluation) = (Some(status.into()), Some(evaluation.into()));
    Ok(v1::QueueEvaluationResponse { study, evaluation, created })
}

impl EarlierResults for v1::ResultTable {
    fn iter_rows(&self) -> Box<dyn Iterator<Item = (Record, Record)> + Send + '_> {
        Box::new(self.rows())
    }
}

fn decode_spec(spec: v1::StudySpec) -> Result<Spec, Status> {
    if spec.encoded_len() > MAX_SPEC_BYTES {
        let cause = format!("a study's description may take at most {} MiB", MAX_SPEC_BYTES >> 20);
        return Err(Error::Limit(format!("{cause}; give it fewer or shorter choices")).into());
    }
    Ok(spec.try_into()?)
}

fn check_row_count(count: usize) -> Result<(), Error> {
    if count > MAX_IMPORT_ROWS {
        let cause =
            format!("one import may have at most {MAX_IMPORT_ROWS} rows, and this one has {count}");
        return Err(Error::Limit(format!(
            "nothing was imported: {cause}; split it into several imports"
        )));
    }
    Ok(())
}

fn decode_results(results: Vec<v1::EarlierResult>) -> Result<Arc<dyn EarlierResults>, Status> {
    check_row_count(results.len())?;
    let decode_row = |v1::EarlierResult { variables, outputs }| {
        Ok((decode_record(variables)?, decode_record(outputs)?))
    };
    let rows: Result<Vec<(Record, Record)>, Status> = results.into_iter().map(decode_row).collect();
    Ok(Arc::new(rows?))
}

/// Sends the status whenever it changes, until the study is inactive.
async fn send_updates(
    service: &Arc<Service>,
    name: &str,
    watcher: &mpsc::Sender<Result<Vec<u8>, Status>>,
) -> Result<(), Error> {
    let mut sent = None;
    loop {
        let next_poll = service.next_poll();
        let status = service.status(name).await?;
        let active = status.study.is_active();
        let version = Some((status.study.revision, status.waiting.clone()));
        if version != sent {
            let update = v1::WatchStudyResponse { study: Some(status.into()) }.encode_to_vec();
            watcher.send(Ok(update)).await.ok();
            sent = version;
        }
        if !active {
            return Ok(());
        }
        next_poll.await;
    }
}

/// As many of `items` as fit in one response, but at least one.
fn page<M: Message>(items: Vec<impl Into<M>>) -> Vec<M> {
    let mut bytes = 0;
    let fits = |message: &M| {
        let first = bytes == 0;
        bytes += message.encoded_len();
        first || bytes <= MAX_PAGE_BYTES
    };
    items.into_iter().map(Into::into).take_while(fits).collect()
}

fn bad_token() -> Status {
    Status::invalid_argument("the page token was not returned by this method")
}
