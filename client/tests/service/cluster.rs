//! The invariants, with processes killed, frozen and raced on Postgres.

use saea_testkit::{Postgres, Signal, free_port, wait_for};

use crate::harness::{Site, undisturbed};

#[test]
fn thirty_two_slots_start_exactly_the_budget_even_after_a_restart() {
    let Some(postgres) = Postgres::start() else { return };
    let site = Site::new("auto", 10);
    let start_all = || {
        let server = site.server(&postgres.url(), "30s");
        let workers = ["a", "b", "c", "d"].map(|name| site.worker(name, "--slots 8"));
        wait_for("four workers", || {
            (site.read("saea-server.log").matches("registered").count() >= 4).then_some(())
        });
        (server, workers)
    };
    let processes = start_all();
    site.write("hold", "");
    site.json("submit study.toml");
    site.wait_for_lines("starts", 10);
    site.remove("hold");
    assert_eq!(site.finished()["evaluations"], 10);

    drop(processes);
    site.remove("saea-server.log");
    let _processes = start_all();
    assert_eq!(site.json("submit study.toml --watch")["state"], "finished");
    assert_eq!((site.lines("starts"), site.history("").len()), (10, 10));
}

/// Kills the coordinator within the initial design and after it, each time while a simulation runs
/// that then ends during the outage; and once more at whatever moment it happens to be.
fn survives_a_killed_coordinator(database: &str, algorithm: &str) {
    let site = Site::new(algorithm, 60);
    let _worker = site.worker("a", "");
    let mut server = site.server(database, "30s");
    site.write("hold-3", "");
    site.write("hold-30", "");
    site.json("submit study.toml");
    for start in [3, 30] {
        site.wait_for_lines("starts", start);
        server.end(Signal::Kill);
        site.remove(&format!("hold-{start}"));
        site.wait_for_lines("ends", start);
        server = site.server(database, "30s");
    }
    site.wait_for_lines("starts", 45);
    server.end(Signal::Kill);
    let _server = site.server(database, "30s");
    assert_eq!(site.finished()["counts"]["lost_attempts"], 0);
    assert_eq!(site.history(""), undisturbed(algorithm, 60));
    assert_eq!(site.lines("starts"), 60);
}

#[test]
fn fsapso_survives_a_killed_coordinator_on_postgres_bit_for_bit() {
    let Some(postgres) = Postgres::start() else { return };
    survives_a_killed_coordinator(&postgres.url(), "fsapso");
}

#[test]
fn auto_survives_a_killed_coordinator_on_sqlite_bit_for_bit() {
    survives_a_killed_coordinator("saea.db", "auto");
}

#[test]
fn a_killed_workers_point_goes_to_another_and_a_stopped_one_hands_its_back() {
    let Some(postgres) = Postgres::start() else { return };
    let site = Site::new("fsapso", 1);
    let _server = site.server(&postgres.url(), "3s");
    site.json("submit study.toml");
    site.write("hold", "");
    for (start, name, signal) in [(1, "killed", Signal::Kill), (2, "stopped", Signal::Terminate)] {
        let mut worker = site.worker(name, "");
        site.wait_for_lines("starts", start);
        worker.end(signal);
    }
    assert_eq!(site.attempts(1), ["killed lost", "stopped handed back"]);
    site.remove("hold");
    let _worker = site.worker("last", "");
    let status = site.finished();
    assert_eq!((&status["failed"], &status["counts"]["lost_attempts"]), (&0.into(), &1.into()));
    let starts = site.read("starts");
    assert_eq!(starts, format!("{}\n", starts.lines().next().unwrap()).repeat(3));
}

#[test]
fn a_frozen_workers_late_result_counts_and_its_rival_is_stopped() {
    let site = Site::new("fsapso", 1);
    let _server = site.server("saea.db", "3s");
    site.write("hold-1", "");
    site.write("hold-2", "");
    site.json("submit study.toml");
    let mut frozen = site.worker("frozen", "--slots 4");
    site.wait_for_lines("starts", 1);
    frozen.signal(Signal::Freeze);
    let _rival = site.worker("rival", "");
    site.wait_for_lines("starts", 2);
    site.remove("hold-1");
    frozen.signal(Signal::Thaw);
    site.finished();
    assert_eq!(site.attempts(1), ["frozen succeeded", "rival cancelled"]);

    // With both workers alive and free again, all five slots get a point.
    site.write("hold", "");
    site.json("resume test --budget 6");
    site.wait_for_lines("starts", 7);
}

#[test]
fn a_database_outage_longer_than_the_lease_loses_and_repeats_nothing() {
    let Some(mut postgres) = Postgres::start() else { return };
    let site = Site::new("fsapso", 30);
    let _server = site.server(&postgres.url(), "3s");
    let _worker = site.worker("a", "");
    site.write("hold-25", "");
    site.json("submit study.toml");
    site.wait_for_lines("starts", 25);
    postgres.crash();
    site.remove("hold-25");
    site.wait_for_lines("ends", 25);
    // This waits for a connection for five seconds, which outlasts the lease.
    assert!(site.client("status test").stderr.contains("database"));
    postgres.restart();
    wait_for("the coordinator", || (site.client("status test").code == Some(0)).then_some(()));
    assert_eq!(site.finished()["counts"]["lost_attempts"], 0);
    assert_eq!((site.history(""), site.lines("starts")), (undisturbed("fsapso", 30), 30));
}

#[test]
fn a_second_coordinator_serves_the_owners_study_and_takes_it_over() {
    let Some(postgres) = Postgres::start() else { return };
    let (site, other) = (Site::new("fsapso", 30), free_port());
    let mut second =
        site.spawn("saea-server", &format!("--db {} --listen 127.0.0.1:{other}", postgres.url()));
    let mut owner = site.server(&postgres.url(), "30s");
    site.json("submit study.toml");
    site.write("hold-4", "");
    let _worker = site.worker("a", &format!("--server 127.0.0.1:{other}"));
    site.wait_for_lines("starts", 4);
    owner.signal(Signal::Freeze);
    site.remove("hold-4");
    site.wait_for_lines("starts", 24);
    owner.signal(Signal::Thaw);
    site.finished();
    assert_eq!((site.history(""), site.lines("starts")), (undisturbed("fsapso", 30), 30));
    assert!(second.end(Signal::Terminate).success());
}
