//! Working out which design of a noisy study is expected to be best. The answer is stored with the
//! study, so that a status only reads it.

use std::sync::Arc;
use std::time::Duration;

use saea_core::Optimizer;
use saea_core::study::Outcome;
use saea_proto::world::off_thread;
use tokio::time::Instant;

use super::{Service, locked};
use crate::coordinator::{Advice, Book, Study};
use crate::error::{Error, Result};
use crate::store::Needs;

/// While a study runs, a fit is followed by a rest this many times as long.
const REST: u32 = 9;
const SHORTEST_REST: Duration = Duration::from_millis(200);

impl Service {
    /// Brings a running study's advice up to date, unless that is under way or was just done.
    pub(super) fn advise_in_background(self: &Arc<Self>, study: &Study) {
        if !locked(&self.advising).insert(study.id) {
            return;
        }
        let (service, study) = (self.clone(), study.clone());
        self.in_background(async move {
            let started = Instant::now();
            // The desk logs an outage, and asks again.
            service.advise(&study).await.ok();
            tokio::time::sleep((started.elapsed() * REST).max(SHORTEST_REST)).await;
            locked(&service.advising).remove(&study.id);
        });
    }

    /// The study with its advice up to date, unless it has been deleted.
    pub(super) async fn advised(self: &Arc<Self>, study: Study) -> Result<Option<Study>> {
        if self.store.is_writing() {
            return match self.advise(&study).await {
                Ok(()) | Err(Error::NotFound(_)) => self.store.study_by_id(study.id).await,
                Err(error) => Err(error),
            };
        }
        // A command that only reads must not write, so the advice stays in this process.
        let known = locked(&self.store.unstored_advice).get(&study.id).cloned();
        let advice = match known {
            Some((revision, advice)) if revision == study.revision => advice,
            _ => self.fit_advice(&study).await?,
        };
        locked(&self.store.unstored_advice).insert(study.id, (study.revision, advice.clone()));
        let mut book = Book::new(study, Vec::new(), self.me.id);
        book.take_advice(&advice);
        Ok(Some(book.study().clone()))
    }

    /// Fits the models to the study's results, and stores what they say.
    async fn advise(self: &Arc<Self>, study: &Study) -> Result<()> {
        let advice = self.fit_advice(study).await?;
        self.errand(study.id, Needs::default(), move |book, _| book.take_advice(&advice)).await
    }

    async fn fit_advice(&self, study: &Study) -> Result<Advice> {
        let (spec, history) = (study.spec.clone(), self.store.history(study).await?);
        let successes = history.iter().filter(|past| matches!(past.outcome, Outcome::Succeeded(_)));
        let results = successes.count() as u32;
        let fit = move || Optimizer::resume(&spec, history, None).ok()?.0.recommend();
        let recommendation = match off_thread(fit).await {
            Ok(recommendation) => recommendation,
            Err(error) if error.is_panic() => {
                tracing::warn!(study = study.spec.name, "cannot smooth the results: {error}");
                None
            }
            Err(_) => return Err(Error::stopping()),
        };
        Ok(Advice { results, recommendation })
    }
}
