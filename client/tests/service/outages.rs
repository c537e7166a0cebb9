//! A licence server that goes away in the middle of a study, and a model that is edited.

use saea_testkit::wait_for;

use crate::harness::{SIMULATOR, Site};

/// Runs the study with an outage from start 21 on, until the study is seen to wait.
fn best_after_an_outage(algorithm: &str, workers: u64) -> f64 {
    let site = Site::new(algorithm, 60);
    site.write("hold-21", "");
    let mut run =
        site.spawn("saea-client", &format!("run study.toml --workers {workers} {SIMULATOR}"));
    site.wait_for_lines("starts", 21);
    site.write("broken", "");
    site.remove("hold-21");
    let status = wait_for("the study to wait", || {
        let status = site.json("status test --db saea.db");
        status["waiting"].as_str()?.contains("no licence is free").then_some(status)
    });
    let open =
        ["queued", "running", "failed"].map(|state| status["counts"][state].as_u64().unwrap());
    assert!(open.iter().sum::<u64>() <= 10 + workers, "{status}");
    site.remove("broken");
    assert!(run.wait().success(), "{}", site.read("saea-client.log"));
    let status = site.json("status test --db saea.db");
    assert!(status["evaluations"] == 60 && status["failed"] == 0, "{status}");
    status["best"]["outputs"]["y"].as_f64().unwrap()
}

#[test]
fn a_study_waits_out_an_outage_and_then_finds_the_optimum() {
    // The least value is -0.7338, and the best of 60 random points is near 1.
    assert!(best_after_an_outage("auto", 1) < -0.72);
}

#[test]
fn a_papers_algorithm_on_several_workers_waits_too() {
    assert!(best_after_an_outage("fsapso", 4) < 0.0);
}

#[test]
fn a_declared_failure_costs_no_unit_and_leaves_the_history_as_it_would_have_been() {
    let site = Site::new("auto", 12);
    site.write("broken", "");
    let line = format!("run study.toml --temporary-pattern licence {SIMULATOR}");
    let mut run = site.spawn("saea-client", &line);
    site.wait_for_lines("starts", 2);
    site.remove("broken");
    assert!(run.wait().success());
    assert_eq!(site.history("--db saea.db"), crate::harness::undisturbed("auto", 12));
    assert!(site.client("logs test 1 --db saea.db").stdout.contains("a temporary failure"));
}

#[test]
fn an_edited_script_is_named_wherever_the_best_is() {
    let (site, run) = (Site::new("random", 3), format!("run study.toml {SIMULATOR}"));
    assert_eq!(site.json(&run)["warnings"].as_array().unwrap().len(), 0);
    site.write("simulator.sh", "read -r point; echo 1e9");
    site.edit_study("budget = 3", "budget = 5");
    let status = site.json(&run);
    let models = [0, 1].map(|k| &status["models"][k]);
    assert_eq!(models.map(|model| model["evaluations"].as_u64()), [Some(3), Some(2)]);
    let text = site.client("status test --db saea.db").stdout;
    let older = format!("an older model, {}", models[0]["fingerprint"].as_str().unwrap());
    assert!(text.contains("the model has changed") && text.contains(&older), "{text}");
}
