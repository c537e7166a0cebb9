//! The services of `saea.v1`, with health and reflection.

mod by_hand;
mod encode;
mod layers;
mod studies;
mod workers;

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use axum::middleware::from_fn_with_state;
use saea_proto::v1::{studies_service_server, workers_service_server};
use studies_service_server::StudiesServiceServer;
use tokio_stream::Stream;
use tonic::metadata::MetadataValue;
use tonic::service::Routes;
use tonic::{Response, Status};
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;
use workers_service_server::WorkersServiceServer;

use crate::error::Error;
use crate::net::Tokens;
use crate::service::Service;

/// How soon the health service follows the coordinator's readiness.
const HEALTH: Duration = Duration::from_millis(500);

/// The key in a status's metadata which says that the database is at fault, and not the request.
pub const DATABASE_FAILURE: &str = "saea-database-failure";

type Reply<T> = Result<Response<T>, Status>;
type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// Those of `saea.v1` alone.
pub(crate) fn own_routes(service: &Arc<Service>) -> Routes {
    let studies = StudiesServiceServer::new(studies::Studies(service.clone()));
    Routes::new(studies.max_decoding_message_size(saea_proto::MAX_REQUEST_BYTES))
        .add_service(WorkersServiceServer::new(workers::Workers(service.clone())))
        .prepare()
}

pub(crate) async fn routes(service: &Arc<Service>, tokens: Arc<Tokens>) -> axum::Router {
    let (health, health_service) = tonic_health::server::health_reporter();
    report_health(&health, true).await;
    service.in_background(follow_health(service.clone(), health));
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(saea_proto::v1::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    own_routes(service)
        .add_service(health_service)
        .add_service(reflection().build_v1().expect("the descriptors were compiled in"))
        .add_service(reflection().build_v1alpha().expect("the descriptors were compiled in"))
        .into_axum_router()
        .layer(from_fn_with_state(tokens, layers::guard))
        .layer(from_fn_with_state(service.clone(), layers::record))
        .with_state(())
}

async fn follow_health(service: Arc<Service>, health: HealthReporter) {
    let mut was_ready = true;
    loop {
        tokio::time::sleep(HEALTH).await;
        if service.is_ready() != was_ready {
            was_ready = !was_ready;
            report_health(&health, was_ready).await;
        }
    }
}

async fn report_health(health: &HealthReporter, is_ready: bool) {
    let status = if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing };
    for name in ["", studies_service_server::SERVICE_NAME, workers_service_server::SERVICE_NAME] {
        health.set_service_status(name, status).await;
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        /// The message travels in a header, which peers limit, and escaping may treble it.
        const MESSAGE_BYTES: usize = 2500;
        let code = match error {
            Error::Invalid(_) => tonic::Code::InvalidArgument,
            Error::NotFound(_) => tonic::Code::NotFound,
            Error::Taken(_) => tonic::Code::AlreadyExists,
            Error::Refused(_) | Error::Database(_) => tonic::Code::FailedPrecondition,
            Error::Limit(_) => tonic::Code::ResourceExhausted,
            Error::UsedAttempt => tonic::Code::Aborted,
            Error::Unavailable(_) => tonic::Code::Unavailable,
            Error::Damaged(_) => tonic::Code::DataLoss,
        };
        let mut message = error.to_string();
        if message.len() > MESSAGE_BYTES {
            // The last line says what to do.
            let tail = message.ceil_char_boundary(message.len() - MESSAGE_BYTES / 8);
            message
                .replace_range(message.floor_char_boundary(MESSAGE_BYTES * 3 / 4)..tail, " …\n… ");
        }
        let mut status = Self::new(code, message);
        if matches!(error, Error::Database(_)) {
            status.metadata_mut().insert(DATABASE_FAILURE, MetadataValue::from_static("1"));
        }
        status
    }
}
