//! The services of `saea.v1`, with health and reflection.

mod encode;
mod log;
mod studies;
mod workers;

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use saea_proto::v1::studies_service_server::StudiesServiceServer;
use saea_proto::v1::workers_service_server::WorkersServiceServer;
use tokio::net::TcpListener;
use tokio_stream::Stream;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Response, Status};

use crate::error::Error;
use crate::service::Service;

type Reply<T> = Result<Response<T>, Status>;
type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// Serves until the coordinator stops.
pub(crate) async fn serve(
    service: Arc<Service>,
    listener: TcpListener,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let (health, health_service) = tonic_health::server::health_reporter();
    health.set_serving::<StudiesServiceServer<studies::Studies>>().await;
    health.set_serving::<WorkersServiceServer<workers::Workers>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(saea_proto::v1::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    // Pings find a peer that has silently gone, whose pulls would otherwise still get points.
    Server::builder()
        .http2_keepalive_interval(Some(Duration::from_secs(20)))
        .layer(tower::layer::layer_fn(log::Logged))
        .add_service(health_service)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .add_service(
            StudiesServiceServer::new(studies::Studies(service.clone()))
                .max_decoding_message_size(saea_proto::MAX_REQUEST_BYTES),
        )
        .add_service(WorkersServiceServer::new(workers::Workers(service.clone())))
        .serve_with_incoming_shutdown(
            TcpIncoming::from(listener).with_nodelay(Some(true)),
            service.stopping().cancelled(),
        )
        .await?;
    Ok(())
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        /// The message travels in a header, which peers limit, and escaping may treble it.
        const MESSAGE_BYTES: usize = 2500;
        let code = match error {
            Error::Invalid(_) => tonic::Code::InvalidArgument,
            Error::NotFound(_) => tonic::Code::NotFound,
            Error::Taken(_) => tonic::Code::AlreadyExists,
            Error::Refused(_) => tonic::Code::FailedPrecondition,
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
        Self::new(code, message)
    }
}
