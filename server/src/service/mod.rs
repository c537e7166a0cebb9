//! The running coordinator: tasks that carry its decisions to the database and to waiting workers.

mod admission;
mod algorithm_runner;
mod batch;
mod by_hand;
mod command;
mod dispatcher;
mod maintenance;
mod metrics;
mod recommendation;
mod status;
mod study_actor;
mod users;
mod workers;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use saea_proto::world;
use tokio::sync::{mpsc, watch};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use batch::Batcher;
use command::{Command, Message};
use dispatcher::Dispatcher;
pub(crate) use maintenance::this_process;
use metrics::Metrics;
pub(crate) use users::Page;
pub(crate) use workers::PullResult;

use crate::config::Config;
use crate::coordinator::{Millis, StoredRecommendation, StudyState, Worker};
use crate::error::{Error, Result};
use crate::scope::Scope;
use crate::store::{Beat, Needs, Process, Store};

/// The share of their interval for which heartbeats gather, to be committed together.
const HEARTBEAT_BATCHES: u32 = 20;

pub(crate) struct Service {
    store: Store,
    me: Process,
    scope: Scope,
    lease: Duration,
    ownership: Duration,
    max_studies: u32,
    dispatcher: Dispatcher,
    /// By study id, the task through which every change to that study goes.
    actors: Mutex<BTreeMap<i64, mpsc::UnboundedSender<Message>>>,
    /// For a pull's worker and attempt: the worker if it is registered, and whether the attempt exists.
    admissions: Batcher<(String, String), Option<(Worker, bool)>>,
    heartbeats: Batcher<Beat, Option<Vec<String>>>,
    /// The study of each attempt lately handed out here, which spares its report a query.
    handed_out: Mutex<HashMap<String, i64>>,
    /// The noisy studies whose advice is being worked out in the background, or just was.
    refitting: Mutex<HashSet<i64>>,
    /// Recommendations that a read-only database cannot store, by study id, with the study's revision.
    unstored_recommendations: Mutex<BTreeMap<i64, (i64, StoredRecommendation)>>,
    /// Rung when a study comes to rest, so that its watchers need not wait for their next look.
    study_became_inactive: watch::Sender<()>,
    started: Instant,
    /// When the database last answered, unless it has failed since.
    last_contact: Mutex<Option<Instant>>,
    /// Whether it has failed since the last look at the leases, so that heartbeats may have been lost.
    had_database_error: AtomicBool,
    pub(crate) metrics: Metrics,
    stop: CancellationToken,
    tasks: TaskTracker,
}

impl Service {
    /// Starts the background work, once the studies that wait for an owner have one.
    pub(crate) async fn start(store: Store, me: Process, config: &Config) -> Result<Arc<Self>> {
        let rest = workers::heartbeat_interval(config.lease) / HEARTBEAT_BATCHES;
        let service = Arc::new_cyclic(|this: &Weak<Self>| {
            let this = this.clone();
            let this = move || this.upgrade().ok_or_else(Error::stopping);
            let again = this.clone();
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
                heartbeats: Batcher::new(rest, move |beats| {
                    let service = again();
                    async move { service?.on_heartbeats(beats).await }
                }),
                handed_out: Mutex::default(),
                refitting: Mutex::default(),
                unstored_recommendations: Mutex::default(),
                study_became_inactive: watch::Sender::new(()),
                started: Instant::now(),
                last_contact: Mutex::new(Some(Instant::now())),
                had_database_error: AtomicBool::new(false),
                metrics: Metrics::default(),
                stop: CancellationToken::new(),
                tasks: TaskTracker::new(),
            }
        });
        if service.scope != Scope::Nothing {
            let stop_unless_started = service.stop.clone().drop_guard();
            service.start_maintenance().await?;
            stop_unless_started.disarm();
        }
        Ok(service)
    }

    /// Whether it is worth calling: it is not stopping, and its database answers.
    pub(crate) fn is_ready(&self) -> bool {
        let in_contact = locked(&self.last_contact).is_some_and(|at| at.elapsed() < self.ownership);
        !self.stop.is_cancelled() && (in_contact || self.scope == Scope::Nothing)
    }

    /// Runs `work` until the coordinator stops. A panic in it stops the coordinator, which must not
    /// seem alive with a part missing.
    pub(crate) fn in_background(&self, work: impl Future<Output = ()> + Send + 'static) {
        let stop = self.stop.clone();
        self.tasks.spawn(async move {
            let stop_on_panic = stop.drop_guard_ref();
            stop.run_until_cancelled(work).await;
            stop_on_panic.disarm();
        });
    }

    /// For reading only: every change goes through a desk.
    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    /// Cancelled when long calls should end.
    pub(crate) fn stopping(&self) -> &CancellationToken {
        &self.stop
    }

    /// Lets commits under way finish, and frees this coordinator's studies for the next one.
    pub(crate) async fn shut_down(&self) {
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
    }

    /// Has `decide` applied to a study's book, and gives its answer once that is committed.
    /// The errand is queued before this returns, so errands run in the order of the calls.
    fn execute<T, F>(
        self: &Arc<Self>,
        study_id: i64,
        needs: Needs,
        decide: F,
    ) -> impl Future<Output = Result<T>> + use<T, F>
    where
        T: Send + 'static,
        F: FnMut(&mut StudyState, Millis) -> T + Send + 'static,
    {
        let (command, answer) = Command::new(needs, decide);
        self.send(study_id, Message::Command(command));
        async { answer.await.unwrap_or_else(|_| Err(Error::stopping())) }
    }

    /// Sends to a study's desk, which opens if need be.
    fn send(self: &Arc<Self>, study_id: i64, message: Message) {
        let mut actors = locked(&self.actors);
        let inbox = actors.entry(study_id).or_insert_with(|| study_actor::spawn(self, study_id));
        if inbox.is_closed() {
            *inbox = study_actor::spawn(self, study_id);
        }
        // A closed inbox drops the message, and its sender hears that the coordinator is stopping.
        inbox.send(message).ok();
    }
}

/// No holder of these locks leaves its map half changed, so a panic elsewhere does not matter.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does `work` off the async threads.
async fn computed<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    world::off_thread(work).await.map_err(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => Error::stopping(),
    })
}

fn now() -> Millis {
    millis(world::since_epoch())
}

fn millis(duration: Duration) -> Millis {
    duration.as_millis() as Millis
}

fn random_id() -> i64 {
    (world::random() >> 1) as i64
}
