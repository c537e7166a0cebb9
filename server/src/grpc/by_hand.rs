//! The handlers of `AskEvaluation` and `TellEvaluation`.

use std::sync::Arc;

use saea_proto::convert::{decode_duration, decode_record};
use saea_proto::v1;
use tonic::Status;

use super::validate::{check_attempt_id, check_name, truncate_fingerprint, wait_time};
use crate::coordinator::{BY_HAND, Report, ReportedOutcome};
use crate::service::Service;

pub(super) async fn ask_evaluation(
    service: &Arc<Service>,
    request: v1::AskEvaluationRequest,
) -> Result<v1::AskEvaluationResponse, Status> {
    let v1::AskEvaluationRequest { study, attempt_id, name, wait } = request;
    let name = if name.is_empty() { "by hand".to_owned() } else { name };
    check_attempt_id(&attempt_id)?;
    check_name("name", &name)?;
    let evaluation = service.ask(&study, name, attempt_id, wait_time(wait)).await?.map(Into::into);
    Ok(v1::AskEvaluationResponse { evaluation })
}

pub(super) async fn tell_evaluation(
    service: &Arc<Service>,
    request: v1::TellEvaluationRequest,
) -> Result<v1::TellEvaluationResponse, Status> {
    let v1::TellEvaluationRequest { study, number, outputs, failure, log, duration, fingerprint } =
        request;
    if failure.is_none() && outputs.is_empty() {
        return Err(Status::invalid_argument("give the outputs, or say why there are none"));
    }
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
        fingerprint: truncate_fingerprint(fingerprint),
    };
    let evaluation = Some(service.tell(&study, number, report).await?.into());
    Ok(v1::TellEvaluationResponse { evaluation })
}
