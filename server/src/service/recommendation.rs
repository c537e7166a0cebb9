//! Computes a noisy study's recommendation: the design that its surrogate models expect to be best.
//!
//! The recommendation is stored with the study, so that a status only has to read it.

use std::sync::Arc;
use std::time::Duration;

use saea_core::Optimizer;
use saea_core::study::Outcome;
use tokio::time::Instant;

use super::{Service, locked};
use crate::coordinator::{StoredRecommendation, Study, StudyState};
use crate::error::{Error, Result};
use crate::store::ToLoad;
use crate::tasks;

/// While a study runs, each fit is followed by a pause this many times as long. So fitting takes at
/// most a tenth of the time.
const PAUSE_FACTOR: u32 = 9;
const MIN_PAUSE: Duration = Duration::from_millis(200);

impl Service {
    /// Updates a running study's recommendation, unless that is in progress or was just done.
    pub(super) fn refit_recommendation_in_background(self: &Arc<Self>, study: &Study) {
        if !locked(&self.refitting).insert(study.id) {
            return;
        }
        let (service, study) = (self.clone(), study.clone());
        self.in_background(async move {
            let started = Instant::now();
            // If the database fails, the study actor logs that and calls this again.
            service.refit_recommendation(&study).await.ok();
            tokio::time::sleep((started.elapsed() * PAUSE_FACTOR).max(MIN_PAUSE)).await;
            locked(&service.refitting).remove(&study.id);
        });
    }

    /// The study with a current recommendation, or `None` if it has been deleted.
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
        // A read-only command must not write, so the recommendation is kept in memory.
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

    /// Fits the models to the study's results, and stores their recommendation.
    async fn refit_recommendation(self: &Arc<Self>, study: &Study) -> Result<()> {
        let recommendation = self.fit_recommendation(study).await?;
        self.execute(study.id, ToLoad::default(), move |state, _| {
            state.set_recommendation(&recommendation)
        })
        .await
    }

    async fn fit_recommendation(&self, study: &Study) -> Result<StoredRecommendation> {
        let (spec, history) = (study.spec.clone(), self.store.history(study).await?);
        let successes = history.iter().filter(|past| matches!(past.outcome, Outcome::Succeeded(_)));
        let results = successes.count() as u32;
        let fit = move || Optimizer::resume(&spec, history, None).ok()?.0.recommend();
        let design = match tasks::spawn_blocking(fit).await {
            Ok(design) => design,
            Err(error) if error.is_panic() => {
                tracing::warn!(
                    study = study.spec.name,
                    "cannot fit a model to the noisy results: {error}"
                );
                None
            }
            Err(_) => return Err(Error::stopping()),
        };
        Ok(StoredRecommendation { results, design })
    }
}
