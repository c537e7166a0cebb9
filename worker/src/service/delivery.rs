//! Getting results to the coordinator: the worker's own, and those that others left in the spool.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use saea_proto::world;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};
use tracing::{debug, info, warn};

use super::Worker;
use super::envelope::Envelope;
use super::spool::{Location, Spooled};

/// How long a worker that is stopping waits for a result's acknowledgement.
const SHUTDOWN_DELIVERY_TIMEOUT: Duration = Duration::from_secs(2);
/// How many times as long it waits for a result that has no file.
const UNSAVED_WAITS: u32 = 5;

impl Worker {
    /// Saves and sends a new result at the same time, so that a drive cannot hold up the report,
    /// nor the coordinator the file. Returns after the acknowledgement, or soon after a stop.
    pub(super) async fn save_and_deliver(&self, envelope: Envelope) {
        let spooled = Spooled::new(envelope);
        let acknowledgement = tokio::select! {
            biased;
            never = self.spool.keep_saved(&spooled) => match never {},
            acknowledgement = self.send(&spooled) => acknowledgement,
        };
        self.settle(&spooled, acknowledgement).await;
    }

    /// The coordinator's answer, unless the worker stops first.
    async fn send(&self, spooled: &Spooled) -> Option<Result<(), String>> {
        let give_up = async {
            self.stop.cancelled().await;
            for _ in 0..UNSAVED_WAITS {
                sleep(SHUTDOWN_DELIVERY_TIMEOUT).await;
                if self.spool.holder(spooled).is_some() {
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

    async fn settle(&self, spooled: &Spooled, acknowledgement: Option<Result<(), String>>) {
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
                    "the coordinator does not know {envelope}, which stays for {}",
                    envelope.host
                );
            }
            Some(Err(reason)) => {
                let kept = match self.spool.set_aside(spooled).await {
                    Some(path) => format!("is kept in {}", path.display()),
                    None => format!("was {}", envelope.to_json()),
                };
                warn!("the coordinator did not take {envelope} ({reason}); the result {kept}");
            }
            None if !envelope.is_result() => {}
            None => self.activity.send_modify(|activity| match self.spool.holder(spooled) {
                Some(folder) => *activity.spooled.entry(folder).or_default() += 1,
                None => activity.unsaved.push(envelope.to_json().to_string()),
            }),
        }
    }

    async fn deliver_found(&self, spooled: Spooled) {
        info!("delivering {}, which another worker left in the spool", spooled.envelope);
        self.settle(&spooled, self.send(&spooled).await).await;
    }

    /// Delivers the results that the spool held at the start.
    pub(super) async fn deliver_backlog(self: &Arc<Self>, backlog: Vec<Spooled>) {
        let mut deliveries = JoinSet::new();
        for spooled in backlog {
            let worker = self.clone();
            deliveries.spawn(async move { worker.deliver_found(spooled).await });
        }
        deliveries.join_all().await;
    }

    /// Delivers each result that stays in `location` from one look to the next, although the
    /// coordinator answers. Its worker is then dead, frozen or cut off.
    pub(super) async fn deliver_for_others(self: Arc<Self>, location: Arc<Location>) {
        let (mut seen, mut tried) = (BTreeSet::<PathBuf>::new(), BTreeSet::new());
        let mut cost = Duration::ZERO;
        loop {
            // A thousand workers may share a network drive, so each looks about 1% of the time.
            let interval = self.session.heartbeat_interval();
            sleep((cost * 100).clamp(interval, interval * 12)).await;
            if self.session.is_down() {
                seen.clear();
                continue;
            }
            let start = Instant::now();
            let listed = location.call(|location| Ok(location.list())).await.unwrap_or_default();
            cost = start.elapsed();
            let listed = BTreeSet::from_iter(listed);
            tried.retain(|path| listed.contains(path));
            let mut left: Vec<_> = listed.intersection(&seen).cloned().collect();
            left.retain(|path| {
                let attempt = path.file_stem().unwrap_or_default().to_string_lossy();
                !tried.contains(path) && !self.session.holds(&attempt)
            });
            // Each worker has an order of its own, so that few send the same result.
            left.sort_by_cached_key(|_| world::random());
            for path in left {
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
