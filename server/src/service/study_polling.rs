//! The background task that notices changes made by other processes, and takes over the studies
//! that have no owner.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::Service;
use super::command::Message;
use crate::error::Result;
use crate::store::ToLoad;

const POLL_INTERVAL: Duration = Duration::from_millis(200);

impl Service {
    pub(super) async fn run_study_polling(self: Arc<Self>) {
        let mut revisions = BTreeMap::new();
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            // `run_coordinator_heartbeat` logs it if the database fails.
            self.poll_changed_studies(&mut revisions).await.ok();
        }
    }

    /// Gives each active study an actor with the current state, and takes over those with no owner.
    pub(super) async fn poll_studies(self: &Arc<Self>) -> Result<()> {
        self.poll_changed_studies(&mut BTreeMap::new()).await
    }

    /// `revisions` are those of the previous poll, by study id. The actor of a study that has not
    /// changed since then gets no message.
    async fn poll_changed_studies(
        self: &Arc<Self>,
        revisions: &mut BTreeMap<i64, i64>,
    ) -> Result<()> {
        let mut inactive: BTreeSet<i64> = self.actor_ids().into_iter().collect();
        let (previous, mut takeovers) = (std::mem::take(revisions), Vec::new());
        for study in self.store.active_studies().await? {
            if !self.scope.covers(&study.name) {
                continue;
            }
            let has_actor = inactive.remove(&study.id);
            revisions.insert(study.id, study.revision);
            if study.orphaned && study.owner != Some(self.me.id) {
                let takeover = self.execute(study.id, ToLoad::default(), move |state, _| {
                    state.take_ownership(study.owner)
                });
                takeovers.push((study, takeover));
            } else if !has_actor || previous.get(&study.id) != Some(&study.revision) {
                self.send(study.id, Message::Revision(Some(study.revision)));
            }
        }
        inactive.into_iter().for_each(|id| self.send(id, Message::Revision(None)));
        for (study, takeover) in takeovers {
            // The study actor logs a failure, and the next poll tries again.
            if takeover.await == Ok(true) && study.owner.is_some() {
                tracing::info!(study = study.name, "taken over from another coordinator");
                self.metrics.takeovers.inc();
            }
        }
        Ok(())
    }
}
