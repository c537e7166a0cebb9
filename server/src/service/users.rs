//! Handles the calls of users: creating, changing and reading studies.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use saea_core::study::{Record, Spec, nearest};

use super::command::Message;
use super::{Service, now, random_id, run_blocking};
use crate::coordinator::{
    Action, EarlierResults, Evaluation, Import, ImportReport, Status, Study, StudyState,
};
use crate::error::{Error, Result};
use crate::store::ToLoad;

/// How often a watcher's study is read.
const WATCH_INTERVAL: Duration = Duration::from_millis(200);

/// About this many values are read at once when an import is compared with a study's evaluations.
const VALUES_PER_QUERY: usize = 20_000;

/// One page of a study's evaluations, in order.
pub(crate) struct Page {
    pub(crate) evaluations: Vec<Evaluation>,
    /// The number with which the last page ends.
    pub(crate) last: u32,
    /// The numbers of the evaluations on the Pareto front.
    pub(crate) front: BTreeSet<u32>,
}

impl Service {
    /// Creates the study or continues the stored one, and imports `results` in the same commit.
    /// The returned flag is `true` if the study is new.
    pub(crate) async fn create(
        self: &Arc<Self>,
        spec: Spec,
        results: Arc<dyn EarlierResults>,
    ) -> Result<(Status, bool, ImportReport)> {
        let (spec, import) = run_blocking(move || {
            spec.validate().map_err(|mistakes| Error::Invalid(mistakes.to_string()))?;
            Import::new(&spec, results).map(|import| (spec, import))
        })
        .await??;
        let name = spec.name.clone();
        if self.store.other_studies(&name).await? >= self.max_studies {
            return Err(Error::Limit(format!(
                "the database holds {} studies, which is its limit; delete one, or raise --max-studies",
                self.max_studies
            )));
        }
        let mut seeded = spec.clone();
        seeded.seed.get_or_insert_with(|| saea_os::host::random() >> 32);
        let (id, now) = (random_id(), now());
        let owner = self.scope.covers(&name).then_some(self.me.id);
        let mut state =
            StudyState::new(Study { owner, ..Study::new(id, seeded, now) }, Vec::new(), self.me.id);
        let report = state.import(&import, now)?;
        state.prepare_commit(now);
        if self.store.insert_study(&state).await? {
            tracing::info!(study = name, budget = spec.budget, "created");
            self.send(id, Message::Revision(Some(state.study().revision)));
            return Ok((self.status(&name).await?, true, report));
        }
        let action = Action::Resubmit(Arc::new(spec));
        let report = self.commit_import(&self.study(&name).await?, import, Some(action)).await?;
        self.poll_studies().await?;
        Ok((self.status(&name).await?, false, report))
    }

    /// Adds earlier results to the study `name`.
    pub(crate) async fn import(
        self: &Arc<Self>,
        name: &str,
        results: Arc<dyn EarlierResults>,
    ) -> Result<(Status, ImportReport)> {
        let study = self.study(name).await?;
        let spec = study.spec.clone();
        let import = run_blocking(move || Import::new(&spec, results)).await??;
        let report = self.commit_import(&study, import, None).await?;
        Ok((self.status(name).await?, report))
    }

    /// Commits `import`, together with `action`. The stored evaluations are read a page at a time
    /// and without a lock. If another import commits meanwhile, its rows are read next.
    async fn commit_import(
        self: &Arc<Self>,
        study: &Study,
        import: Import,
        action: Option<Action>,
    ) -> Result<ImportReport> {
        let limit = (VALUES_PER_QUERY / (study.spec.variables.len() + 10)).max(1) as u32;
        let (mut import, mut refused_at) = (Arc::new(import), None);
        loop {
            while let Some(after) = import.compared_up_to() {
                let page = self.store.evaluations(study.id, after, limit).await?;
                page.iter().for_each(|evaluation| Arc::make_mut(&mut import).compare(evaluation));
                if page.len() < limit as usize {
                    break;
                }
            }
            if refused_at.replace(import.compared_up_to()) == Some(import.compared_up_to()) {
                let cause =
                    "the study's count of imported results does not match its stored evaluations";
                return Err(Error::Damaged(cause.into()));
            }
            let (import, action) = (import.clone(), action.clone());
            let decide = move |state: &mut StudyState, now| {
                state.is_ready_for(&import).then(|| {
                    action.as_ref().map_or(Ok(()), |action| state.control(action, now))?;
                    state.import(&import, now)
                })
            };
            if let Some(report) = self.execute(study.id, ToLoad::default(), decide).await? {
                return report;
            }
        }
    }

    /// Queues `design` to be evaluated next. Returns its evaluation, and whether that is new.
    pub(crate) async fn queue(
        self: &Arc<Self>,
        name: &str,
        design: Record,
        budget: Option<u32>,
    ) -> Result<(Status, Evaluation, bool)> {
        let Study { id, spec, .. } = self.study(name).await?;
        let to_load = ToLoad { all: !spec.noisy, ..ToLoad::default() };
        let (evaluation, created) = self
            .execute(id, to_load, move |state, now| state.queue(&design, budget, now))
            .await??;
        self.poll_studies().await?;
        Ok((self.status(name).await?, evaluation, created))
    }

    pub(crate) async fn update(self: &Arc<Self>, name: &str, action: Action) -> Result<Status> {
        let to_load = ToLoad { failures: matches!(action, Action::Retry), ..ToLoad::default() };
        self.execute(self.study(name).await?.id, to_load, move |state, now| {
            state.control(&action, now)
        })
        .await??;
        // A study that runs again may need an owner.
        self.poll_studies().await?;
        self.status(name).await
    }

    pub(crate) async fn delete(&self, name: &str) -> Result<()> {
        if self.store.delete_idle_study(self.study(name).await?.id).await? {
            return Ok(());
        }
        Err(Error::Refused(format!("the study `{name}` is still running; cancel it first")))
    }

    pub(crate) async fn status(self: &Arc<Self>, name: &str) -> Result<Status> {
        let mut statuses = self.statuses(vec![self.study(name).await?]).await?;
        statuses.pop().ok_or_else(Error::deleted)
    }

    /// Up to `limit` studies whose names sort after `after`.
    pub(crate) async fn list(self: &Arc<Self>, after: &str, limit: u32) -> Result<Vec<Status>> {
        self.statuses(self.store.studies(after, limit).await?).await
    }

    /// Resolves when it is time to read a watched study again. Call it before the current read,
    /// so that a study that becomes inactive in between is not missed.
    pub(crate) fn next_poll(&self) -> impl Future<Output = ()> + use<> {
        let mut study_became_inactive = self.study_became_inactive.subscribe();
        async move { drop(tokio::time::timeout(WATCH_INTERVAL, study_became_inactive.changed()).await) }
    }

    /// Up to `limit` evaluations after number `after`: from all, or from the Pareto front.
    pub(crate) async fn evaluations(
        &self,
        name: &str,
        after: u32,
        limit: u32,
        front_only: bool,
    ) -> Result<Page> {
        let study = self.study(name).await?;
        let front: BTreeSet<u32> = study.tally.incumbents.front.numbers().collect();
        let (mut evaluations, last) = if !front_only {
            (self.store.evaluations(study.id, after, limit).await?, study.size())
        } else if study.spec.objectives.len() > 1 {
            let later = front.iter().copied().filter(|&number| number > after);
            let numbers: Vec<u32> = later.take(limit as usize).collect();
            (self.store.numbered(study.id, &numbers).await?, front.last().copied().unwrap_or(0))
        } else {
            return Err(Error::Invalid(format!(
                "the study `{name}` has one objective, so it has no Pareto front; `best` shows its best design"
            )));
        };
        self.store.add_attempts(study.id, &mut evaluations, false).await?;
        Ok(Page { evaluations, last, front })
    }

    /// One evaluation with its logs.
    pub(crate) async fn evaluation(&self, name: &str, number: u32) -> Result<Evaluation> {
        let study = self.study(name).await?;
        let (id, size) = (study.id, study.size());
        let missing = || {
            Error::NotFound(format!(
                "the study `{name}` has no evaluation {number}; it has {size}, numbered from 1"
            ))
        };
        let mut evaluation = self.store.evaluation(id, number).await?.ok_or_else(missing)?;
        self.store.add_attempts(id, std::slice::from_mut(&mut evaluation), true).await?;
        Ok(evaluation)
    }

    pub(super) async fn study(&self, name: &str) -> Result<Study> {
        // No name has a NUL character, and Postgres would refuse the query.
        if !name.contains('\0')
            && let Some(study) = self.store.study(name).await?
        {
            return Ok(study);
        }
        let names = self.store.study_names().await?;
        let hint = match nearest(name, &names.iter().map(String::as_str).collect::<Vec<_>>()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "`saea-client list` shows all studies".to_owned(),
        };
        Err(Error::NotFound(format!("there is no study `{name}`; {hint}")))
    }
}
