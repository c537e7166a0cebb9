//! Handles ask and tell, where a user takes the place of a worker.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use super::Service;
use crate::coordinator::{BY_HAND, Evaluation, Pull, Report};
use crate::error::{Error, Result};
use crate::store::ToLoad;

/// How often a waiting `ask` checks whether the study can still give a point.
const CHECK_INTERVAL: Duration = Duration::from_millis(50);

impl Service {
    /// Takes a point of the study `name`. Returns `None` if none came within `wait`. This is
    /// idempotent: the same `attempt_id` gets the same point.
    pub(crate) async fn ask(
        self: &Arc<Self>,
        name: &str,
        user_name: String,
        attempt_id: String,
        wait: Duration,
    ) -> Result<Option<Evaluation>> {
        let (study, deadline) = (self.study(name).await?, Instant::now() + wait);
        let mut refusal = None;
        loop {
            // This also comes before a refusal, because an earlier copy of this call may have got
            // the last point.
            let earlier = self.store.find_attempts(std::slice::from_ref(&attempt_id)).await?.pop();
            if let Some(found) = earlier {
                if found.study_id != study.id || found.worker_id != BY_HAND {
                    return Err(Error::UsedAttempt);
                }
                return self.evaluation(name, found.number).await.map(Some);
            } else if let Some(refusal) = refusal {
                return Err(refusal);
            }
            let pull = Pull::by_hand(&study.spec, user_name.clone(), attempt_id.clone());
            let mut reply = self.dispatcher.enqueue(pull);
            let replied;
            (replied, refusal) = tokio::select! {
                biased;
                replied = &mut reply => (Some(replied), None),
                () = self.stop.cancelled() => return Err(Error::stopping()),
                () = sleep_until(deadline) => (None, None),
                refusal = self.until_out_of_points(study.id, name) => (None, Some(refusal)),
            };
            // If the study actor has taken the pull, its commit is in progress, so wait for that.
            self.dispatcher.remove_pulls(|pull| pull.attempt_id == attempt_id);
            let replied = match replied {
                Some(replied) => replied,
                None => reply.await,
            };
            match replied.ok().transpose()? {
                Some(Some(work)) => return self.evaluation(name, work.number).await.map(Some),
                // A copy of this call has replaced it in the dispatcher.
                Some(None) => return Ok(None),
                None if refusal.is_none() && Instant::now() >= deadline => return Ok(None),
                None => {}
            }
        }
    }

    /// Resolves with a refusal once the study cannot give a point without a new result or an action
    /// of its user.
    async fn until_out_of_points(self: &Arc<Self>, id: i64, name: &str) -> Error {
        loop {
            sleep(CHECK_INTERVAL).await;
            if self.dispatcher.has_capacity(id) {
                continue;
            }
            // The study's demand may be about to change. Its actor publishes the demand after each
            // transaction, so after the next one it is as current as the database.
            let why =
                self.execute(id, ToLoad::default(), |state, now| state.why_no_point(now)).await;
            self.wait_for_actor(id).await;
            match why {
                Err(error) => return error,
                Ok(_) if self.dispatcher.has_capacity(id) => {}
                Ok(why) => return Error::Refused(format!("`{name}` has no point to give: {why}")),
            }
        }
    }

    /// Stores the result of a point that was asked for. This fills in the attempt id of `report`.
    pub(crate) async fn tell(
        self: &Arc<Self>,
        name: &str,
        number: u32,
        mut report: Report,
    ) -> Result<Evaluation> {
        let (id, evaluation) = (self.study(name).await?.id, self.evaluation(name, number).await?);
        let Some(attempt) = evaluation.attempts.into_iter().rfind(|a| a.is_by_hand()) else {
            return Err(Error::Refused(format!(
                "evaluation {number} of `{name}` was not asked for by hand"
            )));
        };
        report.attempt_id.clone_from(&attempt.id);
        let to_load = ToLoad { attempts: vec![attempt.id], ..ToLoad::default() };
        self.execute(id, to_load, move |state, now| state.tell(number, &report, now)).await?
    }
}
