//! However a simulation ends, none of its processes is left.

use std::time::Duration;

use libc::{SIGHUP, SIGINT, SIGKILL, SIGTERM};

use crate::coordinator::{Coordinator, results};
use crate::harness::{Scratch, WORKER, eventually, signal};

/// Four processes that ignore SIGTERM: a child, one in a session of its own, an orphan in
/// another, and the simulator, which goes on when they have all started.
const PROCESS_TREE: &str = r#"trap '' TERM; child='echo $$ >>pids; exec sleep 600'
    sh -c "$child" & setsid sh -c "$child" & (setsid sh -c "$child" &)
    echo $$ >>pids; until [ $(wc -l <pids) = 4 ]; do sleep 0.01; done"#;

fn are_gone(pids: &[i32]) -> bool {
    pids.iter().all(|&pid| signal(pid, 0).is_err())
}

#[tokio::test]
async fn after_a_success() {
    let scratch = Scratch::new();
    assert_eq!(scratch.try_script(&[], &format!("{PROCESS_TREE}; echo 1")).await.code, Some(0));
    assert!(are_gone(&scratch.pids(4).await));
}

#[tokio::test]
async fn after_a_timeout() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let _worker = scratch.worker(&coordinator.url, &[], &format!("{PROCESS_TREE}; yes iterating"));
    coordinator.offer([1], Some(Duration::from_secs(1)));
    let found = &results(&coordinator.reports(1).await)[0];
    assert!(found.starts_with("TimedOut") && found.contains("within 1s: iterating"), "{found}");
    assert!(are_gone(&scratch.pids(4).await));
}

#[tokio::test]
async fn after_a_cancellation_which_is_not_reported() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let script = format!("[ -e pids ] || {{ {PROCESS_TREE}; wait; }}; echo 2");
    let _worker = scratch.worker(&coordinator.url, &[], &script);
    coordinator.offer(1..=2, None);
    let pids = scratch.pids(4).await;
    coordinator.with(|state| state.cancelled = state.pulls.clone());
    assert_eq!(results(&coordinator.reports(1).await), ["2"]);
    assert!(are_gone(&pids));
}

async fn end_worker(by: i32, options: &[&str]) {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let mut worker = scratch.worker(&coordinator.url, options, &format!("{PROCESS_TREE}; wait"));
    coordinator.offer([1], None);
    let pids = scratch.pids(4).await;
    let code = worker.end(by).await;
    if by == SIGKILL {
        eventually("the end of every process", || are_gone(&pids)).await;
    } else {
        assert_eq!(code, Some(0));
        assert!(are_gone(&pids));
        assert!(coordinator.with(|state| state.has_deregistered && state.reports.is_empty()));
    }
}

#[tokio::test]
async fn after_a_stop_which_hands_the_point_back() {
    tokio::join!(end_worker(SIGINT, &[]), end_worker(SIGTERM, &["--persistent"]));
}

#[tokio::test]
async fn after_the_worker_is_killed() {
    tokio::join!(end_worker(SIGKILL, &[]), end_worker(SIGKILL, &["--persistent"]));
}

#[tokio::test]
async fn a_simulator_is_asked_before_it_is_killed() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let script = "trap 'echo returned >licence; exit' TERM; sleep 600 & echo $$ >pids; wait";
    let mut worker = scratch.worker(&coordinator.url, &[], script);
    coordinator.offer([1], None);
    scratch.pids(1).await;
    worker.end(SIGTERM).await;
    assert_eq!(scratch.read("licence"), "returned\n");
}

#[tokio::test]
async fn a_simulator_that_gets_the_worker_s_signal_first_has_not_failed() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let mut worker = scratch.worker(&coordinator.url, &[], "echo $$ >pids; exec sleep 600");
    coordinator.offer([1], None);
    let pids = scratch.pids(1).await;
    signal(pids[0], SIGTERM).unwrap();
    eventually("the simulator's death", || are_gone(&pids)).await;
    assert_eq!(worker.end(SIGTERM).await, Some(0));
    assert!(coordinator.with(|state| state.has_deregistered && state.reports.is_empty()));
}

#[tokio::test]
async fn a_hangup_stops_a_worker_except_under_nohup() {
    for (wrapper, survives) in [(["env", "--default-signal"], false), (["env", "nohup"], true)] {
        let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
        let mut command = scratch.command(wrapper[0]);
        command.args([
            wrapper[1],
            WORKER,
            "--simulator",
            "ellipsoid",
            "--server",
            &coordinator.url,
        ]);
        let worker = scratch.start(command);
        worker.says("serving").await;
        signal(worker.pid(), SIGHUP).unwrap();
        if survives {
            coordinator.offer(1..=3, None);
            assert_eq!(results(&coordinator.reports(3).await), ["1.0", "4.0", "9.0"]);
        } else {
            coordinator.until("the deregistration", |state| state.has_deregistered).await;
        }
    }
}
