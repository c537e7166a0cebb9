//! What happens around every call: the check of its token, and its entry in the log and the metrics.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use tonic::{Code, Status};

use crate::front::{Denial, Role, Tokens, require};
use crate::service::Service;

/// The role that a call needs, unless it is open to all. A call that is not listed is a user's.
fn role_for(path: &str) -> Option<Role> {
    match path.trim_start_matches('/').split_once('/').unwrap_or_default() {
        ("grpc.health.v1.Health", _) => None,
        // The protocol is public.
        ("grpc.reflection.v1.ServerReflection" | "grpc.reflection.v1alpha.ServerReflection", _) => {
            None
        }
        ("saea.v1.WorkersService", "Register" | "Pull" | "Heartbeat" | "Report" | "Leave") => {
            Some(Role::Worker)
        }
        ("saea.v1.WorkersService", "ListWorkers")
        | (
            "saea.v1.StudiesService",
            "GetStudy" | "ListStudies" | "WatchStudy" | "ListEvaluations" | "GetEvaluation",
        ) => Some(Role::ReadOnly),
        _ => Some(Role::User),
    }
}

/// It decides on the headers, so a stranger's message is never read.
pub(super) async fn guard(
    State(tokens): State<Arc<Tokens>>,
    request: Request,
    next: Next,
) -> Response {
    let role = role_for(request.uri().path());
    match role.map_or(Ok(()), |role| require(&tokens, request.headers(), role)) {
        Ok(()) => next.run(request).await,
        Err(Denial::Unknown(cause)) => Status::unauthenticated(cause).into_http(),
        Err(Denial::OtherRole(cause)) => Status::permission_denied(cause).into_http(),
    }
}

pub(super) async fn record(
    State(service): State<Arc<Service>>,
    request: Request,
    next: Next,
) -> Response {
    let (uri, started) = (request.uri().clone(), Instant::now());
    let response = next.run(request).await;
    let status = Status::from_header_map(response.headers()).unwrap_or_else(|| Status::ok(""));
    let (call, took, code) = (uri.path(), started.elapsed(), status.code());
    match code {
        Code::DataLoss | Code::Internal | Code::OutOfRange => {
            tracing::error!(call, ?took, "{}", status.message())
        }
        _ => tracing::debug!(call, ?took, ?code, "{}", status.message()),
    }
    // A stranger must not be able to add labels without end.
    let is_known =
        !matches!(code, Code::Unimplemented | Code::Unauthenticated | Code::PermissionDenied);
    let method = call.rsplit('/').next().filter(|_| is_known).unwrap_or("refused");
    let labels = vec![("method", method.to_owned()), ("code", format!("{code:?}"))];
    service.metrics.calls.get_or_create(&labels).inc();
    response
}
