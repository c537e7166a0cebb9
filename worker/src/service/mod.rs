//! The worker's side of the protocol: it registers, runs its slots, sends heartbeats, and
//! deregisters.

mod activity;
mod delivery;
mod envelope;
mod reporter;
mod session;
mod slot;
mod spool;
mod wall_time;

use std::panic;
use std::sync::Arc;
use std::time::Duration;

use saea_os::host;
use tokio::sync::watch;
use tokio::task::{JoinError, JoinSet};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tracing::{error, warn};

pub use self::activity::{Activity, obey_signals};
use self::reporter::Reporter;
use self::session::Session;
use self::spool::Spool;
use self::wall_time::WallTimeLimit;
use crate::task::{boxed, off_thread};
use crate::work_folder::Scratch;
use crate::{Config, Driver, Error};

const MAX_SLOTS: u32 = 4096;
/// How long a worker that is stopping waits for a solver to end, or for a work folder to be kept or
/// removed. On a drive that hangs, neither may ever happen.
const STUCK_TIMEOUT: Duration = Duration::from_secs(10);

/// Serves the coordinator until `stop`, waiting for it whenever it cannot be reached.
///
/// On `stop`, running simulations are killed and their points handed back. It also returns once
/// the worker is [drained](Config::drain).
#[inline(never)]
pub fn run(
    config: Config,
    driver: Driver,
    stop: CancellationToken,
) -> impl Future<Output = Result<(), Error>> + Send {
    boxed(async move {
        let activity = watch::Sender::default();
        let outcome = serve(config, driver, stop, activity.clone()).await;
        log_undone(&activity.borrow());
        outcome
    })
}

pub(crate) fn log_undone(activity: &Activity) {
    for result in &activity.unsaved {
        error!("this result could be neither delivered nor saved: {result}");
    }
    if let undone @ [_, ..] = &activity.undone()[..] {
        warn!("{}", undone.join(" "));
    }
}

/// Like [`run`], but the caller reads `activity`, and tells the user what was left undone.
///
/// If `stop` is cancelled from the start, it only delivers what the spool holds.
#[inline(never)]
pub fn serve(
    config: Config,
    driver: Driver,
    stop: CancellationToken,
    activity: watch::Sender<Activity>,
) -> impl Future<Output = Result<(), Error>> + Send {
    // Without the box, every crate that awaits this would compile the whole worker again.
    boxed(serve_until_stopped(config, driver, stop, activity))
}

async fn serve_until_stopped(
    config: Config,
    driver: Driver,
    stop: CancellationToken,
    activity: watch::Sender<Activity>,
) -> Result<(), Error> {
    check(&config)?;
    let (spool, stop) = (Spool::new(&config), stop.child_token());
    let time_limit = Arc::new(WallTimeLimit::new(&config));
    let (identity, backlog) = spool.open(!stop.is_cancelled()).await;
    let scratch = open_scratch(&driver, &stop).await?;
    let session = Arc::new(Session::new(&config, &identity, activity.clone()));
    // Other workers' results carry those workers' ids, so this worker holds no lease for them.
    let reports = backlog.iter().map(|spooled| &spooled.envelope.report);
    let own = reports.filter(|report| report.worker_id == identity.id);
    let held: Vec<_> = own.map(|report| session.hold(&report.attempt_id)).collect();
    let (reporter, report_task) = Reporter::new(session.clone());
    let worker =
        Arc::new(Worker { session: session.clone(), reporter, spool, time_limit, stop, activity });
    // Dropping a set ends its tasks.
    let mut background_tasks = JoinSet::new();
    background_tasks.spawn(boxed(report_task));
    if worker.time_limit.is_limited() {
        background_tasks.spawn(boxed(
            worker.time_limit.clone().enforce(session.drain.clone(), worker.stop.clone()),
        ));
    }

    let outcome = match worker.join(&config).await {
        Ok(true) => {
            worker.activity.send_modify(|activity| activity.is_serving = true);
            background_tasks.spawn(boxed(session.clone().send_heartbeats()));
            // This comes before any pull, which might otherwise get a point that one of these
            // results completes.
            worker.deliver_backlog(backlog).await;
            drop(held);
            worker.run_slots(config.slots, &driver, scratch.as_ref(), background_tasks).await;
            worker.activity.send_modify(|activity| activity.is_serving = false);
            session.leave().await;
            Ok(())
        }
        Ok(false) => {
            // A report needs no registration.
            worker.stop.cancel();
            worker.deliver_backlog(backlog).await;
            Ok(())
        }
        Err(error) => Err(error),
    };
    let close_scratch = async {
        if let Some(scratch) = scratch {
            let _ = timeout(STUCK_TIMEOUT, off_thread(move || drop(scratch))).await;
        }
    };
    tokio::join!(biased; worker.spool.close(), close_scratch);
    outcome
}

fn check(config: &Config) -> Result<(), Error> {
    if !(1..=MAX_SLOTS).contains(&config.slots) {
        let slots = config.slots;
        return Err(Error::Setting(format!("a worker has 1 to {MAX_SLOTS} slots, not {slots}")));
    }
    if let Some((wall, expected)) =
        config.wall_time.zip(config.expected_time).filter(|(wall, expected)| wall <= expected)
    {
        let [wall, expected] = [wall, expected].map(humantime::format_duration);
        return Err(Error::Setting(format!(
            "a wall time of {wall} is too short for a simulation of {expected}"
        )));
    }
    Ok(())
}

async fn open_scratch(driver: &Driver, stop: &CancellationToken) -> Result<Option<Scratch>, Error> {
    let driver = driver.clone();
    let opening = async { joined(off_thread(move || driver.scratch()).await) };
    stop.run_until_cancelled(opening).await.unwrap_or(Ok(None))
}

/// Returns a task's result, and propagates its panic. A worker that has lost a task must not seem
/// healthy.
fn joined<T>(outcome: Result<T, JoinError>) -> T {
    outcome.unwrap_or_else(|error| {
        panic::resume_unwind(error.try_into_panic().unwrap_or_else(|error| Box::new(error)))
    })
}

/// The state that all slots share.
struct Worker {
    session: Arc<Session>,
    reporter: Reporter,
    spool: Spool,
    time_limit: Arc<WallTimeLimit>,
    stop: CancellationToken,
    activity: watch::Sender<Activity>,
}

impl Worker {
    /// Registers with the coordinator. Returns `false` if the worker is stopped or drained first.
    async fn join(&self, config: &Config) -> Result<bool, Error> {
        let joining = self.session.drain.run_until_cancelled(self.session.join());
        match self.stop.run_until_cancelled(joining).await.flatten() {
            Some(joined) => joined.map(|()| true),
            None if self.stop.is_cancelled() || config.drain.is_cancelled() => Ok(false),
            None => {
                Err(Error::Refused(format!("the coordinator at {} never responded", config.server)))
            }
        }
    }

    /// Runs the slots until all have ended, and then ends `background_tasks`.
    async fn run_slots(
        self: &Arc<Self>,
        count: u32,
        driver: &Driver,
        scratch: Option<&Scratch>,
        mut background_tasks: JoinSet<()>,
    ) {
        for location in self.spool.locations() {
            background_tasks.spawn(boxed(self.clone().deliver_for_others(location.clone())));
        }
        background_tasks.spawn(boxed(self.clone().stop_when_drained()));
        let mut slots = JoinSet::new();
        for slot in 0..count {
            slots.spawn(boxed(slot::serve(self.clone(), driver.simulator(scratch, slot))));
        }
        loop {
            let ended = tokio::select! {
                biased;
                ended = slots.join_next() => ended,
                ended = background_tasks.join_next() => ended,
            };
            let Some(ended) = ended else { break };
            joined(ended);
        }
        let is_draining = self.session.drain.is_cancelled();
        self.activity.send_modify(|activity| activity.is_draining = is_draining);
        background_tasks.shutdown().await;
    }

    /// Awaits `work`. Returns `None` if the worker is stopping and `work` does not end in time.
    async fn unless_stuck<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let stuck = async {
            self.stop.cancelled().await;
            sleep(STUCK_TIMEOUT).await;
        };
        tokio::select! {
            biased;
            done = work => Some(done),
            () = stuck => None,
        }
    }

    /// Stops a drained worker, so that idle slots do not wait for a coordinator that may be down.
    async fn stop_when_drained(self: Arc<Self>) {
        self.session.drained().await;
        self.stop.cancel();
    }
}

/// Returns a unique id for a worker or an attempt.
fn random_id() -> String {
    format!("{:016x}{:016x}", host::random(), host::random())
}
