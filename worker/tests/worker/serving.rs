//! The worker's half of the protocol.

use saea_worker::{Config, Driver, DriverArgs};
use tokio_util::sync::CancellationToken;
use tonic::Status;

use crate::coordinator::{Coordinator, results};
use crate::harness::{Scratch, in_time};

/// Records its start, and prints its `x1`.
pub(crate) const ECHO: &str = "echo $$ >>pids; tr -dc 0-9 | cut -c2-";
/// Records its start, and prints 7 once the file `gate` exists.
pub(crate) const GATED: &str = "echo $$ >>pids; until [ -e gate ]; do sleep 0.01; done; echo 7";

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_slot_pulls_only_after_its_receipt_on_one_stream() {
    let (scratch, coordinator, stop) =
        (Scratch::new(), Coordinator::start(), CancellationToken::new());
    let mut config = Config::new("ellipsoid", coordinator.url.parse().unwrap());
    config.spool = scratch.path("spool");
    let driver = Driver::new("ellipsoid", &DriverArgs::default()).unwrap();
    coordinator.with(|state| state.withholds_receipts = true);
    coordinator.offer(1..=3, None);
    let worker = tokio::spawn(saea_worker::run(config, driver, stop.clone()));
    let waiting = [coordinator.reports(1).await[0].attempt_id.clone()];
    coordinator
        .until("a heartbeat", |state| state.heartbeats.iter().any(|ids| ids == &waiting))
        .await;
    coordinator.with(|state| state.withholds_receipts = false);
    coordinator.until("the fourth pull", |state| state.pulls.len() == 4).await;
    stop.cancel();
    in_time("the stop", worker).await.unwrap().unwrap();
    coordinator.with(|state| {
        assert_eq!(results(&state.reports), ["1.0", "4.0", "9.0"]);
        assert_eq!(state.events[..9], ["pull", "report", "receipt"].repeat(3));
        assert!(state.streams == 1 && state.has_deregistered);
    });
    assert!(scratch.spooled("0").is_empty());
}

#[tokio::test]
async fn slots_run_at_once_under_renewed_leases() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let options = ["--slots", "3", "--name", "node7", "--simulator-version", "2.1"];
    let _worker = scratch.worker(&coordinator.url, &options, GATED);
    coordinator.offer(1..=4, None);
    scratch.pids(3).await;
    coordinator
        .until("three leases", |state| state.heartbeats.iter().any(|ids| ids.len() == 3))
        .await;
    coordinator.with(|state| {
        let identity = &state.registrations[0];
        assert_eq!(
            (&*identity.name, identity.simulator_version(), identity.slots),
            ("node7", "2.1", 3)
        );
        assert_eq!(state.queue.len(), 1);
    });
    scratch.write("gate", "");
    assert_eq!(results(&coordinator.reports(4).await), ["7"; 4]);
}

#[tokio::test]
async fn a_worker_may_start_first_and_says_so_once() {
    let (scratch, (coordinator, socket)) = (Scratch::new(), Coordinator::reserve());
    let worker = scratch.worker(&coordinator.url, &[], ECHO);
    worker.says(&format!("waiting for the coordinator at {}", coordinator.url)).await;
    worker.says("start `saea-server`").await;
    coordinator.with(|state| state.outage = Some(Status::unavailable("migrating")));
    coordinator.listen(socket);
    coordinator.until("two retries", |state| state.refused_calls >= 2).await;
    coordinator.with(|state| state.outage = None);
    coordinator.offer([5], None);
    assert_eq!(results(&coordinator.reports(1).await), ["5"]);
    assert_eq!(worker.log().matches("waiting for").count(), 1);
}

#[tokio::test]
async fn a_worker_that_never_met_its_coordinator_stops_cleanly() {
    let (scratch, (coordinator, _socket)) = (Scratch::new(), Coordinator::reserve());
    let mut worker = scratch.worker(&coordinator.url, &[], ECHO);
    worker.says("waiting for").await;
    assert_eq!(worker.end(libc::SIGTERM).await, Some(0));
}

#[tokio::test]
async fn an_attempt_id_is_kept_until_it_is_used_up() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let faults = [Status::unavailable("the response was lost"), Status::aborted("used up")];
    coordinator.with(|state| state.pull_faults = faults.into());
    coordinator.offer(1..=2, None);
    let _worker = scratch.worker(&coordinator.url, &[], ECHO);
    assert_eq!(results(&coordinator.reports(1).await), ["2"]);
    let ids = coordinator.with(|state| state.pulls.clone());
    assert!(ids[0] == ids[1] && ids[1] != ids[2], "{ids:?}");
}

#[tokio::test]
async fn a_forgotten_worker_registers_again_with_its_running_attempt() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let _worker = scratch.worker(&coordinator.url, &[], GATED);
    coordinator.offer([1], None);
    scratch.pids(1).await;
    coordinator.with(|state| state.known_workers.clear());
    coordinator.until("a second registration", |state| state.registrations.len() == 2).await;
    coordinator.with(|state| assert_eq!(state.registrations[1].attempt_ids, state.pulls));
}

#[tokio::test]
async fn a_report_is_repeated_until_it_is_acknowledged() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    coordinator.with(|state| state.receipts.push_back(Err(Status::unavailable("no database"))));
    coordinator.offer(1..=2, None);
    let _worker = scratch.worker(&coordinator.url, &[], ECHO);
    let reports = coordinator.reports(3).await;
    assert_eq!(results(&reports), ["1", "1", "2"]);
    assert_eq!(reports[0], reports[1]);
    assert_eq!(scratch.pids(2).await.len(), 2);
}

#[tokio::test]
async fn a_worker_whose_pull_gets_drain_finishes_and_reports_before_it_leaves() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let worker = scratch.worker(&coordinator.url, &["--slots", "2"], GATED);
    coordinator.offer([1], None);
    scratch.pids(1).await;
    coordinator.with(|state| state.is_replaced = true);
    worker.says("draining").await;
    scratch.write("gate", "");
    coordinator.until("the deregistration", |state| state.has_deregistered).await;
    assert_eq!(coordinator.with(|state| results(&state.reports)), ["7"]);
}
