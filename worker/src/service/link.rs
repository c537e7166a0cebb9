//! The worker's standing with its coordinator: registration, leases, and patience in an outage.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use saea_proto::convert::{decode_duration, encode_duration};
use saea_proto::v1::pull_response::Answer;
use saea_proto::v1::workers_service_client::WorkersServiceClient;
use saea_proto::v1::{HeartbeatRequest, LeaveRequest, PullRequest, RegisterRequest, Work};
use saea_proto::{Address, describe};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;
use tonic::transport::Channel;
use tonic::{Code, Response, Status};
use tracing::{info, warn};

use super::random_id;
use crate::{Config, Error};

/// How long an answer may be overdue before the call is made again.
pub(super) const PATIENCE: Duration = Duration::from_secs(15);
const LONG_POLL: Duration = Duration::from_secs(30);
/// The least time from a pull that brought nothing to the next.
const IDLE_PULLS: Duration = Duration::from_millis(200);
const FIRST_BACKOFF: Duration = Duration::from_millis(25);
const LONGEST_BACKOFF: Duration = Duration::from_secs(2);
const LEAVING: Duration = Duration::from_secs(2);

pub(super) struct Link {
    server: Address,
    channel: Channel,
    identity: RegisterRequest,
    state: Mutex<State>,
    /// Held while registering, so that many calls that meet NOT_FOUND register once.
    registering: tokio::sync::Mutex<()>,
    registrations: AtomicU64,
    /// Whether the user has been told of the present outage.
    is_down: AtomicBool,
}

struct State {
    /// By id. An attempt has a way to cancel it from the moment that it has a point.
    attempts: HashMap<String, Option<CancellationToken>>,
    heartbeat_interval: Duration,
    longest_backoff: Duration,
}

/// An attempt whose lease is renewed until this is dropped.
pub(super) struct Attempt {
    link: Arc<Link>,
    pub(super) id: String,
}

impl Drop for Attempt {
    fn drop(&mut self) {
        self.link.state().attempts.remove(&self.id);
    }
}

impl Link {
    pub(super) fn new(config: &Config, worker_id: &str) -> Self {
        let identity = RegisterRequest {
            worker_id: worker_id.to_owned(),
            name: config.name.clone(),
            simulator: config.simulator.clone(),
            simulator_version: config.version.clone(),
            slots: config.slots,
            attempt_ids: Vec::new(),
        };
        let state = State {
            attempts: HashMap::new(),
            heartbeat_interval: Duration::from_secs(1),
            longest_backoff: LONGEST_BACKOFF,
        };
        Self {
            server: config.server.clone(),
            channel: config.server.channel(),
            identity,
            state: Mutex::new(state),
            registering: tokio::sync::Mutex::new(()),
            registrations: AtomicU64::new(0),
            is_down: AtomicBool::new(false),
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

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps the lease of an attempt that an earlier process finished.
    pub(super) fn hold(self: &Arc<Self>, id: &str) -> Attempt {
        self.state().attempts.insert(id.to_owned(), Some(CancellationToken::new()));
        Attempt { link: self.clone(), id: id.to_owned() }
    }

    /// Registers for the first time. Only now is a refusal final, since nothing is at stake yet.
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
                    let mend = "check --server or SAEA_SERVER";
                    return Err(Error::Refused(format!("{server} is no saea coordinator; {mend}")));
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
        let terms = within(PATIENCE, self.client().register(request)).await?;
        if let Some(lease) = terms.lease.map(decode_duration) {
            self.state().longest_backoff = (lease / 6).clamp(FIRST_BACKOFF, LONGEST_BACKOFF);
        }
        self.set_heartbeat_interval(terms.heartbeat_interval.map(decode_duration));
        self.registrations.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }

    fn set_heartbeat_interval(&self, interval: Option<Duration>) {
        if let Some(interval) = interval {
            self.state().heartbeat_interval = interval.max(Duration::from_millis(10));
        }
    }

    /// Repeats `call` until it succeeds, or fails with `final_code`.
    async fn insist<T, F>(&self, final_code: Option<Code>, call: impl Fn() -> F) -> Option<T>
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
                let _turn = self.registering.lock().await;
                let is_done = self.registrations.load(Ordering::Relaxed) != registrations;
                match if is_done { Ok(()) } else { self.register().await } {
                    Ok(()) => {
                        self.pause(&mut failures).await;
                        continue;
                    }
                    Err(refusal) => status = refusal,
                }
            }
            self.back_off(&status, &mut failures).await;
        }
    }

    /// Waits for a point. `abort` is cancelled if the coordinator loses interest in it.
    pub(super) async fn pull(self: &Arc<Self>, abort: &CancellationToken) -> (Attempt, Work) {
        loop {
            let attempt = Attempt { link: self.clone(), id: random_id() };
            self.state().attempts.insert(attempt.id.clone(), None);
            let request = PullRequest {
                worker_id: self.worker_id(),
                attempt_id: attempt.id.clone(),
                wait: Some(encode_duration(LONG_POLL)),
            };
            let pull = || async {
                within(LONG_POLL + PATIENCE, self.client().pull(request.clone())).await
            };
            loop {
                let start = Instant::now();
                // ABORTED: a lost response carried a point, and that attempt has since ended.
                let reply = self.insist(Some(Code::Aborted), pull).await;
                let is_id_used_up = reply.is_none();
                if let Some(Answer::Work(work)) = reply.and_then(|reply| reply.answer) {
                    self.state().attempts.insert(attempt.id.clone(), Some(abort.clone()));
                    return (attempt, work);
                }
                sleep_until(start + IDLE_PULLS).await;
                if is_id_used_up {
                    break;
                }
            }
        }
    }

    /// Sends heartbeats for ever, and cancels the attempts that their replies name.
    pub(super) async fn keep_leases(self: Arc<Self>) {
        let beat = || async {
            let attempt_ids = {
                let state = self.state();
                let running = state.attempts.iter().filter(|(_, abort)| abort.is_some());
                running.map(|(id, _)| id.clone()).collect()
            };
            let request = HeartbeatRequest { worker_id: self.worker_id(), attempt_ids };
            within(PATIENCE, self.client().heartbeat(request)).await
        };
        loop {
            sleep(self.heartbeat_interval()).await;
            let reply = self.insist(None, beat).await.unwrap_or_default();
            self.set_heartbeat_interval(reply.heartbeat_interval.map(decode_duration));
            for id in &reply.cancelled_attempt_ids {
                if let Some(Some(abort)) = self.state().attempts.get(id) {
                    abort.cancel();
                }
            }
        }
    }

    /// Hands back every point. If that fails, their leases run out instead.
    pub(super) async fn leave(&self) {
        let request = LeaveRequest { worker_id: self.worker_id() };
        if let Err(status) = within(LEAVING, self.client().leave(request)).await {
            info!("could not say goodbye to {}: {}", self.server, describe(&status));
        }
    }

    pub(super) fn note_success(&self) {
        if self.is_down.swap(false, Ordering::Relaxed) {
            info!("the coordinator at {} answers again", self.server);
        }
    }

    /// Waits before a call is repeated. The first failure of an outage is shown to the user.
    pub(super) async fn back_off(&self, status: &Status, failures: &mut u32) {
        if !self.is_down.swap(true, Ordering::Relaxed) {
            let (server, cause) = (&self.server, describe(status));
            let advice = if self.registrations.load(Ordering::Relaxed) == 0 {
                "start `saea-server`, or check --server or SAEA_SERVER"
            } else {
                "simulations go on, and their results are kept"
            };
            warn!("waiting for the coordinator at {server} ({cause}); {advice}");
        }
        self.pause(failures).await;
    }

    /// Jittered, so that the workers of a restarted coordinator do not all call at once.
    async fn pause(&self, failures: &mut u32) {
        let longest = self.state().longest_backoff;
        let pause = FIRST_BACKOFF.saturating_mul(2u32.saturating_pow(*failures)).min(longest);
        *failures = failures.saturating_add(1);
        sleep(pause.mul_f64(rand::random_range(0.5..1.0))).await;
    }
}

/// The reply to `call`, if it comes in time.
pub(super) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<Response<T>, Status>>,
) -> Result<T, Status> {
    timeout(limit, call).await.map_err(|_| overdue())?.map(Response::into_inner)
}

pub(super) fn overdue() -> Status {
    Status::deadline_exceeded("it does not answer")
}
