//! `AskEvaluation` and `TellEvaluation`.

use std::sync::Arc;

use saea_proto::convert::{decode_duration, decode_record};
use saea_proto::v1;
use tonic::{Response, Status};

use super::Reply;
use super::workers::{ID_LENGTH, LONGEST_WAIT, NAME_LENGTH, check};
use crate::coordinator::{BY_HAND, Report, ReportedOutcome};
use crate::service::Service;

pub(super) async fn ask(
    service: &Arc<Service>,
    request: v1::AskEvaluationRequest,
) -> Reply<v1::AskEvaluationResponse> {
    let v1::AskEvaluationRequest { study, attempt_id, name, wait } = request;
    let name = if name.is_empty() { "by hand".to_owned() } else { name };
    check("attempt_id", &attempt_id, ID_LENGTH)?;
    check("name", &name, NAME_LENGTH)?;
    let wait = wait.map_or(LONGEST_WAIT, decode_duration).min(LONGEST_WAIT);
    let evaluation = service.ask(&study, name, attempt_id, wait).await?.map(Into::into);
    Ok(Response::new(v1::AskEvaluationResponse { evaluation }))
}

pub(super) async fn tell(
    service: &Arc<Service>,
    request: v1::TellEvaluationRequest,
) -> Reply<v1::TellEvaluationResponse> {
    let v1::TellEvaluationRequest {
        study,
        number,
        outputs,
        failure,
        log,
        duration,
        mut fingerprint,
    } = request;
    if failure.is_none() && outputs.is_empty() {
        return Err(Status::invalid_argument("give the outputs, or say why there are none"));
    }
    fingerprint.truncate(fingerprint.floor_char_boundary(ID_LENGTH));
    let report = Report {
        worker_id: BY_HAND.into(),
        attempt_id: String::new(),
        outcome: if failure.is_some() {
            ReportedOutcome::Failed
        } else {
            ReportedOutcome::Succeeded
        },
        outputs: decode_record(outputs)?,
        message: failure.unwrap_or_default(),
        log,
        duration: duration.map(decode_duration),
        fingerprint,
    };
    let evaluation = Some(service.tell(&study, number, report).await?.into());
    Ok(Response::new(v1::TellEvaluationResponse { evaluation }))
}
