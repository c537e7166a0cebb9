//! Ask and tell: a user in the place of a worker.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, sleep_until};

use super::Service;
use super::command::Message;
use crate::coordinator::{BY_HAND, Evaluation, Pull, Report};
use crate::error::{Error, Result};
use crate::store::Needs;

/// How often a user who waits for a point is checked for waiting in vain.
const LOOK: Duration = Duration::from_millis(50);

impl Service {
    /// A point of the study `name`, or `None` if none came within `wait`.
    pub(crate) async fn ask(
        self: &Arc<Self>,
        name: &str,
        asker: String,
        attempt_id: String,
        wait: Duration,
    ) -> Result<Option<Evaluation>> {
        let (study, deadline) = (self.study(name).await?, Instant::now() + wait);
        let mut refusal = None;
        loop {
            // Also before a refusal, since an earlier copy of this call may have got the last point.
            let earlier = self.store.find_attempts(std::slice::from_ref(&attempt_id)).await?.pop();
            if let Some(found) = earlier {
                if found.study_id != study.id || found.worker_id != BY_HAND {
                    return Err(Error::UsedAttempt);
                }
                return self.evaluation(name, found.number).await.map(Some);
            } else if let Some(refusal) = refusal {
                return Err(refusal);
            }
            let pull = Pull::by_hand(&study.spec, asker.clone(), attempt_id.clone());
            let mut answer = self.dispatcher.enqueue(pull);
            let answered;
            (answered, refusal) = tokio::select! {
                biased;
                answered = &mut answer => (Some(answered), None),
                () = self.stop.cancelled() => return Err(Error::stopping()),
                () = sleep_until(deadline) => (None, None),
                refusal = self.runs_dry(study.id, name) => (None, Some(refusal)),
            };
            // If the desk has taken the pull, its commit is under way: wait for that.
            self.dispatcher.dismiss(|pull| pull.attempt_id == attempt_id);
            let answered = match answered {
                Some(answered) => answered,
                None => answer.await,
            };
            match answered.ok().transpose()? {
                Some(Some(work)) => return self.evaluation(name, work.number).await.map(Some),
                // A copy of this call has taken its place.
                Some(None) => return Ok(None),
                None if refusal.is_none() && Instant::now() >= deadline => return Ok(None),
                None => {}
            }
        }
    }

    /// Resolves when the study has no point to give, until a result or its user changes that.
    async fn runs_dry(self: &Arc<Self>, id: i64, name: &str) -> Error {
        loop {
            sleep(LOOK).await;
            if self.dispatcher.has_capacity(id) {
                continue;
            }
            // The bid may be about to change. The desk renews it after each round, so by the end of
            // the next one it is as current as the database.
            let why =
                self.execute(id, Needs::default(), |state, now| state.why_no_point(now)).await;
            let (barrier, passed) = oneshot::channel();
            self.send(id, Message::Barrier(barrier));
            passed.await.ok();
            match why {
                Err(error) => return error,
                Ok(_) if self.dispatcher.has_capacity(id) => {}
                Ok(why) => return Error::Refused(format!("`{name}` has no point to give: {why}")),
            }
        }
    }

    /// Stores the result of a point that was asked for. `report` lacks its attempt.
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
        let needs = Needs { attempts: vec![attempt.id], ..Needs::default() };
        self.execute(id, needs, move |state, now| state.tell(number, &report, now)).await?
    }
}
