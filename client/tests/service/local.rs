//! `run`, on one machine.

use std::collections::BTreeSet;

use saea_testkit::Signal;
use serde_json::json;

use crate::harness::{SIMULATOR, Site, undisturbed};

#[test]
fn ctrl_c_and_kill_lose_nothing() {
    let site = Site::new("auto", 30);
    for (start, signal, code) in [(12, Signal::Interrupt, Some(130)), (20, Signal::Kill, None)] {
        site.write(&format!("hold-{start}"), "");
        let mut run = site.spawn("saea-client", &format!("run study.toml {SIMULATOR}"));
        site.wait_for_lines("starts", start);
        assert_eq!(run.end(signal).code(), code);
    }
    assert!(
        site.read("saea-client.log")
            .contains("All 11 finished evaluations are in saea.db; run the same command again")
    );
    assert!(
        site.json("status test --db saea.db")["waiting"]
            .as_str()
            .unwrap()
            .starts_with("no coordinator")
    );
    assert_eq!(site.json(&format!("run study.toml {SIMULATOR}"))["counts"]["lost_attempts"], 1);
    assert_eq!((site.history("--db saea.db"), site.lines("ends")), (undisturbed("auto", 30), 30));
}

#[test]
fn a_paper_algorithm_gives_one_history_with_any_number_of_workers() {
    let site = Site::new("fsapso", 40);
    site.json(&format!("run study.toml --workers 8 {SIMULATOR}"));
    assert_eq!(site.history("--db saea.db"), undisturbed("fsapso", 40));
}

#[test]
fn running_a_file_again_continues_extends_or_is_refused() {
    let (site, run) = (Site::new("fsapso", 5), format!("run study.toml {SIMULATOR}"));
    for (from, to, evaluations) in [
        ("budget = 5", "budget = 5", 5),
        ("budget = 5", "budget = 8", 8),
        ("budget = 8", "budget = 3", 8),
    ] {
        site.edit_study(from, to);
        assert_eq!(site.json(&run)["evaluations"], evaluations);
    }
    site.edit_study("max = 5", "max = 6");
    let refused = site.client(&run);
    assert!(
        refused.code == Some(2)
            && refused.stderr.contains("max = 5.0 }, now { min = -5.0, max = 6.0 }"),
        "{refused:?}"
    );
    assert_eq!(site.lines("starts"), 8);
}

#[test]
fn a_broken_simulator_pauses_the_study_and_retry_wins_the_units_back() {
    let (site, run) = (Site::new("fsapso", 25), format!("run study.toml {SIMULATOR}"));
    site.write("broken", "");
    let paused = site.client(&format!("--json {run}"));
    assert!(
        paused.code == Some(1)
            && paused.stderr.contains("no licence is free")
            && paused.stdout.contains(r#""best":null"#),
        "{paused:?}"
    );
    assert_eq!(site.lines("starts"), 10);
    assert!(site.client("logs test 10 --db saea.db").stdout.contains("no licence is free"));

    site.remove("broken");
    site.json("retry test --db saea.db");
    assert_eq!(site.json(&run)["failed"], 0);
    assert_eq!(site.history("--db saea.db"), undisturbed("fsapso", 25));
}

#[test]
fn a_hung_simulation_times_out_and_harms_no_other() {
    let site = Site::new("fsapso", 3);
    site.edit_study("name = 'sim'", "name = 'sim'\ntimeout = '2s'");
    site.write("hold-2", "");
    assert_eq!(site.json(&format!("run study.toml {SIMULATOR}"))["failed"], 1);
    let rows = site.json("export test --db saea.db");
    assert_eq!(
        [0, 1, 2].map(|row| rows[row]["state"].as_str().unwrap()),
        ["succeeded", "timed out", "succeeded"]
    );
}

#[test]
fn a_small_grid_ends_the_study_early() {
    let site = Site::new("auto", 50);
    site.edit_study("min = -5, max = 5", "min = 1, max = 3, type = 'integer'");
    let status = site.json(&format!("run study.toml --workers 2 {SIMULATOR}"));
    assert_eq!(
        (&status["evaluations"], &status["reason"]),
        (&json!(9), &json!("every point of the space has been evaluated"))
    );
    assert_eq!(status["best"]["variables"], json!({ "x1": 1, "x2": 1 }));
}

#[test]
fn run_warns_of_a_changed_model_before_it_simulates_and_says_each_warning_once() {
    let (site, run) = (Site::new("random", 2), format!("--json run study.toml {SIMULATOR}"));
    let changed = "warning: the model has changed since 2 evaluations of `test`";
    for _ in 0..2 {
        assert!(!site.client(&run).stderr.contains("warning"));
    }
    site.write("simulator.sh", &site.read("simulator.sh").replace("sin(", "cos("));
    assert!(site.client(&run).stderr.contains(changed));

    site.edit_study("budget = 2", "budget = 6");
    let said = site.client(&run).stderr;
    assert!(said.find(changed).unwrap() < said.find("2/6").unwrap(), "{said}");
    let warnings: Vec<_> = said.lines().filter(|line| line.starts_with("warning: ")).collect();
    let kinds: BTreeSet<_> =
        warnings.iter().map(|line| line.replace(char::is_numeric, "")).collect();
    assert!(warnings.len() > 1 && kinds.len() == warnings.len(), "{said}");
}
