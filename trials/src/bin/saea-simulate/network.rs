//! The simulated network: gRPC with no sockets, where calls are lost, repeated, delayed and
//! reordered.

use std::future::pending;
use std::sync::Arc;

use bytes::Bytes;
use http::{Request, Response};
use http_body::Frame;
use http_body_util::{BodyExt, Full, StreamBody};
use saea_proto::transport::Transport;
use tokio::sync::mpsc;
use tokio::time::sleep;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_util::task::AbortOnDropHandle;
use tonic::Status;
use tonic::body::Body;
use tower::{ServiceExt, service_fn};

use crate::check;
use crate::world::{KillSignal, Node, Sim};

/// The addresses of `count` coordinators for the node `from`, starting with a random one. The port
/// number identifies the caller.
pub(crate) fn address(sim: &Sim, from: Node, count: usize) -> saea_proto::Address {
    let port = if let Node::Worker(k) = from { k + 2 } else { 1 };
    let first = sim.below(count);
    let urls: Vec<_> = (0..count).map(|k| format!("c{}:{port}", (first + k) % count)).collect();
    urls.join(",").parse().unwrap()
}

pub(crate) fn dial(sim: &Arc<Sim>, url: &str) -> Transport {
    let (to, port) = url.strip_prefix("http://c").unwrap().split_once(':').unwrap();
    let from = port.parse::<usize>().unwrap().checked_sub(2).map_or(Node::User, Node::Worker);
    let (sim, to) = (sim.clone(), to.parse::<usize>().unwrap());
    Transport::new(service_fn(move |request| {
        let sim = sim.clone();
        async move {
            sim.wait_until_connected(from, Node::Coordinator(to)).await;
            let listening = sim.state().listening.get(&to).cloned();
            let (routes, killed) = listening.ok_or_else(broken)?;
            Ok(Connection { sim, from, to: Node::Coordinator(to), routes, killed }
                .call(request)
                .await?)
        }
    }))
}

fn broken() -> Status {
    Status::unavailable("the connection broke")
}

#[derive(Clone)]
struct Connection {
    sim: Arc<Sim>,
    from: Node,
    to: Node,
    routes: axum::Router,
    killed: KillSignal,
}

impl Connection {
    fn draws_fault(&self) -> bool {
        let chance = self.sim.state().message_faults;
        chance > 0.0 && self.sim.chance(chance)
    }

    /// Carries one message in either direction, perhaps with a fault.
    async fn transmit(&self) -> Result<(), Status> {
        let (sim, ends) = (&self.sim, (self.from, self.to));
        sim.latency().await;
        match self.draws_fault().then(|| sim.below(3)) {
            Some(0) => {
                sim.fault("faults: a message is lost", ends);
                pending().await
            }
            Some(1) => {
                sim.fault("faults: a connection breaks", ends);
                return Err(broken());
            }
            Some(_) => {
                sim.fault("faults: a message is delayed", ends);
                sleep(sim.leases(0.01, 2.0)).await;
            }
            None => {}
        }
        sim.wait_until_connected(self.from, self.to).await;
        Ok(())
    }

    async fn call(self, request: Request<Body>) -> Result<Response<Body>, Status> {
        let method = request.uri().path().rsplit('/').next().unwrap_or_default().to_owned();
        if method == "Report" {
            let request = request.map(|body| self.relay(body, false));
            return Ok(self.serve(request).await?.map(|body| self.relay(body, true)));
        }
        let (head, body) = request.into_parts();
        let request = Request::from_parts(head, body.collect().await?.to_bytes());
        if self.draws_fault() {
            self.sim.fault("faults: a call is repeated", (self.from, self.to, &method));
            let (connection, method, copy) = (self.clone(), method.clone(), request.clone());
            tokio::spawn(async move {
                sleep(connection.sim.leases(0.001, 2.0)).await;
                connection.unary(method, copy).await
            });
        }
        // The coordinator may or may not notice that its caller has gone.
        let is_noticed = self.sim.chance(0.5);
        let call = tokio::spawn(self.unary(method, request));
        let ended = if is_noticed { AbortOnDropHandle::new(call).await } else { call.await };
        ended.map_err(|_| broken())?
    }

    async fn serve(&self, request: Request<Body>) -> Result<Response<Body>, Status> {
        self.transmit().await?;
        let response = self.killed.run_until_cancelled(self.routes.clone().oneshot(request)).await;
        let Ok(response) = response.ok_or_else(broken)?;
        Ok(response.map(Body::new))
    }

    async fn unary(
        self,
        method: String,
        request: Request<Bytes>,
    ) -> Result<Response<Body>, Status> {
        let request_bytes = request.body().clone();
        let response = self.serve(request.map(|bytes| Body::new(Full::new(bytes)))).await?;
        let (head, body) = response.into_parts();
        let body = body.collect().await?;
        let (trailers, bytes) = (body.trailers().cloned(), body.to_bytes());
        let code = Status::from_header_map(&head.headers).map(|status| status.code());
        self.sim.event(format_args!("{:?} answers {method} of {:?}: {code:?}", self.to, self.from));
        if method == "Pull" {
            check::hand_out(&self.sim, &request_bytes, &bytes).await;
        }
        self.transmit().await?;
        let body = Full::new(bytes).with_trailers(async { trailers.map(Ok) });
        Ok(Response::from_parts(head, Body::new(body)))
    }

    /// Carries one direction of a stream of reports. It keeps their order, as TCP does.
    fn relay(&self, mut body: Body, carries_receipts: bool) -> Body {
        let (connection, (sender, frames)) = (self.clone(), mpsc::unbounded_channel());
        tokio::spawn(async move {
            let pass = async {
                while let Some(frame) = body.frame().await {
                    let frame: Frame<Bytes> = frame?;
                    if let Some(bytes) = frame.data_ref().filter(|_| carries_receipts) {
                        check::receipts(&connection.sim, bytes).await;
                    }
                    connection.transmit().await?;
                    let repeated =
                        frame.data_ref().filter(|_| !carries_receipts && connection.draws_fault());
                    if let Some(bytes) = repeated {
                        connection.sim.fault(
                            "faults: a call is repeated",
                            (connection.from, connection.to, "Report"),
                        );
                        sender.send(Ok(Frame::data(bytes.clone()))).ok();
                    }
                    sender.send(Ok(frame)).ok();
                }
                Ok(())
            };
            let ended = tokio::select! {
                biased;
                () = connection.killed.cancelled() => Err(broken()),
                () = sender.closed() => Ok(()),
                ended = pass => ended,
            };
            ended.or_else(|status: Status| sender.send(Err(status))).ok();
        });
        Body::new(StreamBody::new(UnboundedReceiverStream::new(frames)))
    }
}
