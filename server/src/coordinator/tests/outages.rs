//! Tests of outages, temporary failures, free slots and model versions.

use super::*;

/// A study with its own clock and its own counter for attempt ids.
struct Scenario {
    state: StudyState,
    now: Millis,
    attempts: u32,
    /// The evaluation of each simulation that began.
    started: Vec<u32>,
}

impl Scenario {
    fn new(budget: u32) -> Self {
        Self { state: new_state(spec(budget)), now: 0, attempts: 0, started: Vec::new() }
    }

    fn start(&mut self, worker: &str) -> Option<(String, u32)> {
        self.attempts += 1;
        let attempt = format!("{worker}.{}", self.attempts);
        let number = pull_at(&mut self.state, &attempt, self.now)?;
        self.started.push(number);
        self.commit();
        Some((attempt, number))
    }

    fn end(&mut self, report: &Report) {
        assert_ne!(self.state.on_report(report, self.now), Receipt::Unknown);
        self.commit();
    }

    /// Commits as a coordinator does, so a closed evaluation stays loaded only if a probe may need it.
    fn commit(&mut self) {
        self.state.prepare_commit(self.now);
        self.state.on_committed(false);
    }

    /// Lets `workers` take turns for `ticks` tenths of a second. Simulations take no time.
    fn run(
        &mut self,
        ticks: usize,
        workers: &[&str],
        outcome: impl Fn(&str, u32) -> ReportedOutcome,
    ) {
        for worker in workers.iter().cycle().take(ticks) {
            self.now += 100;
            if let Some((attempt, number)) = self.start(worker) {
                let outcome = outcome(worker, number);
                let y = (outcome == ReportedOutcome::Succeeded).then_some(f64::from(number));
                self.end(&Report { outcome, ..result(&attempt, y) });
            }
        }
    }

    fn counts(&self) -> Counts {
        self.state.study().tally.counts
    }

    fn status(&self, workers: &[Worker]) -> Status {
        Status::new(
            self.state.study().clone(),
            IncumbentEvaluations::default(),
            true,
            workers,
            false,
            self.now,
        )
    }

    #[track_caller]
    fn assert_ends_with_failures(&self, failed: u32) {
        let study = self.state.study();
        let counts = Counts { succeeded: study.spec.budget - failed, failed, ..Counts::default() };
        assert_eq!((study.lifecycle, self.counts()), (Lifecycle::Finished, counts));
    }
}

fn works(_: &str, _: u32) -> ReportedOutcome {
    ReportedOutcome::Succeeded
}

fn fails(_: &str, _: u32) -> ReportedOutcome {
    ReportedOutcome::Failed
}

#[test]
fn an_outage_holds_the_study_and_its_points_run_again_without_more_budget() {
    for workers in [&["a"][..], &["a", "b", "c"]] {
        let mut scenario = Scenario::new(60);
        scenario.run(20, workers, works);
        scenario.run(6000, workers, fails);
        assert_eq!(scenario.counts(), Counts { succeeded: 20, queued: 8, ..Counts::default() });
        // These are the successes, the streak, the control, and ten minutes of tries.
        assert_eq!(scenario.started.len(), 20 + 8 + 1 + 11);
        assert!(scenario.status(&[worker("a")]).waiting.unwrap().ends_with("It said: no licence"));
        scenario.run(2000, workers, works);
        scenario.assert_ends_with_failures(0);
        assert!(workers.iter().all(|id| scenario.state.admits(&worker(id), scenario.now)));
    }
}

#[test]
fn a_region_that_fails_costs_a_control_for_each_streak_and_one_retest() {
    let mut scenario = Scenario::new(60);
    scenario.run(999, &["a"], |_, n| {
        if (10..30).contains(&n) { ReportedOutcome::Failed } else { ReportedOutcome::Succeeded }
    });
    scenario.assert_ends_with_failures(20);
    let again =
        scenario.started.iter().enumerate().filter(|(k, n)| scenario.started[..*k].contains(n));
    assert_eq!(again.map(|(_, &number)| number).collect::<Vec<_>>(), [1, 14, 1]);
}

#[test]
fn a_short_outage_is_found_afterwards_and_so_is_one_at_the_start_or_the_end() {
    for (before, ticks) in [(20, 3), (20, 8), (0, 9), (26, 100)] {
        let mut scenario = Scenario::new(30);
        scenario.run(before, &["a"], works);
        scenario.run(ticks, &["a"], fails);
        assert_eq!(scenario.state.study().lifecycle, Lifecycle::Running);
        scenario.run(999, &["a"], works);
        scenario.assert_ends_with_failures(0);
    }
}

#[test]
fn a_success_that_began_in_the_same_moment_does_not_split_a_short_outage() {
    let mut scenario = Scenario::new(30);
    scenario.run(5, &["a"], works);
    let attempts: Vec<_> = (0..7).map(|_| scenario.start("a").unwrap().0).collect();
    for (attempt, y) in
        attempts.iter().zip([None, None, Some(7.0), None, None, Some(8.0), Some(9.0)])
    {
        scenario.end(&result(attempt, y));
    }
    scenario.run(99, &["a"], works);
    scenario.assert_ends_with_failures(0);
}

#[test]
fn a_retest_that_fails_with_another_message_is_followed_by_another() {
    let mut scenario = Scenario::new(30);
    scenario.run(5, &["a"], works);
    scenario.run(5, &["a"], fails);
    scenario.run(1, &["a"], works);
    let (retest, number) = scenario.start("a").unwrap();
    assert_eq!(number, 8);
    scenario.end(&Report { message: "it diverged".into(), ..result(&retest, None) });
    scenario.run(99, &["a"], works);
    scenario.assert_ends_with_failures(1);
}

#[test]
fn a_simulation_that_began_before_the_outage_does_not_hide_it() {
    let mut scenario = Scenario::new(99);
    scenario.run(1, &["a"], works);
    let early: Vec<_> = (0..9).map(|_| scenario.start("b").unwrap().0).collect();
    for attempt in early {
        scenario.run(4, &["a"], fails);
        scenario.end(&result(&attempt, Some(5.0)));
    }
    assert_eq!(scenario.counts(), Counts { succeeded: 10, queued: 8, ..Counts::default() });
}

#[test]
fn many_quick_failures_among_slow_successes_cost_no_control() {
    let mut scenario = Scenario::new(99);
    scenario.run(1, &["a"], works);
    scenario.run(4, &["a"], fails);
    scenario.start("b").unwrap();
    scenario.run(4, &["a"], fails);
    assert_eq!(scenario.start("a"), None, "the one that runs may be about to fail too");
    scenario.now += 2000;
    assert_eq!(scenario.start("a").unwrap().1, 11);
}

#[test]
fn the_failures_of_one_broken_worker_run_again_on_the_others() {
    let mut scenario = Scenario::new(40);
    let outcome = |id: &str, _| {
        if id == "broken" { ReportedOutcome::Failed } else { ReportedOutcome::Succeeded }
    };
    scenario.run(999, &["a", "broken"], outcome);
    scenario.assert_ends_with_failures(0);
    assert_eq!(scenario.started.len(), 45);
}

#[test]
fn a_lost_or_cancelled_control_leaves_its_evaluation_as_it_was() {
    let mut scenario = Scenario::new(60);
    scenario.run(1, &["a"], works);
    scenario.run(8, &["a"], fails);
    for _ in 0..4 {
        let (control, number) = scenario.start("a").unwrap();
        assert_eq!((number, scenario.start("b")), (1, None));
        scenario.state.on_attempt_lost(&control, 0);
    }
    scenario.start("a").unwrap();
    scenario.state.control(&Action::Cancel, 0).unwrap();
    let counts = Counts { succeeded: 1, failed: 8, lost_attempts: 4, ..Counts::default() };
    assert_eq!((scenario.counts(), scenario.state.running_attempts().count()), (counts, 0));
}

#[test]
fn a_temporary_failure_costs_nothing_and_only_its_worker_waits() {
    let mut scenario = Scenario::new(9);
    scenario.run(600, &["a"], |_, _| ReportedOutcome::Temporary);
    assert_eq!(
        (&scenario.started[..], scenario.counts()),
        (&[1; 6][..], Counts { queued: 1, ..Counts::default() })
    );
    assert!(scenario.status(&[worker("a")]).waiting.unwrap().contains("temporary failure"));
    assert!(
        scenario.status(&[worker("a"), worker("b")]).notes[0].starts_with("the worker `a` waits")
    );
    scenario.run(9, &["b"], works);
    scenario.assert_ends_with_failures(0);
}

#[test]
fn after_two_days_the_study_pauses_and_its_file_continues_it_at_once() {
    for outcome in [ReportedOutcome::Failed, ReportedOutcome::Temporary] {
        let mut scenario = Scenario::new(30);
        scenario.run(1, &["a"], works);
        for _ in 0..300 {
            scenario.now += 3_600_000;
            scenario.run(1, &["a"], |_, _| outcome);
        }
        let study = scenario.state.study();
        assert!(
            study.lifecycle == Lifecycle::Paused && study.reason.ends_with("tries: no licence")
        );
        scenario.state.control(&Action::Resubmit(study.spec.clone()), scenario.now).unwrap();
        scenario.run(29, &["a"], works);
        scenario.assert_ends_with_failures(0);
    }
}

#[test]
fn a_worker_counts_for_no_more_than_its_free_slots_wherever_its_pulls_wait() {
    let pulls =
        |waiting, slots| WaitingPulls::from([("a".to_owned(), PullCount { waiting, slots })]);
    let mut scenario = Scenario::new(99);
    assert_eq!([1, 2, 5].map(|slots| scenario.state.points_needed(&pulls(3, slots), 0)), [1, 2, 3]);

    let ask = |state: &mut StudyState, pulls| {
        state.coordinator_id = ME + 1;
        state.request_points(pulls, 0);
        state.coordinator_id = ME;
    };
    ask(&mut scenario.state, pulls(3, 3));
    assert_eq!(scenario.state.points_needed(&pulls(2, 3), 0), 3);
    ask(&mut scenario.state, pulls(1, 1));
    assert_eq!(scenario.state.points_needed(&WaitingPulls::new(), 0), 1);

    scenario.state.apply_step(&step(&scenario.state, 1), 0);
    scenario.start("a").unwrap();
    ask(&mut scenario.state, pulls(1, 1));
    assert_eq!(scenario.state.points_needed(&pulls(1, 1), 0), 0);
}

#[test]
fn a_changed_model_and_workers_that_disagree_are_told_apart() {
    let warnings = |runs: &[(&str, &str)]| {
        let mut scenario = Scenario::new(99);
        for (worker, fingerprint) in runs {
            let (attempt, number) = scenario.start(worker).unwrap();
            let success = result(&attempt, Some(f64::from(number)));
            scenario.end(&Report { fingerprint: (*fingerprint).into(), ..success });
        }
        let mut best =
            scenario.state.evaluation(scenario.state.study().control_evaluation().unwrap()).clone();
        best.fingerprint = runs[0].1.into();
        scenario.state.study().tally.model_versions.warnings(Some(&best)).join("\n")
    };
    assert_eq!(warnings(&[("a", "old"), ("b", "old"), ("c", "")]), "");
    let changed = warnings(&[("a", "old"), ("b", "new"), ("b", "new")]);
    assert!(changed.starts_with("the model has changed from old to new"), "{changed}");
    assert!(changed.contains("\nthe best design comes from an older model, old;"), "{changed}");
    let mixed = warnings(&[("a", "old"), ("b", "new"), ("a", "old")]);
    assert!(mixed.starts_with("the workers have different models: old on `a`, and new on `b`"));
    assert!(!warnings(&[("a", "old"), ("a", "new"), ("a", "old")]).contains("older"));
}
