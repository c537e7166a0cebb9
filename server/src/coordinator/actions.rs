//! The actions that a user can take on a stored study: pause, resume, retry, cancel and resubmit.

use std::sync::Arc;

use saea_core::study::{Spec, Variable};

use super::evaluation::{AttemptState, EvaluationState};
use super::study::{Lifecycle, MAX_EARLY_FAILURES};
use super::study_state::StudyState;
use super::time::Millis;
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
    /// Carries out `action`, or changes nothing and returns an error. For a retry, the failed
    /// evaluations must be loaded.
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
                self.study.spec = self.spec_with_budget(*budget)?;
                self.stop_probing(now);
                self.study.tally.worker_health.end_all_quarantines();
                self.study.tally.acknowledged_failures = self.study.tally.counts.failures();
                self.resume();
            }
            (Action::Resubmit(spec), _) => {
                self.study.spec = Arc::new(merge_resubmitted(&self.study.spec, spec)?);
                // The new timeout may fit the wall-time limit of a worker that declined.
                self.study.tally.worker_health.forget_declines();
                // A script that repeats the command must not use up the budget. So one more
                // failure pauses the study again.
                let tally = &mut self.study.tally;
                tally.acknowledged_failures = tally
                    .acknowledged_failures
                    .max(tally.counts.failures().saturating_sub(MAX_EARLY_FAILURES - 1));
                self.resume();
            }
        }
        Ok(())
    }

    fn resume(&mut self) {
        if self.study.lifecycle == Lifecycle::Failed {
            // The algorithm would crash again from the same snapshot, so that is erased.
            self.changes.snapshot = Some(Vec::new());
        }
        // The user may have fixed the problem, so the next try starts at once.
        self.study.tally.outage_detector.outage.iter_mut().for_each(|backoff| backoff.tries = 0);
        self.study.tally.worker_health.end_backoffs();
        self.set_lifecycle(Lifecycle::Running, "");
    }

    pub(super) fn refuse_if_cancelled(&self) -> Result<()> {
        if self.study.lifecycle != Lifecycle::Cancelled {
            return Ok(());
        }
        Err(Error::Refused(format!(
            "the study `{}` was cancelled and cannot be continued; give the new study another \
             name, or delete this one",
            self.study.spec.name
        )))
    }

    pub(super) fn refuse_if_stopped(&self, now: Millis) -> Result<()> {
        let Some(reason) = self.study.stop_reason(self.elapsed(now)) else { return Ok(()) };
        Err(Error::Refused(format!(
            "nothing would run, because {reason}; first change [stop] in the study file, and run \
             or submit that file"
        )))
    }

    /// The study's description, with its budget raised to `budget` if that is larger.
    pub(super) fn spec_with_budget(&self, budget: Option<u32>) -> Result<Arc<Spec>> {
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
        tally.worker_health.end_all_quarantines();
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

/// The `stored` study with the changes of `new`. If any change is not allowed, the error lists all
/// such changes.
fn merge_resubmitted(stored: &Spec, new: &Spec) -> Result<Spec> {
    let mut changes: Vec<String> = Vec::new();
    let mut compare = |key: &str, was: String, now: String| {
        if was != now {
            changes.push(format!("  {key}: was {was}, now {now}"));
        }
    };
    let seed = |spec: &Spec| spec.seed.or(stored.seed).unwrap_or(0).to_string();
    compare("seed", seed(stored), seed(new));
    compare("algorithm", stored.algorithm.to_string(), new.algorithm.to_string());
    compare("objectives", join_or_absent(&stored.objectives), join_or_absent(&new.objectives));
    compare("constraints", join_or_absent(&stored.constraints), join_or_absent(&new.constraints));
    compare("linear constraints", join_or_absent(&stored.linear), join_or_absent(&new.linear));
    compare("noisy", stored.noisy.to_string(), new.noisy.to_string());
    compare("simulator.name", stored.simulator.name.clone(), new.simulator.name.clone());
    compare(
        "simulator.version",
        join_or_absent(&stored.simulator.version),
        join_or_absent(&new.simulator.version),
    );
    let named = |spec: &Spec, name: &str| {
        spec.variables.iter().find(|variable| variable.name == name).map(Variable::to_string)
    };
    let added = new.variables.iter().filter(|variable| named(stored, &variable.name).is_none());
    for Variable { name, .. } in stored.variables.iter().chain(added) {
        compare(
            &format!("variables.{name}"),
            join_or_absent(named(stored, name)),
            join_or_absent(named(new, name)),
        );
    }
    if changes.is_empty() && stored.variables != new.variables {
        let order =
            |spec: &Spec| join_or_absent(spec.variables.iter().map(|variable| &variable.name));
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

fn join_or_absent(items: impl IntoIterator<Item = impl ToString>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "absent".to_owned() } else { items.join(", ") }
}
