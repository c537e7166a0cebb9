//! A persistent command gives each point its own result, whatever else it does.

use std::time::Duration;

use crate::coordinator::{Coordinator, results};
use crate::harness::{Scratch, eventually};

/// The results of points 1 to 3 with `body` as the loop over `$x`, and the number of starts.
async fn simulate(body: &str) -> (Vec<String>, usize) {
    let script = format!(
        r#"echo $$ >>pids; echo Solver 2.1; echo 2024
        while read -r line; do x=${{line#*:}}; x=${{x%\}}}}; {body}; done"#
    );
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let _worker = scratch.worker(&coordinator.url, &["--persistent"], &script);
    coordinator.offer(1..=3, None);
    (results(&coordinator.reports(3).await), scratch.pids(1).await.len())
}

fn values(expected: [&str; 3], starts: usize) -> (Vec<String>, usize) {
    (expected.map(String::from).into(), starts)
}

#[tokio::test]
async fn one_process_serves_every_point() {
    assert_eq!(simulate("echo $x.5").await, values(["1.5", "2.5", "3.5"], 1));
}

#[tokio::test]
async fn log_lines_are_skipped() {
    let body = r#"echo '*****'; echo '{"step": 1}'; sleep 0.1; echo "{\"value\": $x}"; echo done"#;
    assert_eq!(simulate(body).await, values(["1", "2", "3"], 1));
}

#[tokio::test]
async fn an_indented_result_counts_and_the_lines_within_it_do_not() {
    let body = r#"printf '{ begin\n{\n  "value": %s,\n  "steps": [\n    {"value": 8},\n    9\n' $x
        sleep 0.05; printf '  ]\n}\ndone\n'"#;
    assert_eq!(simulate(body).await, values(["1", "2", "3"], 1));
}

#[tokio::test]
async fn a_second_number_is_never_the_next_point_s() {
    assert_eq!(simulate("echo 99; sleep 0.1; echo $x").await, values(["1", "2", "3"], 1));
}

#[tokio::test]
async fn a_simulator_that_exits_after_each_result_is_started_again() {
    assert_eq!(simulate("echo $x; exit 1").await, values(["1", "2", "3"], 3));
}

#[tokio::test]
async fn a_number_in_the_banner_is_not_a_result() {
    let ended = Scratch::new().try_script(&["--persistent"], "echo 2024; read -r x; exit 3").await;
    ended.assert_error(1, "exited with status 3");
    let ended = Scratch::new().try_script(&["--persistent"], "echo 2024").await;
    ended.assert_error(1, "exited without a result: 2024");
}

#[tokio::test]
async fn a_simulator_behind_a_pipeline_is_served_too() {
    let options = ["--persistent"];
    let script =
        |result| format!("cat | while read -r line; do echo working; echo '{result}'; done");
    assert_eq!(Scratch::new().try_script(&options, &script("4")).await.stdout, "{\"value\":4}\n");
    Scratch::new().try_script(&options, &script("1,5")).await.assert_error(1, "`1,5`");
}

#[tokio::test]
async fn a_point_fails_alone() {
    let cases = [
        ("echo NaN", "`value` is `NaN`", 1),
        (r#"echo '{"error": "no mesh"}'"#, "no mesh", 1),
        ("echo diverged >&2; exit 3", "exited with status 3: diverged", 2),
        ("echo 0.1; echo 0.01; exit 3", "exited with status 3", 2),
        ("printf 2.; exit", "`2.`, has no line end", 2),
        ("printf 2.", "`2.`, has no line end", 2),
        ("echo '*****'", "`*****`", 2),
        ("echo the mesh is tangled", "`the mesh is tangled`", 2),
        (r#"echo '{"valeu": 2}'"#, "did you mean `valeu`?", 2),
        ("true", "flush stdout", 2),
    ];
    for (fault, words, expected_starts) in cases {
        let (found, starts) =
            simulate(&format!("if [ $x = 2 ]; then {fault}; else echo $x; fi")).await;
        let is_right = found[1].starts_with("Failed") && found[1].contains(words);
        assert!(is_right && found[0] == "1" && found[2] == "3", "{fault}: {found:?}");
        assert_eq!(starts, expected_starts, "{fault}");
    }
}

#[tokio::test]
async fn a_result_after_the_timeout_goes_to_no_point() {
    let script = r#"trap 'echo 99' TERM
        while read -r line; do case $line in *:1*) sleep 600;; *) echo 2;; esac; done"#;
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let _worker = scratch.worker(&coordinator.url, &["--persistent"], script);
    coordinator.offer([1], Some(Duration::from_millis(300)));
    coordinator.offer([2], None);
    let found = results(&coordinator.reports(2).await);
    assert!(found[0].starts_with("TimedOut") && found[1] == "2", "{found:?}");
}

#[tokio::test]
async fn what_happens_between_two_points_touches_neither() {
    // A child does it on a cue, when the loop is already waiting for the second point.
    for event in ["echo 99", "kill -KILL $$"] {
        let script = format!(
            "[ -e cue ] || (until [ -e cue ]; do sleep 0.01; done; {event}; echo >over) &
            while read -r line; do echo $line | tr -dc 0-9 | cut -c2; done"
        );
        let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
        let _worker = scratch.worker(&coordinator.url, &["--persistent"], &script);
        coordinator.offer([1], None);
        coordinator.reports(1).await;
        scratch.write("cue", "");
        eventually(event, || scratch.path("over").exists()).await;
        coordinator.offer([2], None);
        assert_eq!(results(&coordinator.reports(2).await), ["1", "2"], "{event}");
    }
}

#[tokio::test]
async fn an_idle_simulator_may_exit_in_good_order() {
    let scratch = Scratch::new();
    let script = "while read -r line; do echo 1; done; echo returned >licence";
    assert_eq!(scratch.try_script(&["--persistent"], script).await.code, Some(0));
    assert_eq!(scratch.read("licence"), "returned\n");
}
