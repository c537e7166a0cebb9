//! A study's row in the database, and what follows from that row alone.

use std::sync::Arc;

use saea_core::study::Spec;
use serde::{Deserialize, Serialize};

use super::tally::{Incumbents, Tally};
use super::time::Millis;

/// After this many failures with no success, no more points are handed out. The most likely cause
/// is a mistake in the set-up.
pub(super) const MAX_EARLY_FAILURES: u32 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Lifecycle {
    Running,
    Paused,
    Finished,
    Cancelled,
    Failed,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Study {
    pub(crate) id: i64,
    /// The study's description, with the seed in use and the current budget.
    pub(crate) spec: Arc<Spec>,
    pub(crate) lifecycle: Lifecycle,
    /// Why the study is not running.
    pub(crate) reason: String,
    /// How many evaluations count against the budget.
    pub(crate) issued: u32,
    /// How many evaluations were imported. They use no budget, and the tally does not count them.
    pub(crate) imported: u32,
    /// Each commit raises this by one, and succeeds only if no other commit has raised it.
    pub(crate) revision: i64,
    /// The id of the coordinator that runs the algorithm and expires the leases.
    pub(crate) owner: Option<i64>,
    /// Each change of owner raises this by one, so that a former owner's steps are refused. Its
    /// column is called `term`.
    pub(crate) fencing_token: i64,
    pub(crate) created_at: Millis,
    pub(crate) tally: Tally,
}

impl Study {
    pub(crate) fn new(id: i64, spec: Spec, now: Millis) -> Self {
        Self {
            id,
            spec: Arc::new(spec),
            lifecycle: Lifecycle::Running,
            reason: String::new(),
            issued: 0,
            imported: 0,
            revision: 0,
            owner: None,
            fencing_token: 0,
            created_at: now,
            tally: Tally { counted_at: now, incumbents: Incumbents::new(), ..Tally::default() },
        }
    }

    /// How many evaluations it has, which is also the number of the latest one.
    pub(crate) fn size(&self) -> u32 {
        self.issued + self.imported
    }

    /// Whether a coordinator has work to do for it: points to hand out, or leases to check.
    pub(crate) fn is_active(&self) -> bool {
        self.lifecycle == Lifecycle::Running || self.tally.counts.running > 0
    }

    /// How long coordinators have run it, assuming that its owner is still alive.
    pub(crate) fn elapsed(&self, now: Millis) -> Millis {
        let running = self.lifecycle == Lifecycle::Running;
        self.tally.elapsed + if running { (now - self.tally.counted_at).max(0) } else { 0 }
    }

    /// Whether it is noisy, and has results that its recommendation does not take into account.
    pub(crate) fn has_outdated_recommendation(&self) -> bool {
        self.spec.noisy
            && self.tally.incumbents.recommendation.results
                < self.tally.counts.succeeded + self.imported
    }

    /// Whether an earlier release chose its incumbents, and may have missed feasible results.
    pub(crate) fn has_outdated_incumbents(&self) -> bool {
        !self.tally.incumbents.has_tolerances
            && self.spec.constraints.iter().any(|constraint| constraint.target().is_some())
    }

    /// Whether no new point may start, because many simulations have failed and none has succeeded.
    pub(super) fn is_held_by_early_failures(&self) -> bool {
        let counts = &self.tally.counts;
        let new_failures = counts.failures().saturating_sub(self.tally.acknowledged_failures);
        counts.succeeded == 0 && new_failures >= MAX_EARLY_FAILURES
    }

    /// If no point is left to hand out, the reason for that.
    pub(super) fn out_of_points_reason(&self) -> Option<&str> {
        let spent = (self.issued >= self.spec.budget).then_some("the budget is spent");
        spent.or(self.tally.exhausted.as_deref()).filter(|_| self.tally.counts.queued == 0)
    }

    /// The rule of `[stop]` that is met, if one is.
    pub(super) fn stop_reason(&self, elapsed: Millis) -> Option<&'static str> {
        if self.has_reached_target() {
            Some("the target is reached")
        } else if self.spec.stop.after.is_some_and(|after| elapsed as u128 >= after.as_millis()) {
            Some("the time limit is reached")
        } else {
            None
        }
    }

    /// Whether a feasible design is as good as `[stop]` asks. A noisy study goes by the expected
    /// value of its recommendation, because one observation may be good by chance.
    fn has_reached_target(&self) -> bool {
        let (Some(objective), Some(target)) = (self.spec.objectives.first(), self.spec.stop.target)
        else {
            return false;
        };
        let Incumbents { best, recommendation, .. } = &self.tally.incumbents;
        let value = if self.spec.noisy {
            let design = recommendation.design.as_ref();
            let expected = design.and_then(|design| design.expected.get(&objective.output));
            expected.map(|estimate| objective.direction.to_minimized(estimate.value))
        } else {
            best.map(|(value, _)| value)
        };
        value.is_some_and(|value| value <= objective.direction.to_minimized(target))
    }

    /// The successful evaluation that is run again to test whether the simulator still works.
    ///
    /// A study of format 1 has none stored, so its incumbent is used. That is not done after an
    /// import, because the incumbent may then never have run on this simulator.
    pub(super) fn control_evaluation(&self) -> Option<u32> {
        let incumbents = &self.tally.incumbents;
        let incumbent = incumbents.best.or(incumbents.nearest).filter(|_| self.imported == 0);
        self.tally.outage_detector.control.or(incumbent.map(|(_, number)| number))
    }

    /// The evaluation of the latest probe, until that probe ends or is given up.
    pub(super) fn probed_evaluation(&self) -> Option<u32> {
        self.tally.outage_detector.probe.as_ref().map(|&(number, _)| number)
    }

    /// The evaluations that outage detection may run or queue again, in order. A `StudyState` must
    /// hold them even though they are closed.
    pub(crate) fn probe_candidates(&self) -> Vec<u32> {
        let detector = &self.tally.outage_detector;
        let mut numbers: Vec<u32> = detector.suspects.iter().map(|&(number, _)| number).collect();
        numbers.extend(detector.awaiting_retest.iter().chain(&detector.recent));
        numbers.extend(self.tally.worker_health.failed_evaluations());
        numbers.extend(self.probed_evaluation().into_iter().chain(self.control_evaluation()));
        numbers.sort_unstable();
        numbers
    }
}
