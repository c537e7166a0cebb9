//! `StudiesService`.

use std::sync::Arc;

use prost::Message;
use saea_core::study::{Record, Spec};
use saea_proto::MAX_IMPORT_ROWS;
use saea_proto::convert::decode_record;
use saea_proto::v1::import_table_request::Target;
use saea_proto::v1::{self, studies_service_server::StudiesService};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::{Replies, Reply, by_hand};
use crate::coordinator::{Action, Results};
use crate::error::Error;
use crate::service::{Page, Service};

const STUDIES_PER_PAGE: u32 = 100;
const EVALUATIONS_PER_PAGE: u32 = 500;
/// Well under the 4 MiB that a gRPC client takes by default.
const PAGE_BYTES: usize = 2 << 20;
/// Of a study's description, which goes with every status.
const SPEC_BYTES: usize = 2 << 20;

pub(super) struct Studies(pub(super) Arc<Service>);

#[tonic::async_trait]
impl StudiesService for Studies {
    async fn create_study(
        &self,
        request: Request<v1::CreateStudyRequest>,
    ) -> Reply<v1::CreateStudyResponse> {
        let v1::CreateStudyRequest { spec, results } = request.into_inner();
        let spec = decode_spec(spec.unwrap_or_default())?;
        let (status, created, report) = self.0.create(spec, decode_results(results)?).await?;
        let (study, report) = (Some(status.into()), Some(report.into()));
        Ok(Response::new(v1::CreateStudyResponse { study, created, report }))
    }

    async fn get_study(
        &self,
        request: Request<v1::GetStudyRequest>,
    ) -> Reply<v1::GetStudyResponse> {
        let status = self.0.status(&request.get_ref().name).await?;
        Ok(Response::new(v1::GetStudyResponse { study: Some(status.into()) }))
    }

    async fn list_studies(
        &self,
        request: Request<v1::ListStudiesRequest>,
    ) -> Reply<v1::ListStudiesResponse> {
        let after = request.into_inner().page_token;
        if after.contains('\0') {
            return Err(bad_token());
        }
        let found = self.0.list(&after, STUDIES_PER_PAGE).await?;
        let count = found.len();
        let studies: Vec<v1::Study> = page(found);
        let last =
            studies.last().filter(|_| count == STUDIES_PER_PAGE as usize || studies.len() < count);
        let next_page_token =
            last.and_then(|study| Some(study.spec.as_ref()?.name.clone())).unwrap_or_default();
        Ok(Response::new(v1::ListStudiesResponse { studies, next_page_token }))
    }

    async fn update_study(
        &self,
        request: Request<v1::UpdateStudyRequest>,
    ) -> Reply<v1::UpdateStudyResponse> {
        let request = request.into_inner();
        let action = match (request.action(), request.budget) {
            (v1::StudyAction::Resume, budget) => Action::Resume { budget },
            (v1::StudyAction::Pause, None) => Action::Pause,
            (v1::StudyAction::Retry, None) => Action::Retry,
            (v1::StudyAction::Cancel, None) => Action::Cancel,
            (v1::StudyAction::Unspecified, _) => {
                return Err(Status::invalid_argument("the request has no action"));
            }
            (_, Some(_)) => return Err(Status::invalid_argument("only a resume takes a budget")),
        };
        let status = self.0.update(&request.name, action).await?;
        Ok(Response::new(v1::UpdateStudyResponse { study: Some(status.into()) }))
    }

    async fn delete_study(
        &self,
        request: Request<v1::DeleteStudyRequest>,
    ) -> Reply<v1::DeleteStudyResponse> {
        self.0.delete(&request.get_ref().name).await?;
        Ok(Response::new(v1::DeleteStudyResponse {}))
    }

    type WatchStudyStream = Replies<v1::WatchStudyResponse>;

    async fn watch_study(
        &self,
        request: Request<v1::WatchStudyRequest>,
    ) -> Reply<Self::WatchStudyStream> {
        // A watcher that does not read holds up its own stream, and nothing else.
        let (watcher, updates) = mpsc::channel(1);
        let (service, name) = (self.0.clone(), request.into_inner().name);
        tokio::spawn(async move {
            let ended = tokio::select! {
                ended = watch(&service, &name, &watcher) => ended,
                () = service.stopping().cancelled() => Err(Error::stopping()),
                () = watcher.closed() => Ok(()),
            };
            if let Err(error) = ended {
                watcher.send(Err(error.into())).await.ok();
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(updates))))
    }

    async fn list_evaluations(
        &self,
        request: Request<v1::ListEvaluationsRequest>,
    ) -> Reply<v1::ListEvaluationsResponse> {
        let v1::ListEvaluationsRequest { study, page_size, page_token, front_only } =
            request.into_inner();
        let after =
            if page_token.is_empty() { 0 } else { page_token.parse().map_err(|_| bad_token())? };
        let limit =
            if page_size == 0 { EVALUATIONS_PER_PAGE } else { page_size.min(EVALUATIONS_PER_PAGE) };
        let Page { evaluations, last: total, front } =
            self.0.evaluations(&study, after, limit, front_only).await?;
        let mut evaluations: Vec<v1::Evaluation> = page(evaluations);
        evaluations.iter_mut().for_each(|each| each.on_front = front.contains(&each.number));
        let last = evaluations.last().map(|last| last.number).filter(|&number| number < total);
        let next_page_token = last.map(|number| number.to_string()).unwrap_or_default();
        Ok(Response::new(v1::ListEvaluationsResponse { evaluations, next_page_token }))
    }

    async fn get_evaluation(
        &self,
        request: Request<v1::GetEvaluationRequest>,
    ) -> Reply<v1::GetEvaluationResponse> {
        let request = request.into_inner();
        let evaluation = self.0.evaluation(&request.study, request.number).await?;
        Ok(Response::new(v1::GetEvaluationResponse { evaluation: Some(evaluation.into()) }))
    }

    async fn add_evaluations(
        &self,
        request: Request<v1::AddEvaluationsRequest>,
    ) -> Reply<v1::AddEvaluationsResponse> {
        let v1::AddEvaluationsRequest { study, results } = request.into_inner();
        let (status, report) = self.0.import(&study, decode_results(results)?).await?;
        let (study, report) = (Some(status.into()), Some(report.into()));
        Ok(Response::new(v1::AddEvaluationsResponse { study, report }))
    }

    async fn import_table(
        &self,
        request: Request<v1::ImportTableRequest>,
    ) -> Reply<v1::ImportTableResponse> {
        let v1::ImportTableRequest { target, table } = request.into_inner();
        let table = table.unwrap_or_default();
        check_row_count(table.row_count())?;
        if !table.is_consistent() {
            return Err(Status::invalid_argument(
                "the table's kinds do not fit its names and values",
            ));
        }
        let (status, created, report) = match target {
            Some(Target::Spec(spec)) => self.0.create(decode_spec(spec)?, table).await?,
            Some(Target::Study(name)) => {
                let (status, report) = self.0.import(&name, table).await?;
                (status, false, report)
            }
            None => return Err(Status::invalid_argument("the request has no study")),
        };
        let (study, report) = (Some(status.into()), Some(report.into()));
        Ok(Response::new(v1::ImportTableResponse { study, created, report }))
    }

    async fn queue_evaluation(
        &self,
        request: Request<v1::QueueEvaluationRequest>,
    ) -> Reply<v1::QueueEvaluationResponse> {
        let v1::QueueEvaluationRequest { study, variables, budget } = request.into_inner();
        let (status, evaluation, created) =
            self.0.queue(&study, decode_record(variables)?, budget).await?;
        let (study, evaluation) = (Some(status.into()), Some(evaluation.into()));
        Ok(Response::new(v1::QueueEvaluationResponse { study, evaluation, created }))
    }

    async fn ask_evaluation(
        &self,
        request: Request<v1::AskEvaluationRequest>,
    ) -> Reply<v1::AskEvaluationResponse> {
        by_hand::ask(&self.0, request.into_inner()).await
    }

    async fn tell_evaluation(
        &self,
        request: Request<v1::TellEvaluationRequest>,
    ) -> Reply<v1::TellEvaluationResponse> {
        by_hand::tell(&self.0, request.into_inner()).await
    }
}

impl Results for v1::ResultTable {
    fn each(&self) -> Box<dyn Iterator<Item = (Record, Record)> + Send + '_> {
        Box::new(self.rows())
    }
}

fn decode_spec(spec: v1::StudySpec) -> Result<Spec, Status> {
    if spec.encoded_len() > SPEC_BYTES {
        let cause = format!("a study's description may take {} MiB", SPEC_BYTES >> 20);
        return Err(Error::Limit(format!("{cause}; give it fewer or shorter choices")).into());
    }
    Ok(spec.try_into()?)
}

fn check_row_count(count: usize) -> Result<(), Error> {
    if count > MAX_IMPORT_ROWS {
        let cause = format!("one import may have {MAX_IMPORT_ROWS} rows, not {count}");
        return Err(Error::Limit(format!("nothing was imported: {cause}; split it")));
    }
    Ok(())
}

fn decode_results(results: Vec<v1::EarlierResult>) -> Result<Vec<(Record, Record)>, Status> {
    check_row_count(results.len())?;
    let decode = |v1::EarlierResult { variables, outputs }| {
        Ok((decode_record(variables)?, decode_record(outputs)?))
    };
    results.into_iter().map(decode).collect()
}

async fn watch(
    service: &Arc<Service>,
    name: &str,
    watcher: &mpsc::Sender<Result<v1::WatchStudyResponse, Status>>,
) -> Result<(), Error> {
    let mut sent = None;
    loop {
        let next_poll = service.next_poll();
        let status = service.status(name).await?;
        let active = status.study.is_active();
        let news = Some((status.study.revision, status.waiting.clone()));
        if news != sent {
            watcher.send(Ok(v1::WatchStudyResponse { study: Some(status.into()) })).await.ok();
            sent = news;
        }
        if !active {
            return Ok(());
        }
        next_poll.await;
    }
}

/// As many of `items` as fit in a response; at least one.
fn page<M: Message>(items: Vec<impl Into<M>>) -> Vec<M> {
    let mut bytes = 0;
    let fits = |message: &M| {
        let first = bytes == 0;
        bytes += message.encoded_len();
        first || bytes <= PAGE_BYTES
    };
    items.into_iter().map(Into::into).take_while(fits).collect()
}

fn bad_token() -> Status {
    Status::invalid_argument("the page token is not one that this call gave")
}
