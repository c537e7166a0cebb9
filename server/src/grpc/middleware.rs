//! What happens around every call: its token is checked, and it is logged and counted.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::{StatusCode, Version};
use axum::middleware::Next;
use axum::response::Response;
use tonic::{Code, Status};

use super::methods;
use crate::net::{Denial, Role, Tokens, require};
use crate::service::Service;

pub(super) async fn around_call(
    State((service, tokens)): State<(Arc<Service>, Arc<Tokens>)>,
    request: Request,
    next: Next,
) -> Response {
    let (uri, started) = (request.uri().clone(), Instant::now());
    let response = match refusal(&tokens, &request) {
        Some(refusal) => refusal,
        None => next.run(request).await,
    };
    record_call(&service, uri.path(), started, &response);
    response
}

/// The response for a request that must not be served. Only the headers decide, so the message of
/// an unauthorised caller is never read.
fn refusal(tokens: &Tokens, request: &Request) -> Option<Response> {
    if !is_grpc(request) {
        let mut refusal: Response = Status::unimplemented("only gRPC is served here").into_http();
        *refusal.status_mut() = StatusCode::UNSUPPORTED_MEDIA_TYPE;
        return Some(refusal);
    }
    let status = match require(tokens, request.headers(), required_role(request.uri().path())?) {
        Ok(()) => return None,
        Err(Denial::Unknown(cause)) => Status::unauthenticated(cause),
        Err(Denial::OtherRole(cause)) => Status::permission_denied(cause),
    };
    Some(status.into_http())
}

/// The role that a call needs, or `None` if it is open to all. An unknown method needs a user.
fn required_role(path: &str) -> Option<Role> {
    match path.trim_start_matches('/').split_once('/').unwrap_or_default().0 {
        "grpc.health.v1.Health" => None,
        // Reflection shows only the protocol, which is public.
        "grpc.reflection.v1.ServerReflection" | "grpc.reflection.v1alpha.ServerReflection" => None,
        _ => Some(methods::find(path).map_or(Role::User, |method| method.role)),
    }
}

/// A web page can post any bytes to a loopback port, and tonic would take them for a call. But a
/// browser sends this content type only to the page's own site, and uses HTTP/2 only over TLS.
fn is_grpc(request: &Request) -> bool {
    let kind = request.headers().get(CONTENT_TYPE);
    request.version() == Version::HTTP_2
        && kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
}

fn record_call(service: &Service, call: &str, started: Instant, response: &Response) {
    let status = Status::from_header_map(response.headers()).unwrap_or_else(|| Status::ok(""));
    let (took, code) = (started.elapsed(), status.code());
    match code {
        Code::DataLoss | Code::Internal | Code::OutOfRange => {
            tracing::error!(call, ?took, "{}", status.message())
        }
        _ => tracing::debug!(call, ?took, ?code, "{}", status.message()),
    }
    // An unauthorised caller must not be able to create any number of labels.
    let is_known =
        !matches!(code, Code::Unimplemented | Code::Unauthenticated | Code::PermissionDenied);
    let method = call.rsplit('/').next().filter(|_| is_known).unwrap_or("refused");
    service.count_call(method, &format!("{code:?}"));
}

#[cfg(test)]
mod tests {
    use axum::body::Body;

    use super::*;

    #[test]
    fn only_the_listed_methods_are_open_to_workers_and_readers() {
        let role = |method: &str| required_role(&format!("/saea.v1.{method}"));
        for method in ["Register", "Pull", "Heartbeat", "Report", "Leave"] {
            assert_eq!(role(&format!("WorkersService/{method}")), Some(Role::Worker));
        }
        assert_eq!(role("WorkersService/ListWorkers"), Some(Role::ReadOnly));
        for method in ["GetStudy", "ListStudies", "WatchStudy", "ListEvaluations", "GetEvaluation"]
        {
            assert_eq!(role(&format!("StudiesService/{method}")), Some(Role::ReadOnly));
        }
        for method in [
            "CreateStudy",
            "UpdateStudy",
            "DeleteStudy",
            "AddEvaluations",
            "ImportTable",
            "QueueEvaluation",
            "AskEvaluation",
            "TellEvaluation",
            "Pull",
            "Unknown",
        ] {
            assert_eq!(role(&format!("StudiesService/{method}")), Some(Role::User));
        }
        assert_eq!(role("WorkersService/DrainWorkers"), Some(Role::User));
        assert_eq!(required_role("/grpc.health.v1.Health/Check"), None);
    }

    #[test]
    fn what_a_web_page_can_send_is_not_a_call() {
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
