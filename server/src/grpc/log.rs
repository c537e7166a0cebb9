//! A layer that logs each call with its time, and its status if it was refused.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Instant;

use tonic::codegen::http::{Request, Response};
use tonic::{Code, Status};
use tower::Service;

#[derive(Clone)]
pub(super) struct Logged<S>(pub(super) S);

impl<S, In, Out> Service<Request<In>> for Logged<S>
where
    S: Service<Request<In>, Response = Response<Out>, Future: Send + 'static>,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<S::Response, S::Error>> + Send>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(cx)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let (uri, started) = (request.uri().clone(), Instant::now());
        let response = self.0.call(request);
        Box::pin(async move {
            let response = response.await?;
            let (call, took) = (uri.path(), started.elapsed());
            match Status::from_header_map(response.headers()) {
                Some(status)
                    if matches!(
                        status.code(),
                        Code::DataLoss | Code::Internal | Code::OutOfRange
                    ) =>
                {
                    tracing::error!(call, ?took, "{}", status.message());
                }
                Some(status) => {
                    tracing::debug!(call, ?took, code = ?status.code(), "{}", status.message())
                }
                None => tracing::debug!(call, ?took),
            }
            Ok(response)
        })
    }
}
