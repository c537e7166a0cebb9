//! The worker's session with its coordinator: registration, pulls, heartbeats that renew leases,
//! and retries with backoff during an outage.

use std::collections::BTreeMap;
use std::error::Error as _;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use saea_os::host;
use saea_proto::convert::{decode_duration, encode_duration};
use saea_proto::v1::pull_response::Answer;
use saea_proto::v1::workers_service_client::WorkersServiceClient;
use saea_proto::v1::{HeartbeatRequest, LeaveRequest, PullRequest, RegisterRequest, Work};
use saea_proto::{Address, Channel, Turn, describe};
use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Response, Status};
use tracing::{info, warn};

use super::spool::Identity;
use super::{Activity, random_id};
use crate::sync::lock;
use crate::{Config, Error};

/// The limits on the timeout of a call, which is a quarter of the lease: the minimum, the maximum
/// with one coordinator, and the maximum with several.
const RPC_TIMEOUTS: [Duration; 3] =
    [Duration::from_millis(250), Duration::from_secs(15), Duration::from_secs(3)];
/// The lease that is assumed until the coordinator has sent its own.
const DEFAULT_LEASE: Duration = Duration::from_secs(30);
const LONG_POLL: Duration = Duration::from_secs(30);
/// The least time from a pull that brought nothing to the next.
const MIN_PULL_INTERVAL: Duration = Duration::from_millis(200);
const FIRST_BACKOFF: Duration = Duration::from_millis(25);
const MAX_BACKOFF: Duration = Duration::from_secs(2);
const LEAVE_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Session {
    server: Address,
    pub(super) channel: Channel,
    /// Cancelled once the worker is to take no more points.
    pub(super) drain: CancellationToken,
    /// Notified when an attempt ends.
    released: Notify,
    identity: RegisterRequest,
    state: Mutex<State>,
    /// Held while registering, so that many calls that meet NOT_FOUND register once.
    registering: tokio::sync::Mutex<()>,
    registrations: AtomicU64,
    /// Whether the coordinator is unreachable, and the user has been told so.
    is_down: AtomicBool,
    activity: watch::Sender<Activity>,
}

struct State {
    /// The attempts, by id.
    attempts: BTreeMap<String, Stage>,
    heartbeat_interval: Duration,
    lease: Duration,
}

#[derive(Clone)]
enum Stage {
    Pulling,
    /// The pull has failed, and its lost response may have carried a point.
    InDoubt,
    /// It has a point. Cancelling the token aborts the simulation.
    Running(CancellationToken),
}

/// An attempt whose lease is renewed until this is dropped.
pub(super) struct Attempt {
    session: Arc<Session>,
    pub(super) id: String,
}

impl Drop for Attempt {
    fn drop(&mut self) {
        self.session.state().attempts.remove(&self.id);
        self.session.released.notify_one();
    }
}

impl Session {
    pub(super) fn new(
        config: &Config,
        identity: &Identity,
        activity: watch::Sender<Activity>,
    ) -> Self {
        let identity = RegisterRequest {
            worker_id: identity.id.clone(),
            name: config.name.clone(),
            simulator: config.simulator.clone(),
            simulator_version: config.version.clone(),
            slots: config.slots,
            attempt_ids: Vec::new(),
            incarnation: identity.incarnation,
        };
        let state = State {
            attempts: BTreeMap::new(),
            heartbeat_interval: Duration::from_secs(1),
            lease: DEFAULT_LEASE,
        };
        Self {
            server: config.server.clone(),
            channel: config.server.channel(),
            drain: config.drain.child_token(),
            released: Notify::new(),
            identity,
            state: Mutex::new(state),
            registering: tokio::sync::Mutex::new(()),
            registrations: AtomicU64::new(0),
            is_down: AtomicBool::new(false),
            activity,
        }
    }

    pub(super) fn client(&self) -> WorkersServiceClient<Channel> {
        WorkersServiceClient::new(self.channel.clone())
    }

    pub(super) fn worker_id(&self) -> String {
        self.identity.worker_id.clone()
    }

    pub(super) fn heartbeat_interval(&self) -> Duration {
        self.state().heartbeat_interval
    }

    pub(super) fn rpc_timeout(&self) -> Duration {
        let [min, max_alone, max_with_others] = RPC_TIMEOUTS;
        let max = if self.channel.has_others() { max_with_others } else { max_alone };
        (self.state().lease / 4).clamp(min, max)
    }

    /// Returns the reply to `call`, if it comes within `limit`.
    pub(super) async fn within<T>(
        &self,
        limit: Duration,
        call: impl Future<Output = Result<Response<T>, Status>>,
    ) -> Result<T, Status> {
        let turn = self.channel.turn();
        timeout(limit, call).await.map_err(|_| self.timed_out(turn))?.map(Response::into_inner)
    }

    /// Gives up on the coordinator of `turn`, if there is another.
    pub(super) fn timed_out(&self, turn: Turn) -> Status {
        self.channel.move_on(turn);
        Status::deadline_exceeded("it does not respond")
    }

    fn set_stage(&self, id: &str, stage: Stage) {
        self.state().attempts.insert(id.to_owned(), stage);
    }

    /// Resolves once the worker is being drained, and has no point left.
    pub(super) async fn drained(&self) {
        self.drain.cancelled().await;
        self.activity.send_modify(|activity| activity.is_draining = true);
        info!("draining: this worker finishes what it is running, and exits");
        while self.state().attempts.values().any(|stage| matches!(stage, Stage::Running(_))) {
            self.released.notified().await;
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn holds(&self, attempt_id: &str) -> bool {
        self.state().attempts.contains_key(attempt_id)
    }

    pub(super) fn is_down(&self) -> bool {
        self.is_down.load(Ordering::Relaxed)
    }

    /// Keeps the lease of an attempt that an earlier process finished.
    pub(super) fn hold(self: &Arc<Self>, id: &str) -> Attempt {
        self.set_stage(id, Stage::Running(CancellationToken::new()));
        Attempt { session: self.clone(), id: id.to_owned() }
    }

    /// Registers for the first time. Only here is a rejection final, because no result can be lost
    /// yet.
    pub(super) async fn join(&self) -> Result<(), Error> {
        let (server, mut failures) = (&self.server, 0);
        while let Err(status) = self.register().await {
            let refusal = || format!("{server} refuses this worker: {}", describe(&status));
            match status.code() {
                Code::InvalidArgument => return Err(Error::Setting(refusal())),
                Code::Unauthenticated | Code::PermissionDenied => {
                    return Err(Error::Refused(refusal()));
                }
                Code::Unimplemented => {
                    let fix = "check --server or SAEA_SERVER";
                    return Err(Error::Refused(format!(
                        "{server} is not a saea coordinator; {fix}"
                    )));
                }
                _ => self.back_off(&status, &mut failures).await,
            }
        }
        self.is_down.store(false, Ordering::Relaxed);
        let RegisterRequest { simulator, slots, .. } = &self.identity;
        let plural = if *slots == 1 { "" } else { "s" };
        info!("serving `{simulator}` with {slots} slot{plural} for {server}");
        Ok(())
    }

    async fn register(&self) -> Result<(), Status> {
        // Pulls under way are named too: one may have been granted a point already.
        let attempt_ids = self.state().attempts.keys().cloned().collect();
        let request = RegisterRequest { attempt_ids, ..self.identity.clone() };
        let response = self.within(self.rpc_timeout(), self.client().register(request)).await?;
        if let Some(lease) = response.lease.map(decode_duration) {
            self.state().lease = lease;
        }
        self.set_heartbeat_interval(response.heartbeat_interval.map(decode_duration));
        self.registrations.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }

    fn set_heartbeat_interval(&self, interval: Option<Duration>) {
        if let Some(interval) = interval {
            self.state().heartbeat_interval = interval.max(Duration::from_millis(10));
        }
    }

    /// Repeats `call` until it succeeds, or fails with `final_code`.
    async fn retry<T, F>(&self, final_code: Option<Code>, call: impl Fn() -> F) -> Option<T>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let mut failures = 0;
        loop {
            let registrations = self.registrations.load(Ordering::Relaxed);
            let mut status = match call().await {
                Ok(reply) => {
                    self.note_success();
                    return Some(reply);
                }
                Err(status) if Some(status.code()) == final_code => return None,
                Err(status) => status,
            };
            if status.code() == Code::NotFound {
                let _guard = self.registering.lock().await;
                let is_done = self.registrations.load(Ordering::Relaxed) != registrations;
                match if is_done { Ok(()) } else { self.register().await } {
                    Ok(()) => {
                        self.backoff(&mut failures).await;
                        continue;
                    }
                    Err(refusal) => status = refusal,
                }
            }
            self.back_off(&status, &mut failures).await;
        }
    }

    /// Waits for a point, or returns `None` if the worker is being drained. `abort` is cancelled if
    /// the coordinator cancels the attempt.
    ///
    /// The worker chooses the attempt's id, which makes a repeated pull idempotent.
    pub(super) async fn pull(
        self: &Arc<Self>,
        abort: &CancellationToken,
    ) -> Option<(Attempt, Work)> {
        while !self.drain.is_cancelled() {
            let attempt = Attempt { session: self.clone(), id: random_id() };
            self.set_stage(&attempt.id, Stage::Pulling);
            let request = PullRequest {
                worker_id: self.worker_id(),
                attempt_id: attempt.id.clone(),
                wait: Some(encode_duration(LONG_POLL)),
                incarnation: self.identity.incarnation,
            };
            let pull = || async {
                let wait = LONG_POLL.min(self.state().lease / 2);
                let limit = wait + self.rpc_timeout();
                let reply = self.within(limit, self.client().pull(request.clone())).await;
                self.set_stage(
                    &attempt.id,
                    if reply.is_ok() { Stage::Pulling } else { Stage::InDoubt },
                );
                reply
            };
            loop {
                let start = Instant::now();
                // ABORTED: a lost response carried a point, and that attempt has since ended.
                let reply = self.retry(Some(Code::Aborted), pull).await;
                let is_id_used_up = reply.is_none();
                match reply.and_then(|reply| reply.answer) {
                    Some(Answer::Work(work)) => {
                        self.set_stage(&attempt.id, Stage::Running(abort.clone()));
                        return Some((attempt, work));
                    }
                    Some(Answer::Drain(_)) => {
                        self.drain.cancel();
                        return None;
                    }
                    _ => sleep_until(start + MIN_PULL_INTERVAL).await,
                }
                if is_id_used_up {
                    break;
                }
            }
        }
        None
    }

    /// Sends heartbeats for ever, and cancels the attempts that their replies name.
    pub(super) async fn send_heartbeats(self: Arc<Self>) {
        let heartbeat = || async {
            let mut named = self.state().attempts.clone();
            named.retain(|_, stage| !matches!(stage, Stage::Pulling));
            let request = HeartbeatRequest {
                worker_id: self.worker_id(),
                attempt_ids: named.keys().cloned().collect(),
                draining: self.drain.is_cancelled(),
                incarnation: self.identity.incarnation,
            };
            Ok((self.within(self.rpc_timeout(), self.client().heartbeat(request)).await?, named))
        };
        let mut is_draining = false;
        loop {
            tokio::select! {
                biased;
                () = self.drain.cancelled(), if !is_draining => is_draining = true,
                () = sleep(self.heartbeat_interval()) => {}
            }
            let (reply, named) = self.retry(None, heartbeat).await.unwrap_or_default();
            self.set_heartbeat_interval(reply.heartbeat_interval.map(decode_duration));
            for id in &reply.cancelled_attempt_ids {
                // One that was in doubt may have got its point since.
                if let Some(Stage::Running(abort)) = named.get(id) {
                    abort.cancel();
                }
            }
        }
    }

    /// Deregisters, which hands back every point. If that fails, their leases expire instead.
    pub(super) async fn leave(&self) {
        let request =
            LeaveRequest { worker_id: self.worker_id(), incarnation: self.identity.incarnation };
        for _ in self.server.urls() {
            let turn = self.channel.turn();
            let Err(status) =
                self.within(LEAVE_TIMEOUT, self.client().leave(request.clone())).await
            else {
                return;
            };
            info!("could not deregister from {}: {}", self.channel.url(turn), describe(&status));
        }
    }

    pub(super) fn note_success(&self) {
        if self.is_down.swap(false, Ordering::Relaxed) {
            info!(
                "the coordinator at {} is reachable again",
                self.channel.url(self.channel.turn())
            );
        }
    }

    /// Waits before a call is repeated. The first failure of an outage is shown to the user.
    pub(super) async fn back_off(&self, status: &Status, failures: &mut u32) {
        // A status that the coordinator sent has no source.
        if matches!(status.code(), Code::FailedPrecondition | Code::DataLoss)
            && status.source().is_none()
        {
            let cause = Some(status.message().to_owned());
            self.activity.send_modify(|activity| activity.permanent_error = cause);
        }
        if !self.is_down.swap(true, Ordering::Relaxed) {
            let (server, cause) = (&self.server, describe(status));
            let hint = if self.registrations.load(Ordering::Relaxed) == 0 {
                "start `saea-server`, or check --server or SAEA_SERVER"
            } else {
                "simulations continue, and their results are kept"
            };
            warn!("waiting for the coordinator at {server} ({cause}); {hint}");
        }
        self.backoff(failures).await;
    }

    /// Sleeps with exponential backoff. The jitter keeps the workers of a restarted coordinator
    /// from all calling at once.
    async fn backoff(&self, failures: &mut u32) {
        let longest = (self.state().lease / 6).clamp(FIRST_BACKOFF, MAX_BACKOFF);
        let backoff = FIRST_BACKOFF.saturating_mul(2u32.saturating_pow(*failures)).min(longest);
        *failures = failures.saturating_add(1);
        sleep(backoff.mul_f64(0.5 + 0.5 * host::random() as f64 / u64::MAX as f64)).await;
    }
}
