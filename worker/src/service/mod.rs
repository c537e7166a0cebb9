//! Serving a coordinator: the tasks of a worker, from its start to its goodbye.

mod courier;
mod link;
mod report;
mod shift;
mod slot;
mod spool;

use std::panic;
use std::sync::Arc;
use std::time::Duration;

use saea_proto::world::{self, off_thread};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tracing::{debug, info, warn};

use self::courier::Courier;
use self::link::Link;
use self::report::Parcel;
use self::shift::Shift;
use self::spool::{Spool, Spooled};
use crate::{Config, Driver, Error};

const MAX_SLOTS: u32 = 4096;
/// How long a worker that is stopping waits for a result's acknowledgement.
const LAST_DELIVERY: Duration = Duration::from_secs(2);
/// How long a result waits for its acknowledgement before it is flushed to the disk. The
/// coordinator's commit normally comes sooner, and makes the flush needless.
const FLUSH_AFTER: Duration = Duration::from_millis(50);

/// Serves the coordinator until `stop`, waiting for it whenever it cannot be reached.
///
/// On `stop`, running simulations are killed and their points handed back. It also returns once
/// the worker is [drained](Config::drain).
pub async fn run(config: Config, driver: Driver, stop: CancellationToken) -> Result<(), Error> {
    if !(1..=MAX_SLOTS).contains(&config.slots) {
        let slots = config.slots;
        return Err(Error::Setting(format!("a worker has 1 to {MAX_SLOTS} slots, not {slots}")));
    }
    if let Some((wall, expected)) =
        config.wall_time.zip(config.expected_time).filter(|(wall, expected)| wall <= expected)
    {
        let [wall, expected] = [wall, expected].map(humantime::format_duration);
        return Err(Error::Setting(format!("a wall time of {wall} holds no point of {expected}")));
    }
    let (spool, stop) = (Spool::open(&config.spool), stop.child_token());
    let scratch = driver.scratch(spool.work_folder().as_deref())?;
    let backlog: Vec<_> = spool.own_results().into_iter().chain(spool.orphaned_results()).collect();
    let link = Arc::new(Link::new(&config, spool.worker_id(), spool.next_incarnation()));
    // Siblings' results bear their ids, and hold no lease of this worker's.
    let reports = backlog.iter().map(|spooled| &spooled.parcel.report);
    let own = reports.filter(|report| report.worker_id == spool.worker_id());
    let held: Vec<_> = own.map(|report| link.hold(&report.attempt_id)).collect();
    // Dropping a set ends its tasks.
    let (mut chores, mut slots) = (JoinSet::new(), JoinSet::new());
    let shift = Arc::new(Shift::new(&config));
    if shift.is_limited() {
        chores.spawn(shift.clone().keep_time(link.drain.clone(), stop.clone()));
    }
    match stop.run_until_cancelled(link.drain.run_until_cancelled(link.join())).await.flatten() {
        Some(joined) => joined?,
        None if stop.is_cancelled() || config.drain.is_cancelled() => return Ok(()),
        None => {
            return Err(Error::Refused(format!(
                "the coordinator at {} never answered",
                config.server
            )));
        }
    }

    let (courier, rounds) = Courier::new(link.clone());
    let worker = Arc::new(Worker { link: link.clone(), courier, spool, shift, stop });
    chores.spawn(rounds);
    chores.spawn(link.clone().keep_leases());
    // Before any pull, which might be given the very point that one of these settles.
    worker.deliver_backlog(backlog).await;
    drop(held);
    chores.spawn(worker.clone().deliver_for_siblings());
    chores.spawn(worker.clone().stop_when_drained());
    for slot in 0..config.slots {
        let simulator = driver.simulator(scratch.as_ref(), slot);
        slots.spawn(slot::serve(worker.clone(), simulator));
    }
    loop {
        let ended = tokio::select! {
            biased;
            ended = slots.join_next() => ended,
            ended = chores.join_next() => ended,
        };
        match ended {
            // A worker with a part missing must not seem alive.
            Some(Err(error)) if error.is_panic() => panic::resume_unwind(error.into_panic()),
            Some(_) => {}
            None => break,
        }
    }
    chores.shutdown().await;
    link.leave().await;
    // While the spool is still locked.
    drop(scratch);
    Ok(())
}

/// What the slots share.
struct Worker {
    link: Arc<Link>,
    courier: Courier,
    spool: Spool,
    shift: Arc<Shift>,
    stop: CancellationToken,
}

impl Worker {
    /// Returns when the coordinator has the result, or the worker stops and the spool has it.
    async fn deliver(&self, mut spooled: Spooled) {
        let mut receipt = std::pin::pin!(self.courier.send(spooled.parcel.report.clone()));
        let receipt = match timeout(FLUSH_AFTER, &mut receipt).await {
            Ok(receipt) => receipt,
            Err(_) => {
                self.spool.flush(&mut spooled).await;
                let last_call = async {
                    self.stop.cancelled().await;
                    sleep(LAST_DELIVERY).await;
                };
                tokio::select! {
                    biased;
                    receipt = receipt => receipt,
                    () = last_call => return self.abandon(spooled).await,
                }
            }
        };
        match receipt {
            Ok(()) => {
                let Parcel { work, report } = &spooled.parcel;
                let (study, evaluation, attempt) =
                    (&work.study, work.evaluation, &report.attempt_id);
                debug!(study, evaluation, attempt, "acknowledged");
                spooled.discard();
            }
            Err(reason) => self.spool.set_aside(spooled, &reason),
        }
    }

    async fn abandon(&self, mut spooled: Spooled) {
        self.spool.flush(&mut spooled).await;
        let parcel = &spooled.parcel;
        match spooled.path() {
            Some(path) => warn!("{parcel} waits in {} for the next worker", path.display()),
            None => warn!("{parcel} could be neither delivered nor saved: {}", parcel.to_json()),
        }
    }

    async fn deliver_backlog(&self, backlog: Vec<Spooled>) {
        for spooled in backlog.into_iter().take_while(|_| !self.stop.is_cancelled()) {
            info!("delivering {}, which an earlier worker left in the spool", spooled.parcel);
            self.deliver(spooled).await;
        }
    }

    async fn deliver_for_siblings(self: Arc<Self>) {
        let mut cost = Duration::ZERO;
        loop {
            // A thousand workers may share a network drive: each looks at most 1% of the time.
            sleep(self.link.heartbeat_interval().max(cost * 100)).await;
            let (worker, start) = (self.clone(), Instant::now());
            let orphans = off_thread(move || worker.spool.orphaned_results()).await;
            cost = start.elapsed();
            self.deliver_backlog(orphans.unwrap_or_default()).await;
        }
    }

    /// Idle slots then need no word from a coordinator, which may be down.
    async fn stop_when_drained(self: Arc<Self>) {
        self.link.drained().await;
        self.stop.cancel();
    }
}

/// An id that no other worker or attempt has.
fn random_id() -> String {
    format!("{:016x}{:016x}", world::random(), world::random())
}
