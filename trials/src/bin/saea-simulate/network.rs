//! gRPC with no sockets: calls that are lost, repeated, delayed and so reordered.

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
use crate::cluster::Life;
use crate::world::{Node, Sim};

/// Where `from` finds each of `count` coordinators, beginning with any. The port names the caller.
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
            sim.passage(from, Node::Coordinator(to)).await;
            let listening = sim.state().listening.get(&to).cloned();
            let (routes, life) = listening.ok_or_else(broken)?;
            Ok(Link { sim, from, to: Node::Coordinator(to), routes, life }.call(request).await?)
        }
    }))
}

fn broken() -> Status {
    Status::unavailable("the connection broke")
}

#[derive(Clone)]
struct Link {
    sim: Arc<Sim>,
    from: Node,
    to: Node,
    routes: axum::Router,
    life: Life,
}

impl Link {
    fn is_unlucky(&self) -> bool {
        let chance = self.sim.state().message_faults;
        chance > 0.0 && self.sim.chance(chance)
    }

    /// The way of one message, in either direction.
    async fn travel(&self) -> Result<(), Status> {
        let (sim, ends) = (&self.sim, (self.from, self.to));
        sim.latency().await;
        match self.is_unlucky().then(|| sim.below(3)) {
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
        sim.passage(self.from, self.to).await;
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
        if self.is_unlucky() {
            self.sim.fault("faults: a call is repeated", (self.from, self.to, &method));
            let (link, method, copy) = (self.clone(), method.clone(), request.clone());
            tokio::spawn(async move {
                sleep(link.sim.leases(0.001, 2.0)).await;
                link.unary(method, copy).await
            });
        }
        // The coordinator may or may not notice that its caller has gone.
        let is_noticed = self.sim.chance(0.5);
        let call = tokio::spawn(self.unary(method, request));
        let ended = if is_noticed { AbortOnDropHandle::new(call).await } else { call.await };
        ended.map_err(|_| broken())?
    }

    async fn serve(&self, request: Request<Body>) -> Result<Response<Body>, Status> {
        self.travel().await?;
        let response = self.life.run_until_cancelled(self.routes.clone().oneshot(request)).await;
        let Ok(response) = response.ok_or_else(broken)?;
        Ok(response.map(Body::new))
    }

    async fn unary(
        self,
        method: String,
        request: Request<Bytes>,
    ) -> Result<Response<Body>, Status> {
        let asked = request.body().clone();
        let response = self.serve(request.map(|bytes| Body::new(Full::new(bytes)))).await?;
        let (head, body) = response.into_parts();
        let body = body.collect().await?;
        let (trailers, bytes) = (body.trailers().cloned(), body.to_bytes());
        let code = Status::from_header_map(&head.headers).map(|status| status.code());
        self.sim.event(format_args!("{:?} answers {method} of {:?}: {code:?}", self.to, self.from));
        if method == "Pull" {
            check::hand_out(&self.sim, &asked, &bytes).await;
        }
        self.travel().await?;
        let body = Full::new(bytes).with_trailers(async { trailers.map(Ok) });
        Ok(Response::from_parts(head, Body::new(body)))
    }

    /// One direction of a stream of reports. It keeps their order, as TCP does.
    fn relay(&self, mut body: Body, is_of_receipts: bool) -> Body {
        let (link, (sender, frames)) = (self.clone(), mpsc::unbounded_channel());
        tokio::spawn(async move {
            let pass = async {
                while let Some(frame) = body.frame().await {
                    let frame: Frame<Bytes> = frame?;
                    if let Some(bytes) = frame.data_ref().filter(|_| is_of_receipts) {
                        check::receipts(&link.sim, bytes).await;
                    }
                    link.travel().await?;
                    let repeated =
                        frame.data_ref().filter(|_| !is_of_receipts && link.is_unlucky());
                    if let Some(bytes) = repeated {
                        link.sim
                            .fault("faults: a call is repeated", (link.from, link.to, "Report"));
                        sender.send(Ok(Frame::data(bytes.clone()))).ok();
                    }
                    sender.send(Ok(frame)).ok();
                }
                Ok(())
            };
            let ended = tokio::select! {
                biased;
                () = link.life.cancelled() => Err(broken()),
                () = sender.closed() => Ok(()),
                ended = pass => ended,
            };
            ended.or_else(|status: Status| sender.send(Err(status))).ok();
        });
        Body::new(StreamBody::new(UnboundedReceiverStream::new(frames)))
    }
}
