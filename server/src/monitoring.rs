//! The HTTP endpoints for monitoring: `/healthz`, `/readyz` and `/metrics`.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use crate::net::{Denial, Role, Tokens, require};
use crate::service::Service;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(crate) fn routes(service: Arc<Service>, tokens: Arc<Tokens>) -> Router {
    // The health checks are added after the layer, so they need no token.
    Router::new()
        .route("/metrics", get(metrics))
        .layer(from_fn_with_state(tokens, readers_only))
        .route("/healthz", get(async || "alive\n"))
        .route("/readyz", get(readiness))
        .with_state(service)
}

async fn readers_only(State(tokens): State<Arc<Tokens>>, request: Request, next: Next) -> Response {
    match require(&tokens, request.headers(), Role::ReadOnly) {
        Ok(()) => next.run(request).await,
        Err(Denial::Unknown(_)) => {
            let text = "give a read-only token, as `Authorization: Bearer TOKEN`\n";
            (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], text).into_response()
        }
        Err(Denial::OtherRole(cause)) => (StatusCode::FORBIDDEN, cause).into_response(),
    }
}

async fn readiness(State(service): State<Arc<Service>>) -> impl IntoResponse {
    if service.is_ready() {
        (StatusCode::OK, "ready\n")
    } else {
        (
            StatusCode::SERVICE_UNAVAILABLE,
            "the coordinator is stopping, or the database does not answer\n",
        )
    }
}

async fn metrics(State(service): State<Arc<Service>>) -> impl IntoResponse {
    ([(CONTENT_TYPE, OPEN_METRICS)], service.scrape().await)
}
