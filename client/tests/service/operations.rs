//! Probes, metrics, logs, draining and work folders.

use saea_testkit::{Postgres, Signal, free_port, wait_for};
use serde_json::Value;

use crate::harness::{Site, get};

#[test]
fn readiness_follows_the_database_and_metrics_and_logs_tell_of_the_study() {
    let Some(mut postgres) = Postgres::start() else { return };
    let (site, http) = (Site::new("random", 3), free_port());
    let flags = format!("--db {} --http 127.0.0.1:{http} --log-format json", postgres.url());
    let mut server = site.server_with(site.port, &flags);
    let _worker = site.worker("a", "--log-format json");
    site.edit_study("name = 'test'", r#"name = 'a"b\c'"#);
    site.write("hold-3", "");
    site.json("submit study.toml");
    site.wait_for_lines("starts", 3);
    let metrics = get(http, "/metrics", "");
    for line in [
        r#"saea_evaluations{study="a\"b\\c",state="succeeded"} 2"#,
        r#"saea_slots{simulator="sim",state="busy"} 1"#,
        r#"saea_attempts_total{state="succeeded"} 2"#,
        "saea_ready 1",
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line} is not in {metrics}");
    }

    let becomes =
        |status: &str| wait_for(status, || get(http, "/readyz", "").contains(status).then_some(()));
    postgres.crash();
    becomes("503 Service");
    assert!(
        get(http, "/healthz", "").contains("200 OK")
            && get(http, "/metrics", "").contains("saea_ready 0")
    );
    postgres.restart();
    becomes("200 OK");

    assert!(server.end(Signal::Terminate).success());
    assert_eq!(postgres.query("SELECT count(*) FROM saea_coordinators"), "0");
    for log in ["saea-server.log", "saea-worker.log"].map(|log| site.read(log)) {
        let lines: Vec<Value> =
            log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert!(lines.iter().any(|line| line["study"] == r#"a"b\c"# && line["evaluation"] == 2));
    }
}

#[test]
fn a_drained_worker_finishes_its_point_and_takes_no_other() {
    let site = Site::new("random", 9);
    site.edit_study("name = 'sim'", "name = 'sim'\nmax_parallel = 1");
    let _server = site.server("saea.db", "30s");
    site.json("submit study.toml");
    site.client("drain nobody").assert_error(2, "no worker `nobody`");
    for (count, name) in [(1, "by-command"), (2, "by-signal")] {
        site.write("hold", "");
        let mut worker = site.worker(name, "--slots 3");
        site.wait_for_lines("starts", count);
        match name {
            "by-command" => drop(site.json("drain by-command")),
            _ => worker.signal(Signal::Drain),
        }
        wait_for("draining", || (site.json("workers")[0]["draining"] == true).then_some(()));
        site.remove("hold");
        assert!(worker.wait().success());
        assert_eq!(
            (site.lines("starts"), site.attempts(count as u32)),
            (count, vec![format!("{name} succeeded")])
        );
    }
}

#[test]
fn studies_get_equal_shares_of_the_slots() {
    let site = Site::new("random", 50);
    let _server = site.server("saea.db", "30s");
    site.json("submit study.toml");
    site.edit_study("name = 'test'", "name = 'later'");
    site.json("submit study.toml");
    site.write("hold", "");
    let _worker = site.worker("a", "--slots 8");
    site.wait_for_lines("starts", 8);
    assert_eq!(site.json("status later")["counts"]["running"], 4);
}

#[test]
fn work_folders_start_empty_and_go_even_after_a_crash() {
    let site = Site::new("random", 3);
    let prelude = "ls \"$SAEA_WORKDIR\" >>found; mkdir \"$SAEA_WORKDIR/mesh\" || exit 1\n\
        printf %s \"$SAEA_WORKDIR\" >folder\n";
    site.write("simulator.sh", &(prelude.to_owned() + &site.read("simulator.sh")));
    let _server = site.server("saea.db", "30s");
    site.write("hold-2", "");
    site.json("submit study.toml");
    let mut worker = site.worker("a", "");
    site.wait_for_lines("starts", 2);
    worker.end(Signal::Kill);
    let folder = std::path::PathBuf::from(site.read("folder"));
    assert!(folder.exists());
    let mut worker = site.worker("a", "");
    assert_eq!(site.finished()["failed"], 0);
    worker.end(Signal::Terminate);
    assert_eq!((site.read("found").as_str(), folder.exists()), ("", false));
}
