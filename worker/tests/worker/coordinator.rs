//! A coordinator that follows a test's script, and records what workers say to it.

use std::collections::{HashMap, HashSet, VecDeque};
use std::pin::Pin;
use std::time::Duration;

use saea_core::study::{Record, Value};
use saea_proto::convert::{decode_record, encode_duration, encode_record};
use saea_proto::v1::pull_response::Answer;
use saea_proto::v1::workers_service_server::{WorkersService, WorkersServiceServer};
use saea_proto::v1::*;
use tokio::net::TcpSocket;
use tokio::sync::watch;
use tokio_stream::wrappers::TcpListenerStream;
use tokio_stream::{Stream, StreamExt};
use tonic::transport::Server;
use tonic::{Request, Response, Status, Streaming};

use crate::harness::in_time;

#[derive(Default)]
pub(crate) struct State {
    pub(crate) queue: VecDeque<Work>,
    /// Each point that was handed out, by attempt.
    pub(crate) granted: HashMap<String, Work>,
    pub(crate) known_workers: HashSet<String>,
    pub(crate) cancelled: Vec<String>,

    /// While set, every call fails with it.
    pub(crate) outage: Option<Status>,
    /// Pulls that are granted a point answer with these instead, in turn.
    pub(crate) pull_faults: VecDeque<Status>,
    /// Reports are answered with these, in turn, and then as stored.
    pub(crate) receipts: VecDeque<Result<Receipt, Status>>,
    pub(crate) withholds_receipts: bool,
    /// While set, waiting pulls get `Drain`, as when a later process of the id has registered.
    pub(crate) is_replaced: bool,

    /// The pulls, reports and receipts, in order.
    pub(crate) events: Vec<&'static str>,
    pub(crate) registrations: Vec<RegisterRequest>,
    pub(crate) pulls: Vec<String>,
    pub(crate) heartbeats: Vec<Vec<String>>,
    pub(crate) reports: Vec<ReportRequest>,
    pub(crate) streams: usize,
    pub(crate) refused_calls: usize,
    pub(crate) has_deregistered: bool,
}

#[derive(Clone)]
pub(crate) struct Coordinator {
    pub(crate) url: String,
    state: watch::Sender<State>,
}

impl Coordinator {
    pub(crate) fn start() -> Self {
        let (coordinator, socket) = Self::reserve();
        coordinator.listen(socket);
        coordinator
    }

    /// A coordinator whose port is its own, but refuses connections until [`Self::listen`].
    pub(crate) fn reserve() -> (Self, TcpSocket) {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_nodelay(true).unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let url = format!("http://{}", socket.local_addr().unwrap());
        (Self { url, state: watch::Sender::default() }, socket)
    }

    pub(crate) fn listen(&self, socket: TcpSocket) {
        let incoming = TcpListenerStream::new(socket.listen(16).unwrap());
        let service = WorkersServiceServer::new(self.clone());
        tokio::spawn(Server::builder().serve_with_incoming(service, incoming));
    }

    pub(crate) fn with<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut outcome = None;
        self.state.send_modify(|state| outcome = Some(change(state)));
        outcome.unwrap()
    }

    /// Queues points with these values of `x1`, whose objective is `value`.
    pub(crate) fn offer(&self, points: impl IntoIterator<Item = i64>, timeout: Option<Duration>) {
        let work = |x: i64| Work {
            study: "study".into(),
            evaluation: x.try_into().unwrap(),
            variables: encode_record(&[("x1".to_owned(), Value::Integer(x))].into()),
            required_outputs: vec!["value".into()],
            timeout: timeout.map(encode_duration),
            ..Work::default()
        };
        self.with(|state| state.queue.extend(points.into_iter().map(work)));
    }

    async fn wait(&self, holds: impl FnMut(&State) -> bool) {
        self.state.subscribe().wait_for(holds).await.unwrap();
    }

    pub(crate) async fn until(&self, what: &str, holds: impl FnMut(&State) -> bool) {
        in_time(what, self.wait(holds)).await;
    }

    pub(crate) async fn reports(&self, count: usize) -> Vec<ReportRequest> {
        self.until("the reports", |state| state.reports.len() >= count).await;
        self.with(|state| state.reports.clone())
    }

    fn admit(&self, worker: Option<&str>) -> Result<(), Status> {
        self.with(|state| match state.outage.clone() {
            Some(status) => {
                state.refused_calls += 1;
                Err(status)
            }
            None if worker.is_none_or(|id| state.known_workers.contains(id)) => Ok(()),
            None => Err(Status::not_found("register first")),
        })
    }

    async fn acknowledge(self, report: ReportRequest) -> Result<ReportResponse, Status> {
        self.admit(None)?;
        let attempt_id = report.attempt_id.clone();
        self.with(|state| {
            state.events.push("report");
            state.reports.push(report);
        });
        self.wait(|state| !state.withholds_receipts).await;
        let receipt = self.with(|state| {
            state.events.push("receipt");
            state.receipts.pop_front().unwrap_or(Ok(Receipt::Stored))
        })?;
        Ok(ReportResponse { attempt_id, receipt: receipt.into() })
    }
}

pub(crate) fn outputs(report: &ReportRequest) -> Record {
    decode_record(report.outputs.clone()).unwrap()
}

/// Each report's `value`, or its failure.
pub(crate) fn results(reports: &[ReportRequest]) -> Vec<String> {
    let result = |report: &ReportRequest| match report.outcome() {
        Outcome::Succeeded => outputs(report)["value"].to_string(),
        outcome => format!("{outcome:?}: {}", report.message),
    };
    reports.iter().map(result).collect()
}

type Reply<T> = Result<Response<T>, Status>;

const HEARTBEAT: Duration = Duration::from_millis(20);

#[tonic::async_trait]
impl WorkersService for Coordinator {
    type ReportStream = Pin<Box<dyn Stream<Item = Result<ReportResponse, Status>> + Send>>;

    async fn register(&self, request: Request<RegisterRequest>) -> Reply<RegisterResponse> {
        self.admit(None)?;
        self.with(|state| {
            state.known_workers.insert(request.get_ref().worker_id.clone());
            state.registrations.push(request.into_inner());
        });
        let [lease, heartbeat_interval] =
            [HEARTBEAT * 15, HEARTBEAT].map(encode_duration).map(Some);
        Ok(Response::new(RegisterResponse { lease, heartbeat_interval }))
    }

    async fn pull(&self, request: Request<PullRequest>) -> Reply<PullResponse> {
        let PullRequest { worker_id, attempt_id, .. } = request.into_inner();
        self.admit(Some(&worker_id))?;
        self.with(|state| {
            state.events.push("pull");
            state.pulls.push(attempt_id.clone());
        });
        self.wait(|state| {
            state.is_replaced || !state.queue.is_empty() || state.granted.contains_key(&attempt_id)
        })
        .await;
        let answer = self.with(|state| {
            if state.is_replaced {
                return Ok(Answer::Drain(Drain {}));
            }
            let work = state.granted.get(&attempt_id).cloned().or_else(|| state.queue.pop_front());
            let Some(work) = work else { return Ok(Answer::Wait(Wait {})) };
            state.granted.insert(attempt_id, work.clone());
            state.pull_faults.pop_front().map_or(Ok(Answer::Work(work)), Err)
        })?;
        Ok(Response::new(PullResponse { answer: Some(answer) }))
    }

    async fn heartbeat(&self, request: Request<HeartbeatRequest>) -> Reply<HeartbeatResponse> {
        self.admit(Some(&request.get_ref().worker_id))?;
        let cancelled_attempt_ids = self.with(|state| {
            state.heartbeats.push(request.into_inner().attempt_ids);
            state.cancelled.clone()
        });
        Ok(Response::new(HeartbeatResponse { cancelled_attempt_ids, heartbeat_interval: None }))
    }

    async fn report(
        &self,
        request: Request<Streaming<ReportRequest>>,
    ) -> Reply<Self::ReportStream> {
        self.admit(None)?;
        self.with(|state| state.streams += 1);
        let (coordinator, reports) = (self.clone(), request.into_inner().map_while(Result::ok));
        Ok(Response::new(Box::pin(reports.then(move |r| coordinator.clone().acknowledge(r)))))
    }

    async fn leave(&self, _: Request<LeaveRequest>) -> Reply<LeaveResponse> {
        self.admit(None)?;
        self.with(|state| state.has_deregistered = true);
        Ok(Response::new(LeaveResponse {}))
    }

    async fn drain_workers(&self, _: Request<DrainWorkersRequest>) -> Reply<DrainWorkersResponse> {
        Err(Status::unimplemented("workers never ask"))
    }

    async fn list_workers(&self, _: Request<ListWorkersRequest>) -> Reply<ListWorkersResponse> {
        Err(Status::unimplemented("workers never ask"))
    }
}
