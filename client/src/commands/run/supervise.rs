//! The worker inside `run`: when it is drained, and when it is stopped.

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
const LAST_RESULTS: Duration = Duration::from_secs(15);

/// What the worker did, and why it ended.
pub(super) struct Worked {
    pub(super) activity: Activity,
    /// Whether the study was seen to come to rest.
    pub(super) is_at_rest: bool,
    /// Why the study can no longer be stored.
    pub(super) permanent_error: Option<String>,
}

/// Runs the worker to its end. For a study that is at rest already, it only empties the spool.
pub(super) async fn supervise(
    connection: &Connection,
    first: &Summary,
    config: Config,
    driver: Driver,
    signals: &mut Signals,
    progress: &mut Progress,
) -> Result<Worked> {
    let (activity, say) = (Sender::<Activity>::default(), progress.printer());
    let (drain, stop) = (config.drain.clone(), CancellationToken::new());
    let (mut is_at_rest, mut permanent_error) = (!first.is_active(), None);
    let study_ends = async {
        if is_at_rest {
            return;
        }
        match until_rest(connection, &first.spec.name, progress, &activity).await {
            Ok(()) => is_at_rest = true,
            Err(cause) => {
                drain.cancel();
                let now = activity.borrow().clone();
                if now.running > 0 {
                    say(&format!(
                        "{cause}\nNo more simulations start. Waiting for {} to finish into the spool.",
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
            () = obey_signals(signals, &drain, &activity, &say) => {}
            () = study_ends => {}
            () = only_results_wait(&activity) => {}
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
    Ok(Worked { activity, is_at_rest, permanent_error })
}

/// Shows progress until the study comes to rest, or fails with a cause that will not pass.
async fn until_rest(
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
async fn only_results_wait(activity: &Sender<Activity>) {
    loop {
        until(activity, |now| now.is_draining && now.running == 0).await;
        // A pull that was under way may yet bring a point.
        if timeout(LAST_RESULTS, until(activity, |now| now.running > 0)).await.is_err() {
            return;
        }
    }
}

async fn until(activity: &Sender<Activity>, holds: impl FnMut(&Activity) -> bool) {
    // This fails only without a sender.
    let _ = activity.subscribe().wait_for(holds).await;
}
