//! The running coordinator: tasks that carry its decisions to the database and to waiting workers.

mod advice;
mod desk;
mod errand;
mod fit;
mod lobby;
mod patrol;
mod status;
mod users;
mod workers;

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use errand::{Errand, Message};
use lobby::Lobby;
pub(crate) use users::Page;
pub(crate) use workers::Answer;

use crate::Scope;
use crate::coordinator::{Book, Millis};
use crate::error::{Error, Result};
use crate::store::{Needs, Process, Store};

pub(crate) struct Service {
    store: Store,
    me: Process,
    scope: Scope,
    lease: Duration,
    lobby: Lobby,
    /// By study id, the task through which every change to that study goes.
    desks: Mutex<HashMap<i64, mpsc::UnboundedSender<Message>>>,
    /// The study of each attempt lately handed out here, which spares its report a query.
    handed_out: Mutex<HashMap<String, i64>>,
    /// The noisy studies whose advice is being worked out in the background, or just was.
    advising: Mutex<HashSet<i64>>,
    /// Rung when a study comes to rest, so that its watchers need not wait for their next look.
    at_rest: watch::Sender<()>,
    stop: CancellationToken,
    tasks: TaskTracker,
}

impl Service {
    /// Starts the background work, once the studies that wait for an owner have one.
    pub(crate) async fn start(store: Store, scope: Scope, lease: Duration) -> Result<Arc<Self>> {
        let service = Arc::new(Self {
            store,
            me: patrol::this_process(),
            scope,
            lease,
            lobby: Lobby::default(),
            desks: Mutex::default(),
            handed_out: Mutex::default(),
            advising: Mutex::default(),
            at_rest: watch::Sender::new(()),
            stop: CancellationToken::new(),
            tasks: TaskTracker::new(),
        });
        if service.scope != Scope::Nothing {
            service.start_patrols().await?;
        }
        Ok(service)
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
            && let Err(error) = self.store.remove_coordinator(self.me.id).await
        {
            tracing::warn!(
                "the next coordinator will wait a few seconds for these studies: {error}"
            );
        }
        self.store.close().await;
    }

    /// Has `decide` applied to a study's book, and gives its answer once that is committed.
    /// The errand is queued before this returns, so errands run in the order of the calls.
    fn errand<T, F>(
        self: &Arc<Self>,
        study_id: i64,
        needs: Needs,
        decide: F,
    ) -> impl Future<Output = Result<T>> + use<T, F>
    where
        T: Send + 'static,
        F: FnMut(&mut Book, Millis) -> T + Send + 'static,
    {
        let (errand, answer) = Errand::new(needs, decide);
        self.send(study_id, Message::Errand(errand));
        async { answer.await.unwrap_or_else(|_| Err(Error::stopping())) }
    }

    /// Sends to a study's desk, which opens if need be.
    fn send(self: &Arc<Self>, study_id: i64, message: Message) {
        let mut desks = locked(&self.desks);
        let inbox = desks.entry(study_id).or_insert_with(|| desk::open(self, study_id));
        if inbox.is_closed() {
            *inbox = desk::open(self, study_id);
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
    tokio::task::spawn_blocking(work).await.map_err(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => Error::stopping(),
    })
}

fn now() -> Millis {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, millis)
}

fn millis(duration: Duration) -> Millis {
    duration.as_millis() as Millis
}

fn random_id() -> i64 {
    (rand::random::<u64>() >> 1) as i64
}
