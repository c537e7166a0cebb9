//! Runs the worker inside `run`, and decides when to drain and to stop it.

use std::future;
use std::time::Duration;

use saea_worker::{Activity, Config, Driver, Signals, obey_signals};
use tokio::sync::watch::Sender;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use crate::commands::watch::follow;
use crate::connection::Connection;
use crate::error::Result;
use crate::show::{Progress, Summary};

/// How long a drained worker whose simulations have ended waits for the database. After that, its
/// results stay in the spool.
const DELIVERY_TIMEOUT: Duration = Duration::from_secs(15);

/// What the worker did, and why it ended.
pub(super) struct WorkerEnd {
    pub(super) activity: Activity,
    /// Whether the study was seen to be no longer active.
    pub(super) is_inactive: bool,
    /// Why the study can no longer be stored.
    pub(super) permanent_error: Option<String>,
}

/// Runs the worker until it ends. For a study that is not active, it only delivers the spool.
pub(super) async fn supervise(
    connection: &Connection,
    first: &Summary,
    config: Config,
    driver: Driver,
    signals: &mut Signals,
    progress: &mut Progress,
) -> Result<WorkerEnd> {
    let (activity, print) = (Sender::<Activity>::default(), progress.printer());
    let (drain, stop) = (config.drain.clone(), CancellationToken::new());
    let (mut is_inactive, mut permanent_error) = (!first.is_active(), None);
    let study_ends = async {
        if is_inactive {
            return;
        }
        match until_inactive(connection, &first.spec.name, progress, &activity).await {
            Ok(()) => is_inactive = true,
            Err(cause) => {
                drain.cancel();
                let now = activity.borrow().clone();
                if now.running > 0 {
                    print(&format!(
                        "{cause}\nNo more simulations start. Waiting for {} to finish; the \
                         results go to the spool.",
                        now.running_simulations()
                    ));
                }
                permanent_error = Some(cause);
                until(&activity, |now| now.running == 0).await;
            }
        }
    };
    let control = async {
        tokio::select! {
            biased;
            () = obey_signals(signals, &drain, &activity, &print) => {}
            () = study_ends => {}
            () = delivery_times_out(&activity) => {}
        }
        stop.cancel();
        future::pending().await
    };
    tokio::select! {
        biased;
        () = control => {}
        served = saea_worker::serve(config, driver, stop.clone(), activity.clone()) => served?,
    }
    let activity = activity.borrow().clone();
    Ok(WorkerEnd { activity, is_inactive, permanent_error })
}

/// Shows progress until the study is no longer active, or fails with a permanent error.
async fn until_inactive(
    connection: &Connection,
    name: &str,
    progress: &mut Progress,
    activity: &Sender<Activity>,
) -> Result<(), String> {
    // Before and after that, the study would say that it waits for a worker.
    let while_serving = async {
        until(activity, |now| now.is_serving).await;
        tokio::select! {
            biased;
            () = until(activity, |now| !now.is_serving) => {}
            followed = follow(connection, name, progress, false) => return followed,
        }
        future::pending().await
    };
    tokio::select! {
        biased;
        () = until(activity, |now| now.permanent_error.is_some()) => {
            Err(activity.borrow().permanent_error.clone().unwrap_or_default())
        }
        followed = while_serving => followed.map(drop).map_err(|error| error.into_text()),
    }
}

/// Resolves when a drained worker has had nothing to simulate for a while, and still has not ended.
async fn delivery_times_out(activity: &Sender<Activity>) {
    loop {
        until(activity, |now| now.is_draining && now.running == 0).await;
        // A pull that was in flight may still return a point.
        if timeout(DELIVERY_TIMEOUT, until(activity, |now| now.running > 0)).await.is_err() {
            return;
        }
    }
}

async fn until(activity: &Sender<Activity>, holds: impl FnMut(&Activity) -> bool) {
    // This fails only without a sender.
    let _ = activity.subscribe().wait_for(holds).await;
}
