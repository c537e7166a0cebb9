//! Calling whichever of several coordinators works.

use std::error::Error;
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

use crate::Token;
use crate::world::Transport;

/// How long a coordinator has to say that it is ready, if there are others.
const PROBE: Duration = Duration::from_secs(2);

/// Sends each call to one coordinator, until a call finds that one unavailable. Then all calls
/// under way fail as UNAVAILABLE, and the next go to the next coordinator. It repeats no call.
#[derive(Clone)]
pub struct Channel(Arc<Routes>);

struct Routes {
    /// With their URLs.
    transports: Vec<(String, Transport)>,
    turn: AtomicUsize,
    moved: Notify,
    authorization: Option<HeaderValue>,
}

/// A span of time in which a [`Channel`] stays with one coordinator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn(usize);

impl Channel {
    pub(crate) fn new(transports: Vec<(String, Transport)>, token: Option<&Token>) -> Self {
        let header = |token: &Token| format!("Bearer {}", token.expose()).parse().ok();
        let mut authorization: Option<HeaderValue> = token.and_then(header);
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));
        Self(Arc::new(Routes { transports, turn: 0.into(), moved: Notify::new(), authorization }))
    }

    /// The present one.
    pub fn turn(&self) -> Turn {
        Turn(self.0.turn.load(Ordering::SeqCst))
    }

    /// The URL of the coordinator of `turn`.
    pub fn url(&self, turn: Turn) -> &str {
        &self.route(turn).0
    }

    /// Whether there is another coordinator to turn to.
    pub fn has_others(&self) -> bool {
        self.0.transports.len() > 1
    }

    /// Gives up on the coordinator of `turn`, unless that turn is over or there is no other.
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

    /// Moves on to a coordinator that is ready, if one is. That spares a call that is not safe to repeat.
    pub async fn seek(&self) {
        for _ in self.0.transports.iter().filter(|_| self.has_others()) {
            let (turn, mut health) = (self.turn(), HealthClient::new(self.clone()));
            match tokio::time::timeout(PROBE, health.check(HealthCheckRequest::default())).await {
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

/// A failed call in plain words: the deepest cause of a transport error, or the server's message.
pub fn describe(status: &Status) -> String {
    let Some(cause) = status.source().map(deepest_cause) else {
        return status.message().to_owned();
    };
    // TLS has names of its own for the usual mistakes.
    let hints = [
        ("UnknownIssuer", "its certificate is from an authority that --tls-ca does not name"),
        ("BadSignature", "its certificate is from an authority that --tls-ca does not name"),
        ("CertificateRequired", "it wants a client certificate: give --tls-cert and --tls-key"),
        ("InvalidContentType", "it does not speak TLS: write http://"),
        ("invalid size", "it may want TLS: write https://"),
    ];
    match hints.iter().find(|(sign, _)| cause.contains(sign)) {
        Some((_, hint)) => format!("{cause}; {hint}"),
        None => cause,
    }
}

pub(crate) fn deepest_cause(error: &(dyn Error + 'static)) -> String {
    let deepest = std::iter::successors(Some(error), |&error| error.source()).last();
    deepest.unwrap_or(error).to_string()
}
