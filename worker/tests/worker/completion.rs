//! A result counts when the solver's work is complete, whatever happens to the worker, and never
//! before.

use std::time::Duration;

use libc::{SIGCONT, SIGSTOP, SIGTERM};
use tokio::time::sleep;

use crate::coordinator::{Coordinator, results};
use crate::harness::{Ended, Scratch, WORKER, Worker, eventually, signal};

/// A job whose first line is there at once, and whose last says 200.
const JOB: &str = "for v in 50 100 200; do sleep 0.3; echo $v >>out; done";
const DRIVER: &str = "run = 'sh solve.sh'\noutputs.value = { file = 'out', regex = '^{}$' }";
const KINDS: [&str; 3] = ["-- sh solve.sh", "--persistent -- sh solve.sh", "--driver driver.toml"];

async fn try_solver(line: &str, script: &str) -> Ended {
    let scratch = Scratch::new();
    scratch.write("solve.sh", script);
    scratch.write("driver.toml", DRIVER);
    scratch.write("steps.toml", "run = ['sh solve.sh', 'cat out']\noutputs.value.regex = '^{}$'");
    scratch.run(&Vec::from_iter(["try"].into_iter().chain(line.split(' '))), "{}").await
}

async fn assert_value(line: &str, script: &str, value: &str) {
    let ended = try_solver(line, script).await;
    assert_eq!(ended.stdout, format!("{{\"value\":{value}}}\n"), "{line}: {script}: {ended:?}");
}

#[tokio::test]
async fn a_job_that_outlives_its_launcher_is_waited_for() {
    let launch = |how: &str| format!("echo 25 >out; {}", how.replace("JOB", JOB));
    let [plain, detached] = ["(JOB) &", "(nohup setsid sh -c 'JOB' >log 2>&1 &)"].map(launch);
    tokio::join!(
        assert_value("--driver driver.toml", &plain, "200"),
        assert_value("--driver driver.toml", &detached, "200"),
        assert_value("--driver steps.toml", &detached, "200"),
        assert_value("--dakota -- sh solve.sh", "echo 25 >$2; (sleep 1.5; echo 200 >$2) &", "200"),
        assert_value("-- sh solve.sh", "echo 25; (sleep 1; echo 200) &", "200"),
        assert_value("--persistent -- sh solve.sh", "read x; (sleep 1; echo 200) &", "200"),
    );
}

#[tokio::test]
async fn a_job_that_crashes_is_late_or_was_read_too_soon_gives_no_value() {
    let fails = async |line: &str, script: String, words: &str| {
        try_solver(line, &format!("echo 25 >out; {script}")).await.assert_error(1, words);
    };
    // The worker must see this one at work, even on a crowded machine.
    let job = "for v in $(seq 20); do sleep 0.3; echo $v >>out; done";
    let late = "--timeout 1s --driver driver.toml";
    tokio::join!(
        fails(
            "--driver driver.toml",
            format!("({job}; exit 3) &"),
            "left running exited with status 3"
        ),
        fails(late, "(sleep 600; echo 200 >>out) &".into(), "had exited, but left `sh`, `sleep`"),
        fails("-- sh solve.sh", format!("({job}) >&- 2>&- & cat out"), "still writing `out`"),
        fails("--dakota -- sh solve.sh", format!("({job}) & cat out >$2"), "still writing `out`"),
    );
}

#[tokio::test]
async fn a_helper_that_never_ends_does_not_hold_up_the_result() {
    let daemon = "python3 -c 'import signal; signal.pause()' &";
    let [listening, chatty] = [
        format!("echo 7 >out; {daemon}"),
        r#"echo '{"value": 7}'; (trap 'echo 9; exit' TERM; while sleep 0.2; do echo alive; done) &"#.into(),
    ];
    tokio::join!(
        assert_value("--driver driver.toml", "echo 7 >out; setsid sleep 600 &", "7"),
        assert_value("--driver driver.toml", &listening, "7"),
        assert_value("--settle 1s -- sh solve.sh", &chatty, "7"),
        assert_value(
            "--helpers tail --driver driver.toml",
            "echo 7 >out; tail -f out >>log &",
            "7"
        ),
    );
}

/// A worker whose solver has read its point, and goes on with `script`. `$P` is the test's folder.
fn serve(line: &str, script: &str, timeout: Option<Duration>) -> (Scratch, Coordinator, Worker) {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    scratch.write("solve.sh", &format!("read -r point; {script}"));
    scratch.write("driver.toml", DRIVER);
    let mut command = scratch.command(WORKER);
    command.args(["--simulator", "test", "--server", &coordinator.url]).args(line.split(' '));
    command.env("P", scratch.path(""));
    let worker = scratch.start(command);
    coordinator.offer([1], timeout);
    (scratch, coordinator, worker)
}

async fn for_each_kind(test: impl AsyncFn(&str)) {
    tokio::join!(test(KINDS[0]), test(KINDS[1]), test(KINDS[2]));
}

#[tokio::test]
async fn a_job_outside_the_command_s_processes_is_waited_for() {
    let script = "echo 25 >out; pwd >$P/folder; until [ -e $P/taken ]; do sleep 0.02; done";
    let (scratch, coordinator, _worker) = serve(KINDS[2], script, None);
    eventually("the launcher", || scratch.read("folder").ends_with('\n')).await;
    let queue = format!("here=$PWD; cd $(cat folder); touch $here/taken; sleep 1.5; {JOB}");
    scratch.command("sh").args(["-c", &queue]).status().await.unwrap();
    assert_eq!(results(&coordinator.reports(1).await), ["200"]);
}

#[tokio::test]
async fn a_finished_result_counts_when_the_worker_is_stopped_while_a_helper_lingers() {
    for_each_kind(async |line| {
        let script = "echo 7 | tee out; trap '' TERM; sleep 600 & echo $$ >$P/pids";
        let (scratch, coordinator, mut worker) = serve(line, script, None);
        let solver = scratch.pids(1).await[0];
        eventually("the solver's exit", || signal(solver, 0).is_err()).await;
        worker.end(SIGTERM).await;
        // On a crowded machine, the stopped worker may leave the result in its spool.
        let mut command = scratch.command(WORKER);
        command.args(["--simulator", "test", "--server", &coordinator.url, "--", "false"]);
        let _next = scratch.start(command);
        assert!(worker.log().contains("done in"), "{line}: {}", worker.log());
        assert_eq!(results(&coordinator.reports(1).await)[0], "7", "{line}");
    })
    .await;
}

#[tokio::test]
async fn a_solver_that_has_printed_its_result_may_still_exit_when_the_worker_is_stopped() {
    let script =
        "echo 7; echo $$ >$P/pids; until [ -e $P/stopped ]; do sleep 0.01; done; sleep 0.05";
    let (scratch, _coordinator, mut worker) = serve(KINDS[0], script, None);
    scratch.pids(1).await;
    scratch.write("stopped", "");
    worker.end(SIGTERM).await;
    assert!(worker.log().contains("done in"), "{}", worker.log());
}

#[tokio::test]
async fn half_a_result_on_a_stop_signal_does_not_count() {
    for is_sent_to_all in [false, true] {
        for_each_kind(async |line| {
            let script = "trap 'echo 3 | tee out; exit 0' TERM; sleep 600 &
                printf '%s\\n' $PPID $! $$ >$P/pids; wait";
            let (scratch, coordinator, mut worker) = serve(line, script, None);
            for pid in scratch.pids(3).await.into_iter().filter(|_| is_sent_to_all) {
                // The solver may be gone once its child is.
                let _ = signal(pid, SIGTERM);
            }
            worker.end(SIGTERM).await;
            assert!(coordinator.with(|state| state.reports.is_empty()), "{line}");
        })
        .await;
    }
}

#[tokio::test]
async fn a_suspension_past_the_timeout_loses_no_result() {
    const TIMEOUT: Duration = Duration::from_secs(4);
    let test = async |line: &str, is_solver_suspended: bool| {
        let script = "echo $$ >$P/pids; until [ -e $P/go ]; do sleep 0.02; done; echo 7 | tee out";
        let (scratch, coordinator, worker) = serve(line, script, Some(TIMEOUT));
        let solver = scratch.pids(1).await[0];
        let suspended = [worker.pid()].into_iter().chain(is_solver_suspended.then_some(solver));
        suspended.clone().for_each(|pid| signal(pid, SIGSTOP).unwrap());
        scratch.write(if is_solver_suspended { "wait" } else { "go" }, "");
        sleep(TIMEOUT).await;
        suspended.for_each(|pid| signal(pid, SIGCONT).unwrap());
        let beats = coordinator.with(|state| state.heartbeats.len());
        coordinator.until("the worker's return", |state| state.heartbeats.len() > beats + 2).await;
        scratch.write("go", "");
        assert_eq!(results(&coordinator.reports(1).await), ["7"], "{line}");
    };
    tokio::join!(
        for_each_kind(async |line| test(line, false).await),
        for_each_kind(async |line| test(line, true).await),
    );
}
