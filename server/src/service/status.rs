//! Reads what is needed for the status of studies.

use std::sync::Arc;
use std::time::Duration;

use super::ownership::is_known_dead;
use super::{Service, millis, now, run_blocking};
use crate::coordinator::{IncumbentEvaluations, Status, Study, StudyState};
use crate::error::{Error, Result};
use crate::scope::Scope;
use crate::store::ToLoad;

/// A permanent error that repeats for this long is not caused by one request, so a status reports it.
const PERSISTENT_ERROR_TIME: Duration = Duration::from_secs(1);

impl Service {
    /// A permanent error of the database that has held up this coordinator's studies for `time`.
    pub(crate) fn persistent_error(&self, time: Duration) -> Option<Error> {
        self.store.persistent_error(time).filter(|_| self.scope != Scope::Nothing)
    }

    /// A study that is deleted during this call may be left out.
    pub(super) async fn statuses(self: &Arc<Self>, studies: Vec<Study>) -> Result<Vec<Status>> {
        let now = now();
        let (mut workers, mut live_coordinators, mut active) = (Vec::new(), vec![self.me.id], 0);
        if studies.iter().any(Study::is_active) {
            // An active study makes no progress then, and the user who waits for it must learn why.
            if let Some(error) = self.persistent_error(PERSISTENT_ERROR_TIME) {
                return Err(error);
            }
            workers = self.store.live_workers(now).await?;
            // Only a study with nothing running can be waiting for other studies.
            if studies.iter().any(|study| study.is_active() && study.tally.counts.running == 0) {
                active = self.store.active_studies().await?.len();
            }
            let coordinators = self.store.coordinators().await?.into_iter();
            let live = coordinators.filter(|(other, _, seen_at)| {
                now - seen_at < millis(self.ownership * 2) && !is_known_dead(other, &self.me)
            });
            live_coordinators.extend(live.map(|(other, ..)| other.id));
        }
        let mut statuses = Vec::new();
        for mut study in studies {
            if study.has_outdated_incumbents() {
                study = self.with_rebuilt_incumbents(study).await?;
            }
            let has_live_owner =
                study.owner.is_some_and(|owner| live_coordinators.contains(&owner));
            // The owner refits only while the study is active. Otherwise the first status does it.
            if study.has_outdated_recommendation() && !(has_live_owner && study.is_active()) {
                let Some(refitted) = self.with_current_recommendation(study).await? else {
                    continue;
                };
                study = refitted;
            }
            let incumbent_evaluations = self.incumbent_evaluations(&study).await?;
            statuses.push(Status::new(
                study,
                incumbent_evaluations,
                has_live_owner,
                &workers,
                active > 1,
                now,
            ));
        }
        Ok(statuses)
    }

    /// Rebuilds the incumbents, and stores them unless the database is open only for reading.
    async fn with_rebuilt_incumbents(self: &Arc<Self>, study: Study) -> Result<Study> {
        let rebuild = |state: &mut StudyState| {
            state.rebuild_incumbents();
            state.study().clone()
        };
        if self.store.is_writing() {
            let to_load = ToLoad { all: true, ..ToLoad::default() };
            return self.execute(study.id, to_load, move |state, _| rebuild(state)).await;
        }
        let evaluations = self.store.evaluations(study.id, 0, study.size()).await?;
        Ok(rebuild(&mut StudyState::new(study, evaluations, self.me.id)))
    }

    async fn incumbent_evaluations(&self, study: &Study) -> Result<IncumbentEvaluations> {
        let incumbents = &study.tally.incumbents;
        let best = incumbents.recommended().or(incumbents.best_observed());
        let nearest = incumbents.nearest.filter(|_| best.is_none()).map(|(_, number)| number);
        let best_observed = incumbents.best_observed().filter(|_| study.spec.noisy);
        let numbers = [best, nearest, best_observed];
        let wanted: Vec<u32> = numbers.into_iter().flatten().collect();
        let found = self.store.numbered(study.id, &wanted).await?;
        let [best, nearest, best_observed] =
            numbers.map(|number| found.iter().find(|found| Some(found.number) == number).cloned());
        let mut hypervolume = None;
        if study.spec.objectives.len() > 1 {
            let (front, spec) = (incumbents.front.clone(), study.spec.clone());
            hypervolume = run_blocking(move || front.hypervolume(&spec)).await?;
        }
        Ok(IncumbentEvaluations { best, nearest, best_observed, hypervolume })
    }
}
