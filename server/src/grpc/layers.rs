//! What happens around every call: the check of its token, and its entry in the log and the metrics.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::{StatusCode, Version};
use axum::middleware::Next;
use axum::response::Response;
use tonic::{Code, Status};

use crate::net::{Denial, Role, Tokens, require};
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

/// A web page can post any bytes to a loopback port, and tonic would take them for a call. But a
/// browser sends this type only to the page's own site, and speaks HTTP/2 only over TLS.
fn is_grpc(request: &Request) -> bool {
    let kind = request.headers().get(CONTENT_TYPE);
    request.version() == Version::HTTP_2
        && kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
}

/// It decides on the headers, so a stranger's message is never read.
pub(super) async fn guard(
    State(tokens): State<Arc<Tokens>>,
    request: Request,
    next: Next,
) -> Response {
    if !is_grpc(&request) {
        let mut refusal: Response = Status::unimplemented("only gRPC is served here").into_http();
        *refusal.status_mut() = StatusCode::UNSUPPORTED_MEDIA_TYPE;
        return refusal;
    }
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

#[cfg(test)]
mod tests {
    use axum::body::Body;

    use super::*;

    #[test]
    fn what_a_web_page_can_send_is_no_call() {
        for (version, kind, is_call) in [
            (Version::HTTP_2, "application/grpc", true),
            (Version::HTTP_2, "application/grpc+proto", true),
            (Version::HTTP_2, "text/plain", false),
            (Version::HTTP_11, "text/plain", false),
            (Version::HTTP_11, "application/grpc", false),
        ] {
            let request =
                axum::http::Request::builder().version(version).header(CONTENT_TYPE, kind);
            assert_eq!(is_grpc(&request.body(Body::empty()).unwrap()), is_call, "{kind}");
        }
    }
}
