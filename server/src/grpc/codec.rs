//! Connects typed handlers to tonic.
//!
//! Tonic's generated servers compile the gRPC framing again for each method. Here every method is
//! served as a stream of bytes in both directions, so the framing is compiled once. On the wire
//! there is no difference: a unary call is a stream of one message.

use std::pin::Pin;
use std::sync::Arc;

use axum::extract::Request;
use prost::Message;
use prost::bytes::{Buf, BufMut, Bytes};
use tokio_stream::Stream;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::server::{Grpc, StreamingService};
use tonic::{Status, Streaming};

use crate::service::Service;
use crate::tasks::BoxFuture;

/// The encoded messages that a caller sends.
pub(super) type Requests = Streaming<Bytes>;
/// The encoded messages that a handler sends back.
pub(super) type Responses = Pin<Box<dyn Stream<Item = Result<Vec<u8>, Status>> + Send>>;
pub(super) type Handler = fn(Arc<Service>, Requests) -> BoxFuture<Result<Responses, Status>>;

/// Serves one call with `handler`. A message of more than `max_request_bytes` is refused; `None`
/// keeps gRPC's usual limit of 4 MiB.
pub(super) async fn serve(
    service: Arc<Service>,
    handler: Handler,
    max_request_bytes: Option<usize>,
    request: Request,
) -> axum::http::Response<tonic::body::Body> {
    let mut grpc = Grpc::new(BytesCodec).apply_max_message_size_config(max_request_bytes, None);
    grpc.streaming(Call { service, handler }, request).await
}

/// Reads the request of a method that takes exactly one.
pub(super) async fn only_request(mut requests: Requests) -> Result<Bytes, Status> {
    let missing = || Status::internal("the call has no request message");
    let request = requests.message().await?.ok_or_else(missing)?;
    match requests.message().await? {
        None => Ok(request),
        Some(_) => Err(Status::internal("the call has more than one request message")),
    }
}

pub(super) fn decode<M: Message + Default>(bytes: Bytes) -> Result<M, Status> {
    M::decode(bytes).map_err(|error| Status::internal(error.to_string()))
}

pub(super) fn only_response(bytes: Vec<u8>) -> Responses {
    Box::pin(tokio_stream::once(Ok(bytes)))
}

struct Call {
    service: Arc<Service>,
    handler: Handler,
}

impl StreamingService<Bytes> for Call {
    type Response = Vec<u8>;
    type ResponseStream = Responses;
    type Future = BoxFuture<Result<tonic::Response<Responses>, Status>>;

    fn call(&mut self, request: tonic::Request<Requests>) -> Self::Future {
        let responses = (self.handler)(self.service.clone(), request.into_inner());
        Box::pin(async { responses.await.map(tonic::Response::new) })
    }
}

/// Passes each message on as it is.
struct BytesCodec;

impl Codec for BytesCodec {
    type Encode = Vec<u8>;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for BytesCodec {
    type Item = Vec<u8>;
    type Error = Status;

    fn encode(&mut self, message: Vec<u8>, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put_slice(&message);
        Ok(())
    }
}

impl Decoder for BytesCodec {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}
