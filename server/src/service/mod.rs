//! The running coordinator: the tasks that make the decisions of [`crate::coordinator`], commit them
//! to the database, and answer the callers.
//!
//! - [`users`], [`workers`] and [`by_hand`] handle the calls.
//! - Every change to a study is a [`command`] to its [`study_actor`], which has an
//!   [`algorithm_runner`].
//! - A pull passes [`admission`], and waits in the [`dispatcher`] until a study actor takes it.
//! - [`lease_expiry`], [`ownership`] and [`study_polling`] are the background tasks.

mod admission;
mod algorithm_runner;
mod batch;
mod by_hand;
mod command;
mod dispatcher;
mod lease_expiry;
mod metrics;
mod ownership;
mod recommendation;
mod status;
mod study_actor;
mod study_polling;
mod users;
mod workers;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use saea_os::host;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use batch::Batcher;
use command::{Command, Message};
use dispatcher::Dispatcher;
use metrics::Metrics;
pub(crate) use ownership::this_process;
pub(crate) use users::Page;
pub(crate) use workers::PullResult;

use crate::config::Config;
use crate::coordinator::{Millis, StoredRecommendation, StudyState, Worker};
use crate::error::{Error, Result};
use crate::scope::Scope;
use crate::store::{Heartbeat, Process, Store, ToLoad};
use crate::tasks::{self, BoxFuture};

/// Heartbeats are committed in this many batches per heartbeat interval.
const HEARTBEAT_BATCHES: u32 = 20;
/// At its start, a coordinator deletes the rows of workers that have been gone for this long.
const WORKER_RETENTION: Duration = Duration::from_secs(7 * 86_400);

pub(crate) struct Service {
    store: Store,
    /// This coordinator.
    me: Process,
    scope: Scope,
    /// How long an attempt's lease lasts without a heartbeat.
    lease: Duration,
    /// How long a coordinator keeps its studies without a heartbeat.
    ownership: Duration,
    max_studies: u32,
    dispatcher: Dispatcher,
    /// The inbox of each study actor, by study id.
    actors: Mutex<BTreeMap<i64, mpsc::UnboundedSender<Message>>>,
    /// Takes a pull's worker id and attempt id. Returns the worker if it is registered, and whether
    /// the attempt exists.
    admissions: Batcher<(String, String), Option<(Worker, bool)>>,
    heartbeats: Batcher<Heartbeat, Option<Vec<String>>>,
    /// The study id of each attempt that was recently handed out here. This saves a query when its
    /// report arrives.
    study_of_attempt: Mutex<HashMap<String, i64>>,
    /// The noisy studies whose recommendation is being refitted, or has just been.
    refitting: Mutex<HashSet<i64>>,
    /// Recommendations that a read-only database cannot store, by study id, with the study's revision.
    unstored_recommendations: Mutex<BTreeMap<i64, (i64, StoredRecommendation)>>,
    /// Signals that a study has become inactive, so that its watchers learn that at once.
    study_became_inactive: watch::Sender<()>,
    started: Instant,
    /// When the database last answered, unless it has failed since.
    last_database_contact: Mutex<Option<Instant>>,
    /// Whether the database has failed since the leases were last checked. If so, heartbeats may
    /// have been lost.
    had_database_error: AtomicBool,
    metrics: Metrics,
    stop: CancellationToken,
    tasks: TaskTracker,
}

impl Service {
    /// Takes over the studies that have no owner, and starts the background tasks.
    #[inline(never)]
    pub(crate) fn start(
        store: Store,
        me: Process,
        config: &Config,
    ) -> impl Future<Output = Result<Arc<Self>>> + Send {
        tasks::compiled_here(async move {
            let pause = workers::heartbeat_interval(config.lease) / HEARTBEAT_BATCHES;
            let service = Arc::new_cyclic(|this: &Weak<Self>| {
                let this = this.clone();
                let this = move || this.upgrade().ok_or_else(Error::stopping);
                let this_again = this.clone();
                Self {
                    store,
                    me,
                    scope: config.scope.clone(),
                    lease: config.lease,
                    ownership: config.ownership,
                    max_studies: config.max_studies,
                    dispatcher: Dispatcher::default(),
                    actors: Mutex::default(),
                    admissions: Batcher::new(Duration::ZERO, move |pulls: Vec<_>| {
                        let service = this();
                        async move { service?.store.admissions(&pulls).await }
                    }),
                    heartbeats: Batcher::new(pause, move |heartbeats| {
                        let service = this_again();
                        async move { service?.on_heartbeats(heartbeats).await }
                    }),
                    study_of_attempt: Mutex::default(),
                    refitting: Mutex::default(),
                    unstored_recommendations: Mutex::default(),
                    study_became_inactive: watch::Sender::new(()),
                    started: Instant::now(),
                    last_database_contact: Mutex::new(Some(Instant::now())),
                    had_database_error: AtomicBool::new(false),
                    metrics: Metrics::default(),
                    stop: CancellationToken::new(),
                    tasks: TaskTracker::new(),
                }
            });
            if service.scope != Scope::Nothing {
                let stop_unless_started = service.stop.clone().drop_guard();
                service.start_background_tasks().await?;
                stop_unless_started.disarm();
            }
            Ok(service)
        })
    }

    async fn start_background_tasks(self: &Arc<Self>) -> Result<()> {
        self.register_coordinator().await?;
        self.store.forget_workers(now() - millis(WORKER_RETENTION)).await?;
        self.poll_studies().await?;
        self.in_background(self.clone().run_study_polling());
        self.in_background(self.clone().run_coordinator_heartbeat());
        self.in_background(self.clone().run_lease_expiry());
        Ok(())
    }

    /// Whether this coordinator can serve calls: it is not stopping, and its database answers.
    pub(crate) fn is_ready(&self) -> bool {
        let in_contact =
            locked(&self.last_database_contact).is_some_and(|at| at.elapsed() < self.ownership);
        !self.stop.is_cancelled() && (in_contact || self.scope == Scope::Nothing)
    }

    /// Runs `work` until the coordinator stops. A panic in it stops the coordinator, which must not
    /// appear healthy when one of its tasks has died.
    pub(crate) fn in_background(&self, work: impl Future<Output = ()> + Send + 'static) {
        let work = run_until_stopped(Box::pin(work), self.stop.clone());
        tasks::spawn(self.tasks.track_future(work));
    }

    /// Use this only to read. Every change to a study must go through its study actor.
    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    /// This is cancelled when the coordinator stops, so that long calls can end.
    pub(crate) fn stopping(&self) -> &CancellationToken {
        &self.stop
    }

    /// Lets the commits in progress finish, and releases this coordinator's studies for the next one.
    #[inline(never)]
    pub(crate) fn shut_down(&self) -> impl Future<Output = ()> + Send {
        tasks::compiled_here(async move {
            self.stop.cancel();
            self.tasks.close();
            self.tasks.wait().await;
            if self.scope != Scope::Nothing
                && let Err(error) = self.store.remove_coordinator(self.me.id, i64::MAX).await
            {
                tracing::warn!(
                    "the next coordinator will wait a few seconds for these studies: {error}"
                );
            }
            self.store.close().await;
        })
    }

    /// Lets the study's actor apply `decide` to the study's state. The future gives the result after
    /// the commit.
    ///
    /// The command is queued before this returns, so commands run in the order of the calls.
    fn execute<T, F>(
        self: &Arc<Self>,
        study_id: i64,
        to_load: ToLoad,
        decide: F,
    ) -> impl Future<Output = Result<T>> + use<T, F>
    where
        T: Send + 'static,
        F: FnMut(&mut StudyState, Millis) -> T + Send + 'static,
    {
        let (command, result) = Command::new(to_load, Box::new(decide));
        self.send(study_id, Message::Command(command));
        result
    }

    /// Waits until the study's actor has finished all that it was sent before.
    async fn wait_for_actor(self: &Arc<Self>, study_id: i64) {
        let (barrier, passed) = oneshot::channel();
        self.send(study_id, Message::Barrier(barrier));
        passed.await.ok();
    }

    /// The ids of the studies that have an actor now.
    fn actor_ids(&self) -> Vec<i64> {
        locked(&self.actors).keys().copied().collect()
    }

    /// Sends `message` to the study's actor, and starts that if it is not running.
    fn send(self: &Arc<Self>, study_id: i64, message: Message) {
        let mut actors = locked(&self.actors);
        let inbox = actors.entry(study_id).or_insert_with(|| study_actor::spawn(self, study_id));
        if inbox.is_closed() {
            *inbox = study_actor::spawn(self, study_id);
        }
        // A closed inbox drops the message, and its sender is told that the coordinator is stopping.
        inbox.send(message).ok();
    }
}

async fn run_until_stopped(work: BoxFuture<()>, stop: CancellationToken) {
    let stop_on_panic = stop.drop_guard_ref();
    stop.run_until_cancelled(work).await;
    stop_on_panic.disarm();
}

/// Ignores poisoning. That is safe, because no holder of these locks leaves its data half changed.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on a blocking thread, and passes on its panic.
async fn run_blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tasks::spawn_blocking(work).await.map_err(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => Error::stopping(),
    })
}

fn now() -> Millis {
    millis(host::since_epoch())
}

fn millis(duration: Duration) -> Millis {
    duration.as_millis() as Millis
}

fn random_id() -> i64 {
    (host::random() >> 1) as i64
}
