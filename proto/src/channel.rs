//! A gRPC channel that fails over between several coordinators.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use http::header::{AUTHORIZATION, HeaderValue};
use http::{Request, Response};
use tokio::sync::Notify;
use tonic::body::Body;
use tonic::{Code, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tower::{BoxError, Service, ServiceExt};

use crate::access::Token;
use crate::transport::Transport;

/// The timeout of the health check that chooses among several coordinators.
const HEALTH_CHECK_TIMEOUT: Duration = Duration::from_secs(2);

/// Sends all calls to one coordinator, until a call finds it unavailable. Then the calls in flight
/// fail as UNAVAILABLE, and later calls go to the next coordinator. It never retries a call.
#[derive(Clone)]
pub struct Channel(Arc<Routes>);

struct Routes {
    /// The URL and the transport of each coordinator.
    transports: Vec<(String, Transport)>,
    turn: AtomicUsize,
    moved: Notify,
    authorization: Option<HeaderValue>,
}

/// The period between two failovers of a [`Channel`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn(usize);

impl Channel {
    pub(crate) fn new(transports: Vec<(String, Transport)>, token: Option<&Token>) -> Self {
        let header = |token: &Token| format!("Bearer {}", token.expose()).parse().ok();
        let mut authorization: Option<HeaderValue> = token.and_then(header);
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));
        Self(Arc::new(Routes { transports, turn: 0.into(), moved: Notify::new(), authorization }))
    }

    /// The current turn.
    pub fn turn(&self) -> Turn {
        Turn(self.0.turn.load(Ordering::SeqCst))
    }

    /// The URL of the coordinator of `turn`.
    pub fn url(&self, turn: Turn) -> &str {
        &self.route(turn).0
    }

    /// Whether there is another coordinator to fail over to.
    pub fn has_others(&self) -> bool {
        self.0.transports.len() > 1
    }

    /// Fails over from the coordinator of `turn`, unless that turn is over or there is no other.
    pub fn move_on(&self, Turn(turn): Turn) {
        let order = Ordering::SeqCst;
        if self.has_others() && self.0.turn.compare_exchange(turn, turn + 1, order, order).is_ok() {
            self.0.moved.notify_waiters();
        }
    }

    /// Resolves once `turn` is over, with the status for a call of that turn.
    pub async fn moved_on(&self, turn: Turn) -> Status {
        let moved = self.0.moved.notified();
        if self.turn() == turn {
            moved.await;
        }
        Status::unavailable("it does not answer")
    }

    /// Fails over to a coordinator that is ready, if there is one. This protects a call that is not
    /// idempotent.
    pub async fn seek(&self) {
        for _ in self.0.transports.iter().filter(|_| self.has_others()) {
            let (turn, mut health) = (self.turn(), HealthClient::new(self.clone()));
            match tokio::time::timeout(
                HEALTH_CHECK_TIMEOUT,
                health.check(HealthCheckRequest::default()),
            )
            .await
            {
                Ok(Ok(reply)) if reply.get_ref().status() == ServingStatus::Serving => return,
                _ => self.move_on(turn),
            }
        }
    }

    fn route(&self, Turn(turn): Turn) -> &(String, Transport) {
        &self.0.transports[turn % self.0.transports.len()]
    }
}

impl Service<Request<Body>> for Channel {
    type Response = Response<Body>;
    type Error = BoxError;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, BoxError>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        let (channel, turn) = (self.clone(), self.turn());
        if let Some(value) = &self.0.authorization {
            request.headers_mut().insert(AUTHORIZATION, value.clone());
        }
        let call = self.route(turn).1.clone().oneshot(request);
        Box::pin(async move {
            let response = tokio::select! {
                biased;
                response = call => response,
                status = channel.moved_on(turn) => Err(status.into()),
            };
            let code = |response: &Response<Body>| {
                Status::from_header_map(response.headers()).map(|status| status.code())
            };
            if response.as_ref().map_or(Some(Code::Unavailable), code) == Some(Code::Unavailable) {
                channel.move_on(turn);
            }
            response
        })
    }
}
