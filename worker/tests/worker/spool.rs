//! The spool loses no finished result.

use std::fs;
use std::path::PathBuf;

use libc::{SIGKILL, SIGTERM};
use prost::Message;
use saea_proto::v1::{Outcome, Receipt, ReportRequest, Work};
use saea_worker::{Activity, CancellationToken, Config, Driver, DriverArgs};
use tokio::sync::watch;
use tonic::Status;

use crate::coordinator::{Coordinator, results};
use crate::harness::{Scratch, WORKER, Worker, eventually, in_time};
use crate::serving::{ECHO, GATED};

/// A result's file. The first release wrote no `host`.
#[derive(Message)]
struct Envelope {
    #[prost(message, required, tag = "1")]
    work: Work,
    #[prost(message, required, tag = "2")]
    report: ReportRequest,
    #[prost(string, tag = "3")]
    host: String,
}

/// Puts another worker's result in the spool, as the file `name`.
fn leave_result(scratch: &Scratch, name: &str, host: &str) -> (PathBuf, ReportRequest) {
    let path = scratch.path("spool").join(name);
    let report = ReportRequest {
        worker_id: "another".into(),
        attempt_id: path.file_stem().unwrap().to_str().unwrap().into(),
        outcome: Outcome::Failed.into(),
        ..ReportRequest::default()
    };
    let envelope = Envelope { work: Work::default(), report, host: host.into() };
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    scratch.write("incoming", "");
    fs::write(scratch.path("incoming"), envelope.encode_length_delimited_to_vec()).unwrap();
    fs::rename(scratch.path("incoming"), &path).unwrap();
    (path, envelope.report)
}

/// Opening a named pipe blocks, as any call to a hung drive does.
async fn make_hang(scratch: &Scratch, name: &str) {
    fs::create_dir_all(scratch.path("spool/0")).unwrap();
    let made = scratch.command("mkfifo").arg(format!("spool/0/{name}")).status().await;
    assert!(made.unwrap().success());
}

/// A worker with a temporary folder of its own.
fn worker_with_tmp(scratch: &Scratch, coordinator: &Coordinator, script: &str) -> Worker {
    fs::create_dir_all(scratch.path("tmp")).unwrap();
    let mut command = scratch.command(WORKER);
    command.args(["--server", &coordinator.url, "--simulator", "test", "--spool", "spool"]);
    command.args(["--", "sh", "-c", script]).env("TMPDIR", scratch.path("tmp"));
    scratch.start(command)
}

fn results_under(path: PathBuf) -> usize {
    let entries = fs::read_dir(&path).into_iter().flatten().flatten();
    usize::from(path.extension().is_some_and(|ending| ending == "result"))
        + entries.map(|entry| results_under(entry.path())).sum::<usize>()
}

/// A worker that has sent a result, which the coordinator does not acknowledge.
async fn stuck_worker(scratch: &Scratch, coordinator: &Coordinator) -> (Worker, ReportRequest) {
    coordinator.with(|state| state.withholds_receipts = true);
    let before = coordinator.with(|state| state.reports.len());
    coordinator.offer([5], None);
    let worker = scratch.worker(&coordinator.url, &[], ECHO);
    let report = coordinator.reports(before + 1).await.remove(before);
    eventually("the result on disk", || scratch.spooled("0").len() == 1).await;
    (worker, report)
}

#[tokio::test]
async fn a_simulation_goes_on_through_an_outage() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let worker = scratch.worker(&coordinator.url, &[], GATED);
    coordinator.offer([1], None);
    scratch.pids(1).await;
    coordinator.with(|state| state.outage = Some(Status::unavailable("restarting")));
    worker.says("simulations continue").await;
    scratch.write("gate", "");
    eventually("the result on disk", || scratch.spooled("0").len() == 1).await;
    coordinator.with(|state| state.outage = None);
    assert_eq!(results(&coordinator.reports(1).await), ["7"]);
    eventually("an empty spool", || scratch.spooled("0").is_empty()).await;
}

#[tokio::test]
async fn the_next_worker_takes_over_the_id_and_delivers_before_it_pulls() {
    for ending in [SIGKILL, SIGTERM] {
        let (scratch, old, new) = (Scratch::new(), Coordinator::start(), Coordinator::start());
        let (mut first, report) = stuck_worker(&scratch, &old).await;
        first.end(ending).await;
        let _second = scratch.worker(&new.url, &[], ECHO);
        new.until("a pull", |state| !state.pulls.is_empty()).await;
        new.with(|state| {
            assert_eq!(state.events, ["report", "receipt", "pull"]);
            assert_eq!(state.registrations[0].worker_id, report.worker_id);
            assert_eq!(state.registrations[0].attempt_ids, [report.attempt_id.as_str()]);
            assert_eq!(state.reports, [report]);
        });
    }
}

#[tokio::test]
async fn no_worker_takes_the_id_of_one_that_lives_or_ran_on_another_node() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let start = async |count: usize| {
        let worker = scratch.worker(&coordinator.url, &[], ECHO);
        worker.says("serving").await;
        let last = coordinator.with(|state| state.registrations.last().cloned().unwrap());
        assert_eq!(fs::read_dir(scratch.path("spool/workers")).unwrap().count(), count);
        (worker, last.worker_id)
    };
    let (mut first, first_id) = start(1).await;
    let (_second, second_id) = start(2).await;
    first.end(SIGKILL).await;
    // On another node, this process id might be a living worker's.
    for entry in fs::read_dir(scratch.path("spool/workers")).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let moved = name.replace(name.split('.').nth(2).unwrap(), "another-node");
        let folder = scratch.path("spool/workers");
        fs::rename(folder.join(name), folder.join(moved)).unwrap();
    }
    let (_third, third_id) = start(3).await;
    assert!(first_id != second_id && third_id != first_id && third_id != second_id);
}

#[tokio::test]
async fn results_of_others_are_delivered_from_any_node_and_from_the_first_releases_folders() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let mut left = vec![leave_result(&scratch, "3/released.result", "")];
    let _worker = scratch.worker(&coordinator.url, &[], ECHO);
    coordinator.until("a pull", |state| !state.pulls.is_empty()).await;
    for name in ["0/renamed.result", "0/unrenamed.draft"] {
        left.push(leave_result(&scratch, name, "another node"));
    }
    eventually("an empty spool", || left.iter().all(|(path, _)| !path.exists())).await;
    let mut reports = coordinator.reports(3).await;
    reports.sort_by_key(|report| report.attempt_id.clone());
    reports.dedup();
    assert_eq!(reports, left.into_iter().map(|(_, report)| report).collect::<Vec<_>>());
}

#[tokio::test]
async fn another_nodes_result_stays_if_this_coordinator_does_not_know_it() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let (path, _) = leave_result(&scratch, "0/theirs.result", "another node");
    coordinator.with(|state| state.receipts = vec![Ok(Receipt::Unknown); 9].into());
    let mut worker = scratch.worker(&coordinator.url, &[], ECHO);
    worker.says("stays in the spool for the host another node").await;
    worker.end(SIGTERM).await;
    assert!(path.exists() && scratch.spooled("aside").is_empty());
}

#[tokio::test]
async fn a_spool_that_hangs_holds_up_neither_the_start_nor_results_nor_the_exit() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    make_hang(&scratch, "unreadable.result").await;
    let mut worker = worker_with_tmp(&scratch, &coordinator, GATED);
    coordinator.offer(1..=2, None);
    scratch.pids(1).await;
    worker.says("its drive does not respond").await;
    let attempt = coordinator.with(|state| state.granted.keys().next().cloned().unwrap());
    make_hang(&scratch, &format!("{attempt}.draft")).await;
    coordinator.with(|state| state.withholds_receipts = true);
    scratch.write("gate", "");
    eventually("a copy elsewhere", || results_under(scratch.path("tmp")) == 1).await;
    let beats = coordinator.with(|state| state.heartbeats.len());
    coordinator.until("heartbeats", |state| state.heartbeats.len() > beats + 3).await;
    coordinator.with(|state| state.withholds_receipts = false);
    eventually("no copy left", || results_under(scratch.path("tmp")) == 0).await;
    scratch.pids(2).await;
    assert_eq!(worker.end(SIGTERM).await, Some(0));
}

#[tokio::test]
async fn a_waiting_result_is_written_once_the_spool_works_and_again_if_it_is_deleted() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    scratch.write("spool", "a file in the way");
    coordinator.with(|state| state.withholds_receipts = true);
    coordinator.offer([5], None);
    let _worker = worker_with_tmp(&scratch, &coordinator, ECHO);
    eventually("a copy elsewhere", || results_under(scratch.path("tmp")) == 1).await;
    fs::remove_file(scratch.path("spool")).unwrap();
    eventually("the result in the spool", || scratch.spooled("0").len() == 1).await;
    fs::remove_file(&scratch.spooled("0")[0]).unwrap();
    eventually("the result in the spool again", || scratch.spooled("0").len() == 1).await;
    coordinator.with(|state| state.withholds_receipts = false);
    eventually("no file left", || results_under(scratch.path("")) == 0).await;
}

#[tokio::test]
async fn the_next_worker_delivers_from_the_temporary_folder() {
    let (scratch, old, new) = (Scratch::new(), Coordinator::start(), Coordinator::start());
    scratch.write("spool", "a file in the way");
    old.with(|state| state.withholds_receipts = true);
    old.offer([5], None);
    let mut first = worker_with_tmp(&scratch, &old, ECHO);
    old.reports(1).await;
    assert_eq!(first.end(SIGTERM).await, Some(0));
    let words = format!("1 finished result waits in {}", scratch.path("tmp").display());
    assert!(first.log().contains(&words), "{}", first.log());
    let _second = worker_with_tmp(&scratch, &new, ECHO);
    assert_eq!(results(&new.reports(1).await), ["5"]);
    eventually("no file left", || results_under(scratch.path("tmp")) == 0).await;
}

#[tokio::test]
async fn a_result_that_can_be_saved_nowhere_is_handed_to_the_caller() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    scratch.write("spool", "a file in the way");
    let mut config = Config::new("ellipsoid", coordinator.url.parse().unwrap());
    (config.spool, config.temporary_folders) = (scratch.path("spool"), Vec::new());
    let driver = Driver::new("ellipsoid", &DriverArgs::default()).unwrap();
    let (stop, activity) = (CancellationToken::new(), watch::Sender::<Activity>::default());
    coordinator.with(|state| state.withholds_receipts = true);
    coordinator.offer([3], None);
    let worker = tokio::spawn(saea_worker::serve(config, driver, stop.clone(), activity.clone()));
    coordinator.reports(1).await;
    stop.cancel();
    in_time("the stop", worker).await.unwrap().unwrap();
    let activity = activity.borrow();
    assert!(activity.unsaved[0].contains(r#""variables":{"x1":3},"outputs":{"value":9.0}"#));
    assert!(activity.undone()[0].starts_with("1 finished result is only printed above"));
}

#[tokio::test]
async fn a_result_outlasts_a_permanent_error_of_the_database() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let errors = [Status::failed_precondition("read-only"), Status::data_loss("deleted")];
    coordinator.with(|state| state.receipts = errors.map(Err).into());
    coordinator.offer([4], None);
    let _worker = scratch.worker(&coordinator.url, &[], ECHO);
    assert_eq!(results(&coordinator.reports(3).await), ["4"; 3]);
    assert!(scratch.spooled("aside").is_empty());
}

#[tokio::test]
async fn a_damaged_file_is_set_aside_and_never_reported() {
    let (scratch, old, new) = (Scratch::new(), Coordinator::start(), Coordinator::start());
    stuck_worker(&scratch, &old).await.0.end(SIGKILL).await;
    let path = &scratch.spooled("0")[0];
    let bytes = fs::read(path).unwrap();
    fs::write(path, &bytes[..bytes.len() - 1]).unwrap();
    fs::write(path.with_file_name("zeros.result"), vec![0; bytes.len()]).unwrap();
    let worker = scratch.worker(&new.url, &[], ECHO);
    new.until("a pull", |state| !state.pulls.is_empty()).await;
    assert!(new.with(|state| state.reports.is_empty()) && worker.log().contains("is damaged"));
    assert_eq!(scratch.spooled("aside").len(), 2);
}

#[tokio::test]
async fn a_result_that_is_not_taken_is_kept_aside_and_holds_up_no_other() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let receipts =
        [Ok(Receipt::Unknown), Ok(Receipt::Superseded), Err(Status::invalid_argument("malformed"))];
    coordinator.with(|state| state.receipts = receipts.into());
    coordinator.offer(1..=4, None);
    let worker = scratch.worker(&coordinator.url, &[], ECHO);
    let reports = coordinator.reports(4).await;
    assert_eq!(results(&reports), ["1", "2", "3", "4"]);
    assert_eq!(scratch.spooled("aside").len(), 2);
    let readable = scratch.read(&format!("spool/aside/{}.json", reports[0].attempt_id));
    assert!(readable.contains(r#""variables":{"x1":1},"outputs":{"value":1}"#), "{readable}");
    assert!(worker.log().contains("did not accept evaluation 1 of `study`"));
}

#[tokio::test]
async fn a_spool_that_cannot_be_written_loses_no_result() {
    for is_broken_from_the_start in [true, false] {
        let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
        if is_broken_from_the_start {
            scratch.write("spool", "a file in the way");
        }
        coordinator.with(|state| state.withholds_receipts = true);
        coordinator.offer([1], None);
        let worker = worker_with_tmp(&scratch, &coordinator, "rm -r spool; echo >spool; echo 3");
        assert_eq!(results(&coordinator.reports(2).await)[..2], ["3", "3"]);
        worker.says("cannot write to the spool").await;
        assert_eq!(worker.log().matches("cannot write to the spool").count(), 1);
    }
}
