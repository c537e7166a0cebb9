//! The gRPC services of `saea.v1`, with the standard services for health and reflection.
//!
//! [`methods`] lists every method with its handler.

mod by_hand;
mod codec;
mod encode;
mod error;
mod methods;
mod middleware;
mod studies;
mod validate;
mod workers;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use axum::middleware::from_fn_with_state;
use tonic::Status;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

pub use error::DATABASE_FAILURE;

use crate::net::Tokens;
use crate::service::Service;

/// How often the health service checks whether the coordinator is ready.
const HEALTH_INTERVAL: Duration = Duration::from_millis(500);

/// The services of `saea.v1` alone, with no check of tokens.
pub(crate) fn own_routes(service: &Arc<Service>) -> Routes {
    let service = service.clone();
    let call = tower::service_fn(move |request: Request| {
        let service = service.clone();
        async move {
            let Some(method) = methods::find(request.uri().path()) else {
                return Ok::<_, Infallible>(Status::unimplemented("").into_http());
            };
            Ok(codec::serve(service, method.handler, method.max_request_bytes, request).await)
        }
    });
    axum::Router::new().fallback_service(call).into()
}

/// All services, behind the check of tokens.
pub(crate) async fn routes(service: &Arc<Service>, tokens: Arc<Tokens>) -> axum::Router {
    let (health, health_service) = tonic_health::server::health_reporter();
    report_health(&health, true).await;
    service.in_background(keep_reporting_health(service.clone(), health));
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
        .layer(from_fn_with_state((service.clone(), tokens), middleware::around_call))
        .with_state(())
}

async fn keep_reporting_health(service: Arc<Service>, health: HealthReporter) {
    let mut was_ready = true;
    loop {
        tokio::time::sleep(HEALTH_INTERVAL).await;
        if service.is_ready() != was_ready {
            was_ready = !was_ready;
            report_health(&health, was_ready).await;
        }
    }
}

async fn report_health(health: &HealthReporter, is_ready: bool) {
    let status = if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing };
    for name in ["", methods::STUDIES_SERVICE, methods::WORKERS_SERVICE] {
        health.set_service_status(name, status).await;
    }
}
