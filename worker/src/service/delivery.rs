//! Delivers results to the coordinator, both the worker's own and those that other workers left in
//! the spool.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use saea_os::host;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};
use tracing::{debug, info, warn};

use super::Worker;
use super::envelope::Envelope;
use super::spool::{Location, Spooled};
use crate::task::boxed;

/// How long a worker that is stopping waits for a result's acknowledgement.
const SHUTDOWN_DELIVERY_TIMEOUT: Duration = Duration::from_secs(2);
/// For a result that is not in any file, it waits this many times as long.
const UNSAVED_WAITS: u32 = 5;

impl Worker {
    /// Saves and sends a new result at the same time, so that a slow drive does not delay the
    /// report and a slow coordinator does not delay the file. It returns after the acknowledgement,
    /// or soon after a stop.
    pub(super) async fn save_and_deliver(&self, envelope: Envelope) {
        let spooled = Spooled::new(envelope);
        let acknowledgement = tokio::select! {
            biased;
            never = self.spool.keep_saved(&spooled) => match never {},
            acknowledgement = self.send(&spooled) => acknowledgement,
        };
        self.finish_delivery(&spooled, acknowledgement).await;
    }

    /// Returns the coordinator's acknowledgement, or `None` if the worker stops first.
    async fn send(&self, spooled: &Spooled) -> Option<Result<(), String>> {
        let give_up = async {
            self.stop.cancelled().await;
            for _ in 0..UNSAVED_WAITS {
                sleep(SHUTDOWN_DELIVERY_TIMEOUT).await;
                if self.spool.folder_of(spooled).is_some() {
                    break;
                }
            }
        };
        tokio::select! {
            biased;
            acknowledgement = self.reporter.send(spooled.envelope.report.clone()) => Some(acknowledgement),
            () = give_up => None,
        }
    }

    async fn finish_delivery(
        &self,
        spooled: &Spooled,
        acknowledgement: Option<Result<(), String>>,
    ) {
        let envelope = &*spooled.envelope;
        match acknowledgement {
            Some(Ok(())) => {
                let (study, evaluation) = (&envelope.work.study, envelope.work.evaluation);
                debug!(study, evaluation, attempt = envelope.report.attempt_id, "acknowledged");
                self.activity.send_modify(|it| it.stored += usize::from(envelope.is_result()));
                self.spool.discard(spooled);
            }
            // One address, such as `localhost`, may mean another coordinator on that host.
            Some(Err(_)) if envelope.is_of_another_host() => {
                info!(
                    "the coordinator does not know {envelope}, so the result stays in the spool \
                     for the host {}",
                    envelope.host
                );
            }
            Some(Err(reason)) => {
                let kept = match self.spool.set_aside(spooled).await {
                    Some(path) => format!("is kept in {}", path.display()),
                    None => format!("was {}", envelope.to_json()),
                };
                warn!("the coordinator did not accept {envelope} ({reason}); the result {kept}");
            }
            None if !envelope.is_result() => {}
            None => self.activity.send_modify(|activity| match self.spool.folder_of(spooled) {
                Some(folder) => *activity.spooled.entry(folder).or_default() += 1,
                None => activity.unsaved.push(envelope.to_json().to_string()),
            }),
        }
    }

    async fn deliver_found(&self, spooled: Spooled) {
        info!("delivering {}, which another worker left in the spool", spooled.envelope);
        self.finish_delivery(&spooled, self.send(&spooled).await).await;
    }

    /// Delivers the results that the spool held at the start.
    pub(super) async fn deliver_backlog(self: &Arc<Self>, backlog: Vec<Spooled>) {
        let mut deliveries = JoinSet::new();
        for spooled in backlog {
            let worker = self.clone();
            deliveries.spawn(boxed(async move { worker.deliver_found(spooled).await }));
        }
        deliveries.join_all().await;
    }

    /// Delivers each result that stays in `location` between two scans although the coordinator is
    /// up. Its worker must then be dead, frozen or disconnected.
    pub(super) async fn deliver_for_others(self: Arc<Self>, location: Arc<Location>) {
        let (mut seen, mut tried) = (BTreeSet::<PathBuf>::new(), BTreeSet::new());
        let mut scan_time = Duration::ZERO;
        loop {
            // A thousand workers may share a network drive, so each scans for about 1% of the time.
            let interval = self.session.heartbeat_interval();
            sleep((scan_time * 100).clamp(interval, interval * 12)).await;
            if self.session.is_down() {
                seen.clear();
                continue;
            }
            let start = Instant::now();
            let listed = location.call(|location| Ok(location.list())).await.unwrap_or_default();
            scan_time = start.elapsed();
            let listed = BTreeSet::from_iter(listed);
            tried.retain(|path| listed.contains(path));
            let mut orphaned: Vec<_> = listed.intersection(&seen).cloned().collect();
            orphaned.retain(|path| {
                let attempt = path.file_stem().unwrap_or_default().to_string_lossy();
                !tried.contains(path) && !self.session.holds(&attempt)
            });
            // Each worker has an order of its own, so that few send the same result.
            orphaned.sort_by_cached_key(|_| host::random());
            for path in orphaned {
                let file = path.clone();
                if let Ok(Some(found)) = location.call(|location| Ok(location.load(file))).await {
                    self.deliver_found(found).await;
                    tried.insert(path);
                }
            }
            seen = listed;
        }
    }
}
