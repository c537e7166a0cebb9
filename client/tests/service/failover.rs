//! Several coordinators on one Postgres, and callers that know them all.

use saea_testkit::{Postgres, Signal, free_port};

use crate::harness::{Site, undisturbed};

#[test]
fn a_study_outlives_a_frozen_and_a_killed_owner_bit_for_bit() {
    let Some(postgres) = Postgres::start() else { return };
    // Another application's, under the name that the migrator would use by default.
    postgres.query("CREATE TABLE _sqlx_migrations AS SELECT 7 AS version");
    let (site, ports) = (Site::new("fsapso", 30), [(); 3].map(|()| free_port()));
    let flags = |port| {
        format!("--db {} --listen 127.0.0.1:{port} --ownership 2s --lease 12s", postgres.url())
    };
    let mut servers = ports.map(|port| site.spawn("saea-server", &flags(port)));
    ports.iter().for_each(|port| site.wait_for_log("saea-server", &format!("on 127.0.0.1:{port}")));
    assert_eq!(postgres.query("SELECT min(version) FROM _sqlx_migrations"), "7");
    let all = format!("--server {}", ports.map(|port| format!("127.0.0.1:{port}")).join(","));
    for start in [4, 22, 26] {
        site.write(&format!("hold-{start}"), "");
    }
    site.json(&format!("submit study.toml {all}"));
    let mut watcher = site.spawn("saea-client", &format!("watch test {all}"));
    let _worker = site.worker("a", &all);
    let owner = |servers: &[saea_testkit::Process]| {
        let pid = postgres
            .query("SELECT pid FROM saea_coordinators c JOIN saea_studies s ON owner = c.id");
        servers.iter().position(|server| server.id().to_string() == pid).unwrap()
    };

    site.wait_for_lines("starts", 4);
    let first = owner(&servers);
    servers[first].signal(Signal::Freeze);
    site.remove("hold-4");
    site.wait_for_lines("starts", 22);
    let second = owner(&servers);
    assert_ne!(first, second);
    servers[first].signal(Signal::Thaw);
    site.remove("hold-22");
    site.wait_for_lines("starts", 26);
    servers[second].end(Signal::Kill);
    site.remove("hold-26");

    assert!(watcher.wait().success());
    assert_eq!(site.json(&format!("status test {all}"))["counts"]["lost_attempts"], 0);
    assert_eq!((site.history(&all), site.lines("starts")), (undisturbed("fsapso", 30), 30));
}

#[test]
fn a_worker_and_a_coordinator_whose_connections_were_closed_while_idle_go_on() {
    let Some(postgres) = Postgres::start() else { return };
    let site = Site::new("random", 2);
    let _processes = (site.server(&postgres.url(), "30s"), site.worker("a", ""));
    site.write("hold-1", "");
    site.json("submit study.toml");
    site.wait_for_lines("starts", 1);
    let others =
        "FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()";
    assert_ne!(postgres.query(&format!("SELECT count(pg_terminate_backend(pid)) {others}")), "0");
    site.remove("hold-1");
    site.wait_for_lines("ends", 2);
    assert_eq!((&site.finished()["evaluations"], site.lines("starts")), (&2.into(), 2));
}
