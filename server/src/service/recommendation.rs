//! Working out which design of a noisy study is expected to be best. The answer is stored with the
//! study, so that a status only reads it.

use std::sync::Arc;
use std::time::Duration;

use saea_core::Optimizer;
use saea_core::study::Outcome;
use saea_proto::world::off_thread;
use tokio::time::Instant;

use super::{Service, locked};
use crate::coordinator::{StoredRecommendation, Study, StudyState};
use crate::error::{Error, Result};
use crate::store::Needs;

/// While a study runs, a fit is followed by a rest this many times as long.
const REST: u32 = 9;
const SHORTEST_REST: Duration = Duration::from_millis(200);

impl Service {
    /// Brings a running study's advice up to date, unless that is under way or was just done.
    pub(super) fn refit_recommendation_in_background(self: &Arc<Self>, study: &Study) {
        if !locked(&self.refitting).insert(study.id) {
            return;
        }
        let (service, study) = (self.clone(), study.clone());
        self.in_background(async move {
            let started = Instant::now();
            // The desk logs an outage, and asks again.
            service.refit_recommendation(&study).await.ok();
            tokio::time::sleep((started.elapsed() * REST).max(SHORTEST_REST)).await;
            locked(&service.refitting).remove(&study.id);
        });
    }

    /// The study with its advice up to date, unless it has been deleted.
    pub(super) async fn with_current_recommendation(
        self: &Arc<Self>,
        study: Study,
    ) -> Result<Option<Study>> {
        if self.store.is_writing() {
            return match self.refit_recommendation(&study).await {
                Ok(()) | Err(Error::NotFound(_)) => self.store.study_by_id(study.id).await,
                Err(error) => Err(error),
            };
        }
        // A command that only reads must not write, so the advice stays in this process.
        let known = locked(&self.unstored_recommendations).get(&study.id).cloned();
        let recommendation = match known {
            Some((revision, recommendation)) if revision == study.revision => recommendation,
            _ => self.fit_recommendation(&study).await?,
        };
        locked(&self.unstored_recommendations)
            .insert(study.id, (study.revision, recommendation.clone()));
        let mut state = StudyState::new(study, Vec::new(), self.me.id);
        state.set_recommendation(&recommendation);
        Ok(Some(state.study().clone()))
    }

    /// Fits the models to the study's results, and stores what they say.
    async fn refit_recommendation(self: &Arc<Self>, study: &Study) -> Result<()> {
        let recommendation = self.fit_recommendation(study).await?;
        self.execute(study.id, Needs::default(), move |state, _| {
            state.set_recommendation(&recommendation)
        })
        .await
    }

    async fn fit_recommendation(&self, study: &Study) -> Result<StoredRecommendation> {
        let (spec, history) = (study.spec.clone(), self.store.history(study).await?);
        let successes = history.iter().filter(|past| matches!(past.outcome, Outcome::Succeeded(_)));
        let results = successes.count() as u32;
        let fit = move || Optimizer::resume(&spec, history, None).ok()?.0.recommend();
        let design = match off_thread(fit).await {
            Ok(design) => design,
            Err(error) if error.is_panic() => {
                tracing::warn!(study = study.spec.name, "cannot smooth the results: {error}");
                None
            }
            Err(_) => return Err(Error::stopping()),
        };
        Ok(StoredRecommendation { results, design })
    }
}
