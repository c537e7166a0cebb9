//! What a user may do to a stored study.

use std::sync::Arc;

use saea_core::study::{Spec, Variable};

use super::study_state::EARLY_FAILURES;
use super::{AttemptState, EvaluationState, Lifecycle, Millis, StudyState, Worker};
use crate::error::{Error, Result};

#[derive(Clone, Debug)]
pub(crate) enum Action {
    Pause,
    Resume {
        budget: Option<u32>,
    },
    Retry,
    Cancel,
    /// The study's file was submitted again.
    Resubmit(Arc<Spec>),
}

impl StudyState {
    /// Carries out `action`, or changes nothing. For a retry, the book must hold the failures.
    pub(crate) fn control(&mut self, action: &Action, now: Millis) -> Result<()> {
        let name = &self.study.spec.name;
        match (action, self.study.lifecycle) {
            (Action::Cancel, Lifecycle::Cancelled) | (Action::Pause, Lifecycle::Paused) => {}
            (_, Lifecycle::Cancelled) => self.refuse_if_cancelled()?,
            (Action::Pause | Action::Cancel, Lifecycle::Finished)
            | (Action::Pause, Lifecycle::Failed) => {
                return Err(Error::Refused(format!(
                    "the study `{name}` has already ended: {}",
                    self.study.reason
                )));
            }
            (Action::Pause, _) => self.set_lifecycle(Lifecycle::Paused, "the user paused it"),
            (Action::Cancel, _) => self.cancel(now),
            (Action::Retry, _) => self.retry(now)?,
            (Action::Resume { budget }, _) => {
                self.study.spec = self.extended(*budget)?;
                self.stop_probing(now);
                self.study.tally.worker_health.release_all();
                self.study.tally.acknowledged_failures = self.study.tally.counts.failures();
                self.resume();
            }
            (Action::Resubmit(spec), _) => {
                self.study.spec = Arc::new(amended(&self.study.spec, spec)?);
                // Its timeout may now fit their wall time.
                self.study.tally.worker_health.ask_again();
                // A script that repeats the command must not burn the budget: one more failure pauses it again.
                let tally = &mut self.study.tally;
                tally.acknowledged_failures = tally
                    .acknowledged_failures
                    .max(tally.counts.failures().saturating_sub(EARLY_FAILURES - 1));
                self.resume();
            }
        }
        Ok(())
    }

    /// Lets workers that are set aside back in when no other is `alive`, or the study would stand still.
    pub(crate) fn release_if_all_quarantined(&mut self, alive: &[Worker]) {
        let worker_health = &self.study.tally.worker_health;
        let mut suited = alive.iter().filter(|worker| worker.suits(&self.study.spec)).peekable();
        if suited.peek().is_some() && suited.all(|worker| worker_health.is_quarantined(&worker.id))
        {
            self.study.tally.worker_health.release_all();
        }
    }

    fn resume(&mut self) {
        if self.study.lifecycle == Lifecycle::Failed {
            // From the same snapshot the algorithm would only break down again.
            self.changes.snapshot = Some(Vec::new());
        }
        // The user may have mended what was wrong, so the next try follows at once.
        self.study.tally.outage_detector.outage.iter_mut().for_each(|backoff| backoff.tries = 0);
        self.study.tally.worker_health.end_backoffs();
        self.set_lifecycle(Lifecycle::Running, "");
    }

    pub(super) fn refuse_if_cancelled(&self) -> Result<()> {
        if self.study.lifecycle != Lifecycle::Cancelled {
            return Ok(());
        }
        let (name, mend) =
            (&self.study.spec.name, "give the new study another name, or delete this one");
        Err(Error::Refused(format!("the study `{name}` was cancelled for good; {mend}")))
    }

    pub(super) fn refuse_if_stopped(&self, now: Millis) -> Result<()> {
        let Some(reason) = self.study.stop_reason(self.elapsed(now)) else { return Ok(()) };
        let mend = "change [stop] in its file, and run or submit that first";
        Err(Error::Refused(format!("nothing would run, since {reason}; {mend}")))
    }

    /// The study's description with `budget`, if that is larger.
    pub(super) fn extended(&self, budget: Option<u32>) -> Result<Arc<Spec>> {
        let mut spec = Spec::clone(&self.study.spec);
        spec.budget = spec.budget.max(budget.unwrap_or(0));
        spec.validate().map_err(|mistakes| Error::Invalid(mistakes.to_string()))?;
        Ok(Arc::new(spec))
    }

    fn retry(&mut self, now: Millis) -> Result<()> {
        self.refuse_if_stopped(now)?;
        self.stop_probing(now);
        self.queue_again(self.numbers_where(|evaluation| evaluation.state.is_failure()));
        self.resume();
        let tally = &mut self.study.tally;
        (tally.acknowledged_failures, tally.last_failure) = (0, None);
        tally.worker_health.release_all();
        Ok(())
    }

    fn cancel(&mut self, now: Millis) {
        self.stop_probing(now);
        for number in self.numbers_where(|evaluation| evaluation.state.is_open()) {
            self.end_lease(number, AttemptState::Cancelled, now);
            self.move_to(number, EvaluationState::Cancelled);
        }
        self.set_lifecycle(Lifecycle::Cancelled, "the user cancelled it");
    }
}

/// The stored study with those changes of `new` that are allowed, or all that are not.
fn amended(stored: &Spec, new: &Spec) -> Result<Spec> {
    let mut changes: Vec<String> = Vec::new();
    let mut compare = |key: &str, was: String, now: String| {
        if was != now {
            changes.push(format!("  {key}: was {was}, now {now}"));
        }
    };
    let seed = |spec: &Spec| spec.seed.or(stored.seed).unwrap_or(0).to_string();
    compare("seed", seed(stored), seed(new));
    compare("algorithm", stored.algorithm.to_string(), new.algorithm.to_string());
    compare("objectives", listed(&stored.objectives), listed(&new.objectives));
    compare("constraints", listed(&stored.constraints), listed(&new.constraints));
    compare("linear constraints", listed(&stored.linear), listed(&new.linear));
    compare("noisy", stored.noisy.to_string(), new.noisy.to_string());
    compare("simulator.name", stored.simulator.name.clone(), new.simulator.name.clone());
    compare("simulator.version", listed(&stored.simulator.version), listed(&new.simulator.version));
    let named = |spec: &Spec, name: &str| {
        spec.variables.iter().find(|variable| variable.name == name).map(Variable::to_string)
    };
    let added = new.variables.iter().filter(|variable| named(stored, &variable.name).is_none());
    for Variable { name, .. } in stored.variables.iter().chain(added) {
        compare(
            &format!("variables.{name}"),
            listed(named(stored, name)),
            listed(named(new, name)),
        );
    }
    if changes.is_empty() && stored.variables != new.variables {
        let order = |spec: &Spec| listed(spec.variables.iter().map(|variable| &variable.name));
        changes.push(format!(
            "  the order of the variables: was {}, now {}",
            order(stored),
            order(new)
        ));
    }
    if !changes.is_empty() {
        return Err(Error::Taken(format!(
            "a different study is stored as `{}`:\n{}\nGive this one another name, or undo the change. \
             Only the budget, [stop], timeout and max_parallel may change.",
            stored.name,
            changes.join("\n"),
        )));
    }
    let mut spec = stored.clone();
    spec.budget = stored.budget.max(new.budget);
    spec.stop = new.stop.clone();
    spec.simulator = new.simulator.clone();
    Ok(spec)
}

fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "absent".to_owned() } else { items.join(", ") }
}
