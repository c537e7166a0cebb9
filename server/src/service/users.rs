//! What users ask of the coordinator.

use std::sync::Arc;
use std::time::Duration;

use saea_core::study::{Spec, nearest};

use super::errand::Message;
use super::patrol::{OWNERSHIP, is_known_dead};
use super::{Service, millis, now, random_id};
use crate::coordinator::{Action, Evaluation, Status, Study};
use crate::error::{Error, Result};
use crate::store::Needs;

/// How often a watcher's study is read.
const WATCH: Duration = Duration::from_millis(200);

impl Service {
    /// Creates the study, or continues the stored one. `true` if it is new.
    pub(crate) async fn create(self: &Arc<Self>, spec: Spec) -> Result<(Status, bool)> {
        spec.validate().map_err(|mistakes| Error::Invalid(mistakes.to_string()))?;
        let mut seeded = spec.clone();
        seeded.seed.get_or_insert_with(|| rand::random::<u32>().into());
        let mut study = Study::new(random_id(), seeded, now());
        study.owner = self.scope.covers(&spec.name).then_some(self.me.id);
        if !self.store.insert_study(&study).await? {
            let name = spec.name.clone();
            return Ok((self.update(&name, Action::Resubmit(Arc::new(spec))).await?, false));
        }
        tracing::info!(study = spec.name, budget = spec.budget, "created");
        self.send(study.id, Message::Revision(Some(study.revision)));
        Ok((self.status(&spec.name).await?, true))
    }

    pub(crate) async fn update(self: &Arc<Self>, name: &str, action: Action) -> Result<Status> {
        let needs = Needs { failures: matches!(action, Action::Retry), ..Needs::default() };
        self.errand(self.study(name).await?.id, needs, move |book, now| book.control(&action, now))
            .await??;
        // A study that runs again may need an owner.
        self.follow().await?;
        self.status(name).await
    }

    pub(crate) async fn delete(&self, name: &str) -> Result<()> {
        if self.store.delete_idle_study(self.study(name).await?.id).await? {
            return Ok(());
        }
        Err(Error::Refused(format!("the study `{name}` is under way; cancel it first")))
    }

    pub(crate) async fn status(&self, name: &str) -> Result<Status> {
        let mut statuses = self.statuses(vec![self.study(name).await?]).await?;
        statuses.pop().ok_or_else(Error::deleted)
    }

    /// Up to `limit` studies whose names sort after `after`.
    pub(crate) async fn list(&self, after: &str, limit: u32) -> Result<Vec<Status>> {
        self.statuses(self.store.studies(after, limit).await?).await
    }

    /// Resolves when it is time to read a watched study again. Call it before the current read,
    /// so that a study that comes to rest in between is not missed.
    pub(crate) fn next_look(&self) -> impl Future<Output = ()> + use<> {
        let mut at_rest = self.at_rest.subscribe();
        async move { drop(tokio::time::timeout(WATCH, at_rest.changed()).await) }
    }

    /// Up to `limit` evaluations after number `after`, and how many the study has in all.
    pub(crate) async fn evaluations(
        &self,
        name: &str,
        after: u32,
        limit: u32,
    ) -> Result<(Vec<Evaluation>, u32)> {
        let study = self.study(name).await?;
        let mut evaluations = self.store.evaluations(study.id, after, limit).await?;
        self.store.add_attempts(study.id, &mut evaluations, false).await?;
        Ok((evaluations, study.issued))
    }

    /// One evaluation with its logs.
    pub(crate) async fn evaluation(&self, name: &str, number: u32) -> Result<Evaluation> {
        let Study { id, issued, .. } = self.study(name).await?;
        let missing = || {
            Error::NotFound(format!(
                "the study `{name}` has no evaluation {number}; it has {issued}, numbered from 1"
            ))
        };
        let mut evaluation = self.store.evaluation(id, number).await?.ok_or_else(missing)?;
        self.store.add_attempts(id, std::slice::from_mut(&mut evaluation), true).await?;
        Ok(evaluation)
    }

    async fn study(&self, name: &str) -> Result<Study> {
        // No study has such a name, and Postgres would refuse to look.
        if !name.contains('\0')
            && let Some(study) = self.store.study(name).await?
        {
            return Ok(study);
        }
        let names = self.store.study_names().await?;
        let advice = match nearest(name, &names.iter().map(String::as_str).collect::<Vec<_>>()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "`saea-client list` shows those there are".to_owned(),
        };
        Err(Error::NotFound(format!("there is no study `{name}`; {advice}")))
    }

    async fn statuses(&self, studies: Vec<Study>) -> Result<Vec<Status>> {
        let now = now();
        let (mut workers, mut owners) = (Vec::new(), vec![self.me.id]);
        if studies.iter().any(Study::is_active) {
            workers = self.store.live_workers(now).await?;
            let coordinators = self.store.coordinators().await?.into_iter();
            let live = coordinators.filter(|(other, _, seen_at)| {
                now - seen_at < millis(OWNERSHIP * 2) && !is_known_dead(other, &self.me)
            });
            owners.extend(live.map(|(other, ..)| other.id));
        }
        let mut statuses = Vec::new();
        for study in studies {
            let best = match study.tally.best {
                Some((_, number)) => self.store.evaluation(study.id, number).await?,
                None => None,
            };
            let attended = study.owner.is_some_and(|owner| owners.contains(&owner));
            statuses.push(Status::new(study, best, attended, &workers, now));
        }
        Ok(statuses)
    }
}
