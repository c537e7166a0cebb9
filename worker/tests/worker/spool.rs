//! No paid result is lost.

use std::fs;

use libc::{SIGKILL, SIGTERM};
use saea_proto::v1::{Receipt, ReportRequest};
use tonic::Status;

use crate::coordinator::{Coordinator, results};
use crate::harness::{Scratch, Worker, eventually};
use crate::serving::{ECHO, GATED};

/// A worker that has sent a result, which the coordinator does not acknowledge.
async fn stuck_worker(scratch: &Scratch, coordinator: &Coordinator) -> (Worker, ReportRequest) {
    coordinator.with(|state| state.withholds_receipts = true);
    let before = coordinator.with(|state| state.reports.len());
    coordinator.offer([5], None);
    let worker = scratch.worker(&coordinator.url, &[], ECHO);
    (worker, coordinator.reports(before + 1).await.remove(before))
}

#[tokio::test]
async fn a_simulation_goes_on_through_an_outage() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let worker = scratch.worker(&coordinator.url, &[], GATED);
    coordinator.offer([1], None);
    scratch.pids(1).await;
    coordinator.with(|state| state.outage = Some(Status::unavailable("restarting")));
    worker.says("simulations go on").await;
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
async fn a_sibling_delivers_for_the_dead_and_not_for_the_living() {
    let (scratch, old, new) = (Scratch::new(), Coordinator::start(), Coordinator::start());
    let (mut first, report) = stuck_worker(&scratch, &old).await;
    let _second = scratch.worker(&new.url, &[], ECHO);
    new.until("some heartbeats", |state| state.heartbeats.len() > 3).await;
    new.with(|state| {
        assert!(state.reports.is_empty());
        assert_ne!(state.registrations[0].worker_id, report.worker_id);
    });
    first.end(SIGKILL).await;
    assert_eq!(new.reports(1).await, [report]);
    eventually("an empty spool", || scratch.spooled("0").is_empty()).await;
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
    assert!(worker.log().contains("did not take evaluation 1 of `study`"));
}

#[tokio::test]
async fn a_spool_that_cannot_be_written_loses_no_result() {
    for is_broken_from_the_start in [true, false] {
        let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
        if is_broken_from_the_start {
            scratch.write("spool", "a file in the way");
        }
        coordinator.with(|state| state.receipts.push_back(Err(Status::unavailable("no database"))));
        coordinator.offer([1], None);
        let worker = scratch.worker(&coordinator.url, &[], "rm -r spool; echo >spool; echo 3");
        assert_eq!(results(&coordinator.reports(2).await), ["3", "3"]);
        assert_eq!(worker.log().matches("cannot write to the spool").count(), 1);
    }
}
