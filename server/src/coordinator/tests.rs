//! The decisions, played on a book with no database and a clock that is just a number.

use std::sync::Arc;
use std::time::Duration;

use saea_core::Optimizer;
use saea_core::study::{
    AlgorithmSpec, Direction, LinearConstraint, Objective, Record, Spec, Value, Variable,
};

use super::demand::Pulls;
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
pub(crate) fn step(book: &Book, count: usize) -> Step {
    let mut optimizer = Optimizer::new(&spec(1000)).unwrap();
    let (term, size) = (book.study().term, book.study().size());
    let proposals =
        std::iter::from_fn(|| optimizer.ask()).skip(size as usize).take(count).collect();
    Step { term, size, proposals, ..Step::default() }
}

/// Attempts are named `worker.anything`. Gives the number of the evaluation handed out.
pub(crate) fn pull(book: &mut Book, attempt: &str) -> Option<u32> {
    pull_at(book, attempt, 0)
}

pub(super) fn pull_at(book: &mut Book, attempt: &str, now: Millis) -> Option<u32> {
    let pull = Pull {
        worker: worker(attempt.split('.').next()?),
        attempt_id: attempt.into(),
        study: None,
        names_process: true,
    };
    if book.admits(&pull.worker, now) {
        let waiting = [(pull.worker.id.clone(), Pulls { waiting: 1, slots: u32::MAX })];
        book.record(&step(book, book.demand(&waiting.into(), now) as usize), now);
    }
    book.hand_out(&pull, now).map(|work| work.number)
}

/// A success with `y`, or a failure.
pub(crate) fn result(attempt: &str, y: Option<f64>) -> Report {
    Report {
        worker_id: attempt.split('.').next().unwrap().into(),
        attempt_id: attempt.into(),
        ending: if y.is_some() { Ending::Succeeded } else { Ending::Failed },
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

/// Earlier results, each a `z` and its `y`.
pub(crate) fn earlier(spec: &Spec, results: &[(f64, f64)]) -> Import {
    let result = |&(z, y)| (design(z), [("y".to_owned(), Value::Double(y))].into());
    Import::new(spec, results.iter().map(result).collect::<Vec<_>>()).unwrap()
}

pub(super) fn book(spec: Spec) -> Book {
    Book::new(owned(spec), Vec::new(), ME)
}

fn report(book: &mut Book, attempt: &str, y: Option<f64>) -> Receipt {
    let receipt = book.report(&result(attempt, y), 0);
    book.conclude(0);
    receipt
}

/// Has `worker` pull and end `count` points, and says how many it got.
fn evaluate(book: &mut Book, worker: &str, count: usize, y: Option<f64>) -> usize {
    let one = |_: &usize| {
        let attempt = format!(
            "{worker}.{}",
            book.evaluations.values().map(|evaluation| evaluation.attempts.len()).sum::<usize>()
        );
        pull(book, &attempt)
            .inspect(|_| assert_ne!(report(book, &attempt, y), Receipt::Unknown))
            .is_some()
    };
    (0..count).filter(one).count()
}

fn attempts(book: &Book, number: u32) -> Vec<AttemptState> {
    book.evaluation(number).attempts.iter().map(|attempt| attempt.state).collect()
}

#[test]
fn the_budget_ends_the_study_and_a_larger_one_extends_it() {
    let mut book = book(spec(3));
    assert!(!book.record(&step(&book, 4), 0));
    assert_eq!(evaluate(&mut book, "a", 9, Some(1.0)), 3);
    for (budget, state) in [(2, StudyState::Finished), (5, StudyState::Running)] {
        book.control(&Action::Resume { budget: Some(budget) }, 0).unwrap();
        book.conclude(0);
        assert_eq!(book.study().state, state);
    }
    assert_eq!(evaluate(&mut book, "a", 9, Some(1.0)), 2);
    assert_eq!(book.study().tally.standings.best, Some((1.0, 1)));
}

#[test]
fn a_step_from_an_earlier_term_is_refused() {
    let mut book = book(spec(9));
    let stale = step(&book, 1);
    book.study.owner = Some(8);
    assert!(!book.record(&stale, 0));
    book.adopt(Some(8));
    assert!(!book.record(&stale, 0));
    assert!(book.record(&step(&book, 1), 0));
}

#[test]
fn a_repeated_pull_or_report_changes_nothing() {
    let mut book = book(spec(1));
    assert_eq!([pull(&mut book, "a.1"), pull(&mut book, "a.1")], [Some(1), Some(1)]);
    assert_eq!(
        book.report(&Report { worker_id: "b".into(), ..result("a.1", Some(0.0)) }, 0),
        Receipt::Unknown
    );
    assert_eq!(
        [report(&mut book, "a.1", Some(2.0)), report(&mut book, "a.1", Some(1.0))],
        [Receipt::Stored; 2]
    );
    assert_eq!(
        (book.study().tally.standings.best, attempts(&book, 1)),
        (Some((2.0, 1)), vec![AttemptState::Succeeded])
    );
}

#[test]
fn the_third_loss_is_final_and_handing_back_is_free() {
    let mut book = book(spec(1));
    for round in 0..3 {
        assert_eq!(pull(&mut book, &format!("polite.{round}")), Some(1));
        book.hand_back(&format!("polite.{round}"), 0);
        assert_eq!(pull(&mut book, &format!("doomed.{round}")), Some(1));
        book.lose(&format!("doomed.{round}"), 0);
    }
    assert_eq!(
        book.study().tally.counts,
        Counts { lost: 1, lost_attempts: 3, ..Counts::default() }
    );
    assert_eq!(report(&mut book, "doomed.0", Some(4.0)), Receipt::Stored);
    assert_eq!(
        book.study().tally.counts,
        Counts { succeeded: 1, lost_attempts: 3, ..Counts::default() }
    );
}

#[test]
fn a_late_result_counts_if_it_is_the_first() {
    let mut book = book(spec(1));
    pull(&mut book, "slow.1");
    book.lose("slow.1", 0);
    pull(&mut book, "rival.1");
    assert_eq!(report(&mut book, "slow.1", Some(3.0)), Receipt::Stored);
    assert_eq!(attempts(&book, 1), [AttemptState::Succeeded, AttemptState::Cancelled]);
    assert_eq!(report(&mut book, "rival.1", Some(1.0)), Receipt::Superseded);
    assert_eq!(book.study().tally.standings.best, Some((3.0, 1)));
    assert_eq!(book.evaluation(1).attempts[1].outputs, Some(result("rival.1", Some(1.0)).outputs));
}

#[test]
fn a_value_that_is_not_finite_or_not_there_is_a_failure() {
    let mut book = book(spec(9));
    for y in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        evaluate(&mut book, "a", 1, Some(y));
    }
    pull(&mut book, "a.last");
    book.report(
        &Report {
            outputs: [("Y".to_owned(), Value::Integer(1))].into(),
            ..result("a.last", Some(0.0))
        },
        0,
    );
    assert_eq!((book.study().tally.counts.failed, book.study().tally.standings.best), (4, None));
    assert!(
        book.evaluation(1).message.contains("`y` is `NaN`")
            && book.evaluation(4).message.contains("did you mean `Y`")
    );
}

#[test]
fn ten_early_failures_pause_the_study_and_retry_wins_the_units_back() {
    let mut book = book(spec(12));
    assert_eq!(evaluate(&mut book, "a", 12, None), 10);
    assert_eq!(book.study().state, StudyState::Paused);
    assert!(book.study().reason.ends_with("no licence"));
    book.control(&Action::Resubmit(Arc::new(spec(12))), 0).unwrap();
    assert_eq!((evaluate(&mut book, "a", 12, None), book.study().state), (1, StudyState::Paused));
    book.control(&Action::Retry, 0).unwrap();
    assert_eq!(evaluate(&mut book, "a", 99, Some(1.0)), 12);
    assert_eq!((book.study().state, book.study().issued), (StudyState::Finished, 12));
}

#[test]
fn a_running_success_lifts_the_hold_and_sets_the_failing_worker_aside() {
    let mut book = book(spec(99));
    pull(&mut book, "slow.first");
    assert_eq!(evaluate(&mut book, "broken", 20, None), 10);
    assert_eq!(book.study().state, StudyState::Running);
    report(&mut book, "slow.first", Some(1.0));
    assert_eq!(
        [evaluate(&mut book, "broken", 5, None), evaluate(&mut book, "slow", 12, Some(1.0))],
        [0, 12]
    );
    assert_eq!(book.study().tally.counts, Counts { succeeded: 12, ..Counts::default() });

    book.pardon_if_alone(&[worker("broken"), worker("slow")]);
    assert!(!book.admits(&worker("broken"), 0));
    book.pardon_if_alone(&[worker("broken")]);
    assert_eq!(evaluate(&mut book, "broken", 20, None), 5);
}

#[test]
fn a_worker_that_declines_costs_nothing_and_is_not_asked_again_until_it_restarts() {
    let mut book = book(spec(5));
    assert_eq!(pull(&mut book, "unfit.1"), Some(1));
    let declined = Report { ending: Ending::Declined, ..result("unfit.1", None) };
    assert_eq!([0; 2].map(|now| book.report(&declined, now)), [Receipt::Stored; 2]);
    book.pardon_if_alone(&[worker("unfit")]);
    assert_eq!(pull(&mut book, "unfit.2"), None);
    let status =
        Status::new(book.study().clone(), Leaders::default(), true, &[worker("unfit")], false, 0);
    assert_eq!(status.waiting.as_deref(), Some("its workers decline it: no licence"));
    assert_eq!(book.study().tally.counts, Counts { queued: 1, ..Counts::default() });
    book.pardon("unfit");
    assert_eq!(pull(&mut book, "unfit.3"), Some(1));
}

#[test]
fn a_lone_worker_is_never_set_aside() {
    let mut book = book(spec(99));
    evaluate(&mut book, "a", 1, Some(1.0));
    (2..40).for_each(|number| book.study.tally.streaks.on_failure("a", "a", number));
    assert!(book.admits(&worker("a"), 0));
}

#[test]
fn seats_and_versions_limit_who_gets_a_point() {
    let mut spec = spec(9);
    spec.simulator.max_parallel = Some(2);
    let mut seats = book(spec.clone());
    assert_eq!(
        ["a.1", "b.1", "c.1"].map(|attempt| pull(&mut seats, attempt)),
        [Some(1), Some(2), None]
    );
    assert_eq!(seats.study().issued, 2);

    spec.simulator.version = Some("2".into());
    let versioned = book(spec);
    let admits = |version: Option<&str>| {
        versioned.admits(&Worker { version: version.map(Into::into), ..worker("a") }, 0)
    };
    assert_eq!([None, Some("1"), Some("2")].map(admits), [false, false, true]);
}

#[test]
fn a_reached_target_lets_running_simulations_finish() {
    let mut spec = spec(9);
    (spec.objectives[0].direction, spec.stop.target) = (Direction::Maximize, Some(5.0));
    let mut book = book(spec);
    pull(&mut book, "slow.first");
    assert_eq!(
        [evaluate(&mut book, "a", 2, Some(4.0)), evaluate(&mut book, "a", 2, Some(5.0))],
        [2, 1]
    );
    assert_eq!(book.study().state, StudyState::Running);
    assert!(!book.record(&step(&book, 1), 0));
    report(&mut book, "slow.first", Some(6.0));
    assert_eq!(
        (book.study().state, book.study().tally.standings.best),
        (StudyState::Finished, Some((-6.0, 1)))
    );
    assert!(matches!(book.control(&Action::Retry, 0), Err(Error::Refused(_))));
}

#[test]
fn the_time_limit_leaves_out_pauses_and_downtime() {
    let mut spec = spec(9);
    spec.stop.after = Some(Duration::from_millis(100));
    let mut book = book(spec);
    let mut at = |now, change: &dyn Fn(&mut Book)| {
        change(&mut book);
        book.conclude(now);
        book.settle(false);
        book.study().state
    };
    at(60, &|book| book.control(&Action::Pause, 0).unwrap());
    at(1000, &|book| book.control(&Action::Resume { budget: None }, 0).unwrap());
    at(5000, &|book| {
        book.me = 8;
        book.adopt(Some(ME));
    });
    assert_eq!([at(5039, &|_| ()), at(5040, &|_| ())], [StudyState::Running, StudyState::Finished]);
}

#[test]
fn cancelling_is_final_but_keeps_a_result_that_was_on_its_way() {
    let mut book = book(spec(9));
    pull(&mut book, "a.1");
    book.control(&Action::Cancel, 0).unwrap();
    assert_eq!(
        (attempts(&book, 1), book.study().is_active()),
        (vec![AttemptState::Cancelled], false)
    );
    assert!(matches!(book.control(&Action::Retry, 0), Err(Error::Refused(_))));
    report(&mut book, "a.1", Some(1.0));
    assert_eq!(
        (book.study().state, book.study().tally.standings.best),
        (StudyState::Cancelled, Some((1.0, 1)))
    );
}

#[test]
fn resubmitting_may_change_only_the_limits() {
    let mut book = book(spec(9));
    let mut new = spec(5);
    (new.seed, new.stop.target, new.simulator.max_parallel) = (None, Some(1.0), Some(3));
    book.control(&Action::Resubmit(Arc::new(new.clone())), 0).unwrap();
    let stored = book.study().spec.clone();
    assert_eq!(
        (stored.budget, stored.seed, stored.stop.target, stored.simulator.max_parallel),
        (9, Some(1), Some(1.0), Some(3))
    );

    new.variables.reverse();
    let refusal = |book: &mut Book, new: &Spec| {
        book.control(&Action::Resubmit(Arc::new(new.clone())), 0).unwrap_err().to_string()
    };
    assert!(refusal(&mut book, &new).contains("was z, a, now a, z"));
    (new.seed, new.variables[0]) = (Some(2), Variable::continuous("a", 0.0, 2.0));
    let text = refusal(&mut book, &new);
    assert!(
        text.contains("seed: was 1, now 2")
            && text.contains(
                "variables.a: was { min = 0.0, max = 1.0 }, now { min = 0.0, max = 2.0 }"
            ),
        "{text}"
    );
    assert_eq!(book.study().spec, stored);
}

#[test]
fn a_broken_algorithm_fails_its_study_and_resumes_without_its_snapshot() {
    let mut book = book(spec(9));
    book.break_down(0, "index out of range");
    assert_eq!((book.study().state, pull(&mut book, "a.1")), (StudyState::Failed, None));
    book.control(&Action::Resume { budget: None }, 0).unwrap();
    assert_eq!(
        (book.study().state, &book.changes().snapshot),
        (StudyState::Running, &Some(Vec::new()))
    );
}

#[test]
fn status_says_why_a_study_waits() {
    let mut spec = spec(9);
    spec.algorithm = AlgorithmSpec::named("fsapso");
    let mut book = book(spec);
    let waiting = |book: &Book, attended, workers: &[Worker]| {
        Status::new(book.study().clone(), Leaders::default(), attended, workers, false, 0)
            .waiting
            .unwrap_or_default()
    };
    assert!(waiting(&book, false, &[]).starts_with("no coordinator"));
    assert!(
        waiting(&book, true, &[Worker { simulator: "simm".into(), ..worker("a") }])
            .ends_with("one has `simm`")
    );
    pull(&mut book, "a.1");
    assert_eq!(waiting(&book, true, &[Worker { running: 1, ..worker("a") }]), "");
    assert!(
        waiting(&book, true, &[Worker { running: 1, slots: 4, ..worker("a") }])
            .starts_with("3 slots are idle because `fsapso` is sequential")
    );
}

#[test]
fn resubmitting_may_not_change_noise_or_linear_constraints() {
    let mut new = spec(9);
    new.noisy = true;
    new.linear.push(LinearConstraint::new([("z", 1.0), ("a", 1.0)], None, Some(2.0)));
    let refusal =
        book(spec(9)).control(&Action::Resubmit(Arc::new(new)), 0).unwrap_err().to_string();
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
        let mut book = book(spec);
        assert_eq!(book.import(&import, 0).unwrap().taken, taken);
        let again = book.import(&import, 0).unwrap();
        let left = Vec::from_iter(again.left.into_iter().map(|(why, left)| (why, left.places)));
        assert_eq!(
            left,
            [(Reason::Known, vec![0, 1, 2]), (Reason::Outside, vec![3]), (Reason::Failed, vec![4])]
        );
        assert_eq!((book.study().issued, pull(&mut book, "a.1")), (0, Some(taken + 1)));
    }
}

#[test]
fn imported_successes_do_not_hide_a_broken_simulator() {
    let mut book = book(spec(99));
    book.import(&earlier(&spec(99), &[(0.0, 1.0)]), 0).unwrap();
    assert_eq!((evaluate(&mut book, "a", 99, None), book.study().state), (10, StudyState::Paused));
}

#[test]
fn a_step_that_did_not_see_an_import_or_a_queued_design_is_refused() {
    let mut book = book(spec(9));
    let stale = step(&book, 1);
    book.import(&earlier(&spec(9), &[(0.0, 1.0)]), 0).unwrap();
    assert!(!book.record(&stale, 0));
    let stale = step(&book, 1);
    book.queue(&design(1.0), None, 0).unwrap();
    assert!(!book.record(&stale, 0));
}

#[test]
fn the_users_design_goes_before_the_algorithms_and_never_beyond_the_budget() {
    let mut book = book(spec(2));
    book.record(&step(&book, 1), 0);
    book.queue(&design(1.0), None, 0).unwrap();
    assert!(matches!(book.queue(&design(2.0), None, 0), Err(Error::Refused(_))));
    assert!(matches!(book.queue(&design(9.0), Some(3), 0), Err(Error::Invalid(_))));
    assert_eq!(
        ["a.1", "a.2", "a.3"].map(|attempt| pull(&mut book, attempt)),
        [Some(2), Some(1), None]
    );
}
