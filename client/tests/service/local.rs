//! `run`, on one machine.

use saea_testkit::Signal;
use serde_json::json;

use crate::harness::{SIMULATOR, Site, undisturbed};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples");

fn with_examples(files: &[&str]) -> Site {
    let site = Site::new("auto", 1);
    for file in files {
        std::fs::copy(format!("{EXAMPLES}/{file}"), site.path(file)).unwrap();
    }
    site
}

#[test]
fn the_shaft_example_improves_on_its_start() {
    let site = with_examples(&["shaft.toml"]);
    let status = site.json("run shaft.toml");
    assert_eq!(
        [&status["study"], &status["state"], &status["evaluations"], &status["failed"]],
        [&json!("shaft"), &json!("finished"), &json!(110), &json!(0)]
    );
    assert!(status["best"]["outputs"]["power"].as_f64().unwrap() < 18.5);
    assert!(site.read("stderr").contains("110/110  best power = "));
    let start = &site.json("export shaft --db saea.db")[0];
    assert_eq!(start["k1"], 3e7);
    assert!((start["power"].as_f64().unwrap() - 20.70894).abs() < 1e-5);
}

#[test]
fn the_other_examples_and_the_template_run() {
    let site = with_examples(&["yagi.toml", "can.toml", "can.py"]);
    site.write("yagi.toml", &site.read("yagi.toml").replace("budget = 200", "budget = 25"));
    assert!(site.json("run yagi.toml")["best"]["outputs"]["score"].as_f64().unwrap() < -10.0);
    assert!(
        site.json("run can.toml --workers 2 -- python3 can.py")["best"]["outputs"]["cost"]
            .as_f64()
            .unwrap()
            < 8.0
    );
    site.json("init new.toml");
    assert_eq!(site.json("run new.toml")["evaluations"], 60);
    assert_eq!(site.json("list --db saea.db").as_array().unwrap().len(), 3);
}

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
