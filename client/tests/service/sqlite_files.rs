//! A SQLite file that is on a shared drive, is read-only, or goes missing.

use std::fs;
use std::path::Path;
use std::process::Command;

use saea_testkit::{Process, Signal, is_installed, wait_for};

use crate::harness::{SIMULATOR, Site, undisturbed};

/// A view of the site's folder `shared` with locks and caches of its own, as a cluster's node has.
struct Mount(Process);

impl Mount {
    fn new(site: &Site, name: &str, options: &str) -> Self {
        assert_eq!(
            site.shell(&format!("mkdir -p shared {name}; touch shared/mounted")).code,
            Some(0)
        );
        let mut bindfs = Command::new("bindfs");
        bindfs.args([
            "-f",
            "--no-allow-other",
            "-o",
            &format!("{options},attr_timeout=0,entry_timeout=0"),
        ]);
        let mut process = Process::spawn(bindfs.args([site.path("shared"), site.path(name)]));
        wait_for("the mount", || {
            assert!(process.is_running(), "bindfs cannot mount here");
            site.path(name).join("mounted").exists().then_some(())
        });
        Self(process)
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        self.0.end(Signal::Terminate);
    }
}

fn run(database: &str) -> String {
    format!("run study.toml --db {database} {SIMULATOR}")
}

/// Starts `run`, which then waits in simulation `number`.
fn run_until(site: &Site, database: &str, number: usize) -> Process {
    site.write(&format!("hold-{number}"), "");
    let process = site.spawn("saea-client", &run(database));
    site.wait_for_lines("starts", number);
    process
}

#[test]
fn another_host_may_read_but_not_write_until_the_first_has_stopped() {
    if !is_installed("bindfs") {
        return;
    }
    let site = Site::new("random", 8);
    let _nodes = ["n1", "n2"].map(|name| Mount::new(&site, name, "rw"));
    let mut first = run_until(&site, "n1/saea.db", 3);
    let stored = fs::read(site.path("shared/saea.db")).unwrap();
    assert_eq!(site.json("status test --db n2/saea.db")["counts"]["succeeded"], 2);
    for line in [&run("n2/saea.db"), "pause test --db n2/saea.db"] {
        site.client(line).assert_error(1, &format!("in use by process {}", first.id()));
    }
    assert!(fs::read(site.path("shared/saea.db")).unwrap() == stored);
    site.json("resume test --db n1/saea.db");

    // A dashboard keeps no job out, even one that shared the file with a job on its host.
    let _dashboard = site.spawn("saea-client", "dashboard --db n1/saea.db --http 127.0.0.1:0");
    site.wait_for_log("saea-client", "The dashboard is at");
    first.end(Signal::Kill);
    site.remove("hold-3");
    site.json(&run("n2/saea.db"));
    assert_eq!(site.history("--db n1/saea.db"), undisturbed("random", 8));
}

#[test]
fn a_suspended_host_is_taken_over_and_harms_nothing_when_it_returns() {
    if !is_installed("bindfs") {
        return;
    }
    let site = Site::new("random", 8);
    let _nodes = ["n1", "n2"].map(|name| Mount::new(&site, name, "rw"));
    let mut first = site.server("n1/saea.db", "30s");
    site.write("hold-3", "");
    site.json("submit study.toml");
    let mut worker = site.worker("a", "");
    site.wait_for_lines("starts", 3);
    worker.end(Signal::Terminate);
    first.signal(Signal::Freeze);
    let mut second = run_until(&site, "n2/saea.db", 6);
    first.signal(Signal::Thaw);
    site.client("cancel test").assert_error(1, "another host has taken");
    first.end(Signal::Terminate);
    site.remove("hold-6");
    assert!(second.wait().success());
    assert_eq!(
        (site.history("--db shared/saea.db"), site.lines("ends")),
        (undisturbed("random", 8), 8)
    );
    assert!(!site.path("shared/saea.db-claims").exists());
}

#[test]
fn jobs_that_start_together_store_all_that_they_pay_for() {
    if !is_installed("bindfs") {
        return;
    }
    let site = Site::new("random", 4);
    let _nodes = ["n1", "n2"].map(|name| Mount::new(&site, name, "rw"));
    let start = |(k, node)| {
        site.write(
            &format!("{k}.toml"),
            &site.read("study.toml").replace("'test'", &format!("'s{k}'")),
        );
        site.spawn("saea-client", &format!("run {k}.toml --db {node}/saea.db {SIMULATOR}"))
    };
    let jobs: Vec<Process> = ["n1", "n2", "n1", "n2"].into_iter().enumerate().map(start).collect();
    let finished = jobs.into_iter().map(|mut job| job.wait()).filter(|end| end.success()).count();
    let studies = site.json("list --db shared/saea.db");
    let stored =
        studies.as_array().unwrap().iter().map(|study| study["evaluations"].as_u64().unwrap());
    assert!(finished >= 2);
    assert_eq!((stored.sum::<u64>() as usize, site.lines("starts")), (4 * finished, 4 * finished));
}

#[test]
fn a_database_that_goes_missing_stops_the_run_and_is_rescued() {
    let expected = undisturbed("random", 5);
    for fault in [
        "mv data gone; rm -r gone",
        "rm data/saea.db",
        "rm data/saea.db-wal",
        "mv data/saea.db moved.db",
        "cp older.db new.db; mv new.db data/saea.db",
        "cp older.db data/saea.db",
    ] {
        let site = Site::new("random", 5);
        assert_eq!(site.shell("mkdir data; saea-server migrate --db older.db").code, Some(0));
        let mut client = run_until(&site, "data/saea.db", 3);
        assert_eq!(site.shell(fault).code, Some(0));
        site.remove("hold-3");
        assert_eq!((client.wait().code(), site.lines("starts")), (Some(1), 3), "{fault}");
        let log = site.read("saea-client.log");
        let rescued = log.split("were saved to ").nth(1).and_then(|rest| rest.split(';').next());
        let rescued = rescued.unwrap_or_else(|| panic!("{fault}: {log}"));
        if fault.contains("older.db") {
            assert_eq!(site.json("list --db data/saea.db").as_array().unwrap().len(), 0);
        } else if fault.contains("moved.db") {
            assert_eq!(site.history("--db moved.db")[..2], expected[..2]);
        }
        assert_eq!(site.shell(&format!("mkdir -p data; mv {rescued} data/saea.db")).code, Some(0));
        assert_eq!(site.history("--db data/saea.db")[..2], expected[..2], "{fault}");
    }
}

#[test]
fn a_read_only_database_is_read_with_its_wal_or_an_older_schema() {
    if !is_installed("bindfs") {
        return;
    }
    let site = Site::new("auto", 12);
    let _archive = Mount::new(&site, "archive", "ro");
    site.edit_study("seed = 1", "seed = 1\nnoisy = true");
    run_until(&site, "shared/killed.db", 9).end(Signal::Kill);
    site.remove("hold-9");
    assert!(site.path("shared/killed.db-wal").exists());
    site.json(&run("shared/finished.db"));
    let old = Path::new(env!("CARGO_MANIFEST_DIR")).join("../migrations/fixtures/1/sqlite");
    fs::copy(old, site.path("shared/old.db")).unwrap();
    for name in ["killed", "finished", "old"] {
        let studies = site.json(&format!("list --db archive/{name}.db"));
        let study = studies.as_array().unwrap().iter().find(|study| study["evaluations"] != 0);
        let study = study.unwrap()["study"].as_str().unwrap();
        let read = |folder: &str| {
            ["best", "export"]
                .map(|command| site.json(&format!("{command} {study} --db {folder}/{name}.db")))
        };
        let archived = read("archive");
        let target = format!("{study} --db archive/{name}.db");
        assert_eq!(site.client(&format!("report {target} -o -")).code, Some(0));
        site.client(&format!("cancel {target}")).assert_error(1, "it is read-only");
        let copy = format!("copy --db archive/{name}.db --to {name}.db");
        assert_eq!(site.run("saea-server", &copy).code, Some(0));
        assert_eq!(
            site.run("saea-server", &format!("migrate --db shared/{name}.db")).code,
            Some(0)
        );
        assert_eq!([read("shared"), read(".")], [archived.clone(), archived]);
    }
    assert_eq!(site.json("status test --db killed.db")["counts"]["succeeded"], 8);
    site.client(&run("archive/finished.db")).assert_error(1, "it is read-only");
}
