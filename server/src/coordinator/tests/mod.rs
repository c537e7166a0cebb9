//! Tests of the decisions, on a `StudyState` with no database and with the time as a plain number.

mod outages;

use std::sync::Arc;
use std::time::Duration;

use saea_core::Optimizer;
use saea_core::study::{
    AlgorithmSpec, Direction, LinearConstraint, Objective, Record, Spec, Value, Variable,
};

use super::worker::PullCount;
use super::*;
use crate::error::Error;

pub(crate) const ME: i64 = 7;

pub(crate) fn spec(budget: u32) -> Spec {
    let mut spec = Spec::default();
    (spec.name, spec.budget, spec.seed) = ("test".into(), budget, Some(1));
    spec.algorithm = AlgorithmSpec::named("random");
    spec.variables =
        vec![Variable::continuous("z", -5.0, 5.0), Variable::continuous("a", 0.0, 1.0)];
    spec.objectives.push(Objective::new("y", Direction::Minimize));
    spec.simulator.name = "sim".into();
    spec
}

pub(crate) fn owned(spec: Spec) -> Study {
    Study { owner: Some(ME), ..Study::new(1, spec, 0) }
}

pub(crate) fn worker(id: &str) -> Worker {
    Worker {
        id: id.into(),
        name: id.into(),
        simulator: "sim".into(),
        version: None,
        slots: 1,
        running: 0,
        draining: false,
        incarnation: 0,
        seen_at: 0,
    }
}

/// A step that issues the next `count` points, whatever the budget.
pub(crate) fn step(state: &StudyState, count: usize) -> AlgorithmStep {
    let mut optimizer = Optimizer::new(&spec(1000)).unwrap();
    let (fencing_token, size) = (state.study().fencing_token, state.study().size());
    let proposals =
        std::iter::from_fn(|| optimizer.ask()).skip(size as usize).take(count).collect();
    AlgorithmStep { fencing_token, size, proposals, ..AlgorithmStep::default() }
}

/// Attempts are named `worker.anything`. Returns the number of the evaluation handed out.
pub(crate) fn pull(state: &mut StudyState, attempt: &str) -> Option<u32> {
    pull_at(state, attempt, 0)
}

fn pull_at(state: &mut StudyState, attempt: &str, now: Millis) -> Option<u32> {
    let pull = Pull {
        worker: worker(attempt.split('.').next()?),
        attempt_id: attempt.into(),
        study: None,
        has_incarnation: true,
    };
    if state.admits(&pull.worker, now) {
        let waiting = [(pull.worker.id.clone(), PullCount { waiting: 1, slots: u32::MAX })];
        state.apply_step(&step(state, state.points_needed(&waiting.into(), now) as usize), now);
    }
    state.hand_out(&pull, now).map(|work| work.number)
}

/// A success with `y`, or a failure.
pub(crate) fn result(attempt: &str, y: Option<f64>) -> Report {
    Report {
        worker_id: attempt.split('.').next().unwrap().into(),
        attempt_id: attempt.into(),
        outcome: if y.is_some() { ReportedOutcome::Succeeded } else { ReportedOutcome::Failed },
        outputs: y.map(|y| ("y".to_owned(), Value::Double(y))).into_iter().collect(),
        message: if y.is_some() { "" } else { "no licence" }.into(),
        log: String::new(),
        duration: None,
        fingerprint: String::new(),
    }
}

fn design(z: f64) -> Record {
    [("z".to_owned(), Value::Double(z)), ("a".to_owned(), Value::Integer(1))].into()
}

/// An import of earlier results, each of which is a `z` and its `y`.
pub(crate) fn earlier(spec: &Spec, results: &[(f64, f64)]) -> Import {
    let result = |&(z, y)| (design(z), [("y".to_owned(), Value::Double(y))].into());
    Import::new(spec, Arc::new(results.iter().map(result).collect::<Vec<_>>())).unwrap()
}

fn new_state(spec: Spec) -> StudyState {
    StudyState::new(owned(spec), Vec::new(), ME)
}

fn report(state: &mut StudyState, attempt: &str, y: Option<f64>) -> Receipt {
    let receipt = state.on_report(&result(attempt, y), 0);
    state.prepare_commit(0);
    receipt
}

/// Lets `worker` pull and report up to `count` points. Returns how many it got.
fn evaluate(state: &mut StudyState, worker: &str, count: usize, y: Option<f64>) -> usize {
    let one = |_: &usize| {
        let attempt = format!(
            "{worker}.{}",
            state.evaluations.values().map(|evaluation| evaluation.attempts.len()).sum::<usize>()
        );
        pull(state, &attempt)
            .inspect(|_| assert_ne!(report(state, &attempt, y), Receipt::Unknown))
            .is_some()
    };
    (0..count).filter(one).count()
}

fn attempts(state: &StudyState, number: u32) -> Vec<AttemptState> {
    state.evaluation(number).attempts.iter().map(|attempt| attempt.state).collect()
}

#[test]
fn the_budget_ends_the_study_and_a_larger_one_extends_it() {
    let mut state = new_state(spec(3));
    assert!(!state.apply_step(&step(&state, 4), 0));
    assert_eq!(evaluate(&mut state, "a", 9, Some(1.0)), 3);
    for (budget, lifecycle) in [(2, Lifecycle::Finished), (5, Lifecycle::Running)] {
        state.control(&Action::Resume { budget: Some(budget) }, 0).unwrap();
        state.prepare_commit(0);
        assert_eq!(state.study().lifecycle, lifecycle);
    }
    assert_eq!(evaluate(&mut state, "a", 9, Some(1.0)), 2);
    assert_eq!(state.study().tally.incumbents.best, Some((1.0, 1)));
}

#[test]
fn a_step_with_an_old_fencing_token_is_refused() {
    let mut state = new_state(spec(9));
    let stale = step(&state, 1);
    state.study.owner = Some(8);
    assert!(!state.apply_step(&stale, 0));
    state.take_ownership(Some(8));
    assert!(!state.apply_step(&stale, 0));
    assert!(state.apply_step(&step(&state, 1), 0));
}

#[test]
fn pulls_and_reports_are_idempotent() {
    let mut state = new_state(spec(1));
    assert_eq!([pull(&mut state, "a.1"), pull(&mut state, "a.1")], [Some(1), Some(1)]);
    assert_eq!(
        state.on_report(&Report { worker_id: "b".into(), ..result("a.1", Some(0.0)) }, 0),
        Receipt::Unknown
    );
    assert_eq!(
        [report(&mut state, "a.1", Some(2.0)), report(&mut state, "a.1", Some(1.0))],
        [Receipt::Stored; 2]
    );
    assert_eq!(
        (state.study().tally.incumbents.best, attempts(&state, 1)),
        (Some((2.0, 1)), vec![AttemptState::Succeeded])
    );
}

#[test]
fn the_third_loss_is_final_and_handing_back_is_free() {
    let mut state = new_state(spec(1));
    for round in 0..3 {
        assert_eq!(pull(&mut state, &format!("leaving.{round}")), Some(1));
        state.hand_back(&format!("leaving.{round}"), 0);
        assert_eq!(pull(&mut state, &format!("crashing.{round}")), Some(1));
        state.on_attempt_lost(&format!("crashing.{round}"), 0);
    }
    assert_eq!(
        state.study().tally.counts,
        Counts { lost: 1, lost_attempts: 3, ..Counts::default() }
    );
    assert_eq!(report(&mut state, "crashing.0", Some(4.0)), Receipt::Stored);
    assert_eq!(
        state.study().tally.counts,
        Counts { succeeded: 1, lost_attempts: 3, ..Counts::default() }
    );
}

#[test]
fn a_late_result_counts_if_it_is_the_first() {
    let mut state = new_state(spec(1));
    pull(&mut state, "slow.1");
    state.on_attempt_lost("slow.1", 0);
    pull(&mut state, "other.1");
    assert_eq!(report(&mut state, "slow.1", Some(3.0)), Receipt::Stored);
    assert_eq!(attempts(&state, 1), [AttemptState::Succeeded, AttemptState::Cancelled]);
    assert_eq!(report(&mut state, "other.1", Some(1.0)), Receipt::Superseded);
    assert_eq!(state.study().tally.incumbents.best, Some((3.0, 1)));
    assert_eq!(state.evaluation(1).attempts[1].outputs, Some(result("other.1", Some(1.0)).outputs));
}

#[test]
fn a_value_that_is_not_finite_or_not_there_is_a_failure() {
    let mut state = new_state(spec(9));
    for y in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        evaluate(&mut state, "a", 1, Some(y));
    }
    pull(&mut state, "a.last");
    state.on_report(
        &Report {
            outputs: [("Y".to_owned(), Value::Integer(1))].into(),
            ..result("a.last", Some(0.0))
        },
        0,
    );
    assert_eq!((state.study().tally.counts.failed, state.study().tally.incumbents.best), (4, None));
    assert!(
        state.evaluation(1).message.contains("`y` is `NaN`")
            && state.evaluation(4).message.contains("did you mean `Y`")
    );
}

#[test]
fn ten_early_failures_pause_the_study_and_retry_reruns_them_without_more_budget() {
    let mut state = new_state(spec(12));
    assert_eq!(evaluate(&mut state, "a", 12, None), 10);
    assert_eq!(state.study().lifecycle, Lifecycle::Paused);
    assert!(state.study().reason.ends_with("no licence"));
    state.control(&Action::Resubmit(Arc::new(spec(12))), 0).unwrap();
    assert_eq!(
        (evaluate(&mut state, "a", 12, None), state.study().lifecycle),
        (1, Lifecycle::Paused)
    );
    state.control(&Action::Retry, 0).unwrap();
    assert_eq!(evaluate(&mut state, "a", 99, Some(1.0)), 12);
    assert_eq!((state.study().lifecycle, state.study().issued), (Lifecycle::Finished, 12));
}

#[test]
fn a_running_success_ends_the_hold_and_quarantines_the_failing_worker() {
    let mut state = new_state(spec(99));
    pull(&mut state, "slow.first");
    assert_eq!(evaluate(&mut state, "broken", 20, None), 10);
    assert_eq!(state.study().lifecycle, Lifecycle::Running);
    report(&mut state, "slow.first", Some(1.0));
    assert_eq!(
        [evaluate(&mut state, "broken", 5, None), evaluate(&mut state, "slow", 12, Some(1.0))],
        [0, 12]
    );
    assert_eq!(state.study().tally.counts, Counts { succeeded: 12, ..Counts::default() });

    state.end_quarantines_if_no_worker_is_left(&[worker("broken"), worker("slow")]);
    assert!(!state.admits(&worker("broken"), 0));
    state.end_quarantines_if_no_worker_is_left(&[worker("broken")]);
    assert_eq!(evaluate(&mut state, "broken", 20, None), 5);
}

#[test]
fn a_worker_that_declines_costs_nothing_and_is_not_asked_again_until_it_restarts() {
    let mut state = new_state(spec(5));
    assert_eq!(pull(&mut state, "declining.1"), Some(1));
    let declined = Report { outcome: ReportedOutcome::Declined, ..result("declining.1", None) };
    assert_eq!([0; 2].map(|now| state.on_report(&declined, now)), [Receipt::Stored; 2]);
    state.end_quarantines_if_no_worker_is_left(&[worker("declining")]);
    assert_eq!(pull(&mut state, "declining.2"), None);
    let status = Status::new(
        state.study().clone(),
        IncumbentEvaluations::default(),
        true,
        &[worker("declining")],
        false,
        0,
    );
    assert_eq!(status.waiting.as_deref(), Some("its workers decline it: no licence"));
    assert_eq!(state.study().tally.counts, Counts { queued: 1, ..Counts::default() });
    state.end_quarantine("declining");
    assert_eq!(pull(&mut state, "declining.3"), Some(1));
}

#[test]
fn a_lone_worker_is_never_quarantined() {
    let mut state = new_state(spec(99));
    evaluate(&mut state, "a", 1, Some(1.0));
    (2..40).for_each(|number| state.study.tally.worker_health.on_failure("a", "a", number));
    assert!(state.admits(&worker("a"), 0));
}

#[test]
fn max_parallel_and_versions_limit_who_gets_a_point() {
    let mut spec = spec(9);
    spec.simulator.max_parallel = Some(2);
    let mut limited = new_state(spec.clone());
    assert_eq!(
        ["a.1", "b.1", "c.1"].map(|attempt| pull(&mut limited, attempt)),
        [Some(1), Some(2), None]
    );
    assert_eq!(limited.study().issued, 2);

    spec.simulator.version = Some("2".into());
    let versioned = new_state(spec);
    let admits = |version: Option<&str>| {
        versioned.admits(&Worker { version: version.map(Into::into), ..worker("a") }, 0)
    };
    assert_eq!([None, Some("1"), Some("2")].map(admits), [false, false, true]);
}

#[test]
fn a_reached_target_lets_running_simulations_finish() {
    let mut spec = spec(9);
    (spec.objectives[0].direction, spec.stop.target) = (Direction::Maximize, Some(5.0));
    let mut state = new_state(spec);
    pull(&mut state, "slow.first");
    assert_eq!(
        [evaluate(&mut state, "a", 2, Some(4.0)), evaluate(&mut state, "a", 2, Some(5.0))],
        [2, 1]
    );
    assert_eq!(state.study().lifecycle, Lifecycle::Running);
    assert!(!state.apply_step(&step(&state, 1), 0));
    report(&mut state, "slow.first", Some(6.0));
    assert_eq!(
        (state.study().lifecycle, state.study().tally.incumbents.best),
        (Lifecycle::Finished, Some((-6.0, 1)))
    );
    assert!(matches!(state.control(&Action::Retry, 0), Err(Error::Refused(_))));
}

#[test]
fn the_time_limit_leaves_out_pauses_and_downtime() {
    let mut spec = spec(9);
    spec.stop.after = Some(Duration::from_millis(100));
    let mut state = new_state(spec);
    let mut at = |now, change: &dyn Fn(&mut StudyState)| {
        change(&mut state);
        state.prepare_commit(now);
        state.on_committed(false);
        state.study().lifecycle
    };
    at(60, &|state| state.control(&Action::Pause, 0).unwrap());
    at(1000, &|state| state.control(&Action::Resume { budget: None }, 0).unwrap());
    at(5000, &|state| {
        state.coordinator_id = 8;
        state.take_ownership(Some(ME));
    });
    assert_eq!([at(5039, &|_| ()), at(5040, &|_| ())], [Lifecycle::Running, Lifecycle::Finished]);
}

#[test]
fn cancelling_is_final_but_keeps_a_result_that_was_on_its_way() {
    let mut state = new_state(spec(9));
    pull(&mut state, "a.1");
    state.control(&Action::Cancel, 0).unwrap();
    assert_eq!(
        (attempts(&state, 1), state.study().is_active()),
        (vec![AttemptState::Cancelled], false)
    );
    assert!(matches!(state.control(&Action::Retry, 0), Err(Error::Refused(_))));
    report(&mut state, "a.1", Some(1.0));
    assert_eq!(
        (state.study().lifecycle, state.study().tally.incumbents.best),
        (Lifecycle::Cancelled, Some((1.0, 1)))
    );
}

#[test]
fn resubmitting_may_change_only_the_limits() {
    let mut state = new_state(spec(9));
    let mut new = spec(5);
    (new.seed, new.stop.target, new.simulator.max_parallel) = (None, Some(1.0), Some(3));
    state.control(&Action::Resubmit(Arc::new(new.clone())), 0).unwrap();
    let stored = state.study().spec.clone();
    assert_eq!(
        (stored.budget, stored.seed, stored.stop.target, stored.simulator.max_parallel),
        (9, Some(1), Some(1.0), Some(3))
    );

    new.variables.reverse();
    let refusal = |state: &mut StudyState, new: &Spec| {
        state.control(&Action::Resubmit(Arc::new(new.clone())), 0).unwrap_err().to_string()
    };
    assert!(refusal(&mut state, &new).contains("was z, a, now a, z"));
    (new.seed, new.variables[0]) = (Some(2), Variable::continuous("a", 0.0, 2.0));
    let text = refusal(&mut state, &new);
    assert!(
        text.contains("seed: was 1, now 2")
            && text.contains(
                "variables.a: was { min = 0.0, max = 1.0 }, now { min = 0.0, max = 2.0 }"
            ),
        "{text}"
    );
    assert_eq!(state.study().spec, stored);
}

#[test]
fn a_crashed_algorithm_fails_its_study_and_resumes_without_its_snapshot() {
    let mut state = new_state(spec(9));
    state.on_algorithm_crash(0, "index out of range");
    assert_eq!((state.study().lifecycle, pull(&mut state, "a.1")), (Lifecycle::Failed, None));
    state.control(&Action::Resume { budget: None }, 0).unwrap();
    assert_eq!(
        (state.study().lifecycle, &state.changes().snapshot),
        (Lifecycle::Running, &Some(Vec::new()))
    );
}

#[test]
fn status_says_why_a_study_waits() {
    let mut spec = spec(9);
    spec.algorithm = AlgorithmSpec::named("fsapso");
    let mut state = new_state(spec);
    let waiting = |state: &StudyState, has_live_owner, workers: &[Worker]| {
        Status::new(
            state.study().clone(),
            IncumbentEvaluations::default(),
            has_live_owner,
            workers,
            false,
            0,
        )
        .waiting
        .unwrap_or_default()
    };
    assert!(waiting(&state, false, &[]).starts_with("no coordinator"));
    assert!(
        waiting(&state, true, &[Worker { simulator: "simm".into(), ..worker("a") }])
            .ends_with("one has `simm`")
    );
    pull(&mut state, "a.1");
    assert_eq!(waiting(&state, true, &[Worker { running: 1, ..worker("a") }]), "");
    assert!(
        waiting(&state, true, &[Worker { running: 1, slots: 4, ..worker("a") }])
            .starts_with("3 slots are idle because `fsapso` is sequential")
    );
}

#[test]
fn resubmitting_may_not_change_noise_or_linear_constraints() {
    let mut new = spec(9);
    new.noisy = true;
    new.linear.push(LinearConstraint::new([("z", 1.0), ("a", 1.0)], None, Some(2.0)));
    let refusal =
        new_state(spec(9)).control(&Action::Resubmit(Arc::new(new)), 0).unwrap_err().to_string();
    assert!(
        refusal.contains("noisy: was false") && refusal.contains("now z + a <= 2.0"),
        "{refusal}"
    );
}

#[test]
fn an_import_takes_each_result_once_but_a_noisy_study_keeps_equal_replicates() {
    for (noisy, taken) in [(false, 2), (true, 3)] {
        let mut spec = spec(1);
        spec.noisy = noisy;
        let import =
            earlier(&spec, &[(0.0, 1.0), (-0.0, 1.0), (0.0, 2.0), (9.0, 0.0), (1.0, f64::NAN)]);
        let mut state = new_state(spec);
        assert_eq!(state.import(&import, 0).unwrap().taken, taken);
        let again = state.import(&import, 0).unwrap();
        let omitted = Vec::from_iter(again.omissions.into_iter().map(|(why, it)| (why, it.rows)));
        assert_eq!(
            omitted,
            [
                (OmissionReason::Known, vec![0, 1, 2]),
                (OmissionReason::Outside, vec![3]),
                (OmissionReason::Failed, vec![4])
            ]
        );
        assert_eq!((state.study().issued, pull(&mut state, "a.1")), (0, Some(taken + 1)));
    }
}

#[test]
fn imported_successes_do_not_hide_a_broken_simulator() {
    let mut state = new_state(spec(99));
    state.import(&earlier(&spec(99), &[(0.0, 1.0)]), 0).unwrap();
    assert_eq!(
        (evaluate(&mut state, "a", 99, None), state.study().lifecycle),
        (10, Lifecycle::Paused)
    );
}

#[test]
fn a_step_that_did_not_see_an_import_or_a_queued_design_is_refused() {
    let mut state = new_state(spec(9));
    let stale = step(&state, 1);
    state.import(&earlier(&spec(9), &[(0.0, 1.0)]), 0).unwrap();
    assert!(!state.apply_step(&stale, 0));
    let stale = step(&state, 1);
    state.queue(&design(1.0), None, 0).unwrap();
    assert!(!state.apply_step(&stale, 0));
}

#[test]
fn the_users_design_goes_before_the_algorithms_and_never_beyond_the_budget() {
    let mut state = new_state(spec(2));
    state.apply_step(&step(&state, 1), 0);
    state.queue(&design(1.0), None, 0).unwrap();
    assert!(matches!(state.queue(&design(2.0), None, 0), Err(Error::Refused(_))));
    assert!(matches!(state.queue(&design(9.0), Some(3), 0), Err(Error::Invalid(_))));
    assert_eq!(
        ["a.1", "a.2", "a.3"].map(|attempt| pull(&mut state, attempt)),
        [Some(2), Some(1), None]
    );
}
