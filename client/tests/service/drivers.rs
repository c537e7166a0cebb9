//! Driver files in whole studies, and workers whose time is limited.

use std::fs;
use std::path::PathBuf;

use saea_testkit::{Signal, is_installed, wait_for};
use serde_json::Value;

use crate::harness::Site;

/// It fails where `x1` is over 3.
fn site(budget: u32) -> Site {
    let site = Site::new("random", budget);
    site.write("deck", "y {{ x1 ** 2 + x2 ** 2 if x1 <= 3 else 'NaN' }} z {{ x2 }}\n");
    let driver =
        "templates = 'deck'\nrun = 'cat deck'\n[outputs]\ny.regex = 'y{}'\nz.regex = 'z{}'";
    site.write("driver.toml", driver);
    site
}

fn entries(folder: PathBuf) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()).collect()
}

/// The evaluations in one group of the one study that has kept any.
fn kept(site: &Site, group: &str) -> Vec<u64> {
    let [study] = &entries(site.path("saea-kept"))[..] else { panic!("not one study") };
    let number = |path: &PathBuf| {
        assert!(path.join("deck").exists() && path.join("saea.json").exists());
        path.file_name().unwrap().to_str().unwrap().parse().unwrap()
    };
    let mut numbers: Vec<u64> = entries(study.join(group)).iter().map(number).collect();
    numbers.sort();
    numbers
}

fn numbers(rows: &[Value], keep: impl Fn(&Value) -> bool) -> Vec<u64> {
    rows.iter().filter(|row| keep(row)).map(|row| row["evaluation"].as_u64().unwrap()).collect()
}

#[test]
fn the_folders_of_failures_and_of_the_best_are_kept_across_slots_and_restarts() {
    let site = site(20);
    site.edit_study("y = 'minimize'", "y = 'maximize'\n[constraints]\nz = { max = 0 }");
    site.json("run study.toml --workers 3 --driver driver.toml");
    site.edit_study("budget = 20", "budget = 24");
    let best = site.json("run study.toml --driver driver.toml")["best"]["outputs"]["y"].clone();
    let rows = site.rows("test --db saea.db");
    let failed = numbers(&rows, |row| row["x1"].as_f64().unwrap() > 3.0);
    assert_eq!((kept(&site, "failed"), kept(&site, "other")), (failed.clone(), vec![]));
    assert_eq!(kept(&site, "best"), numbers(&rows, |row| row["y"] == best));
    let log = site.client(&format!("logs test {} --db saea.db", failed[0])).stdout;
    assert!(log.contains(&format!("/failed/{} on ", failed[0])), "{log}");
}

#[test]
fn a_front_is_kept_whole_and_the_user_can_keep_all_or_none() {
    let site = site(16);
    site.edit_study("y = 'minimize'", "y = 'minimize'\nz = 'minimize'");
    site.edit_study("name = 'test'", &format!("name = '../{}'", "é".repeat(150)));
    site.json("run study.toml --driver driver.toml --keep none --db none.db");
    assert!(!site.path("saea-kept").exists());
    site.json("run study.toml --driver driver.toml --keep all --work-in /dev/shm");
    let front = site.rows(&format!("../{} --front --db saea.db", "é".repeat(150)));
    assert!(front.len() > 1 && kept(&site, "best") == numbers(&front, |_| true));
    let mut all = ["best", "failed", "other"].map(|group| kept(&site, group)).concat();
    all.sort();
    assert_eq!(all, Vec::from_iter(1..=16));
}

#[test]
fn run_refuses_a_study_that_does_not_fit_the_driver_before_it_exists() {
    let site = site(5);
    site.write("deck", "{{ x1 }} {{ x2 }} {{ x3 }}");
    site.client("run study.toml --driver driver.toml").assert_error(2, "unknown variable `x3`");
    site.edit_study("[objectives]", "x3 = { choices = ['a', 'b; reboot'] }\n[objectives]");
    site.client("run study.toml --driver driver.toml").assert_error(2, "`b; reboot` of `x3`");
    site.write("deck", "{{ (x1 + 1000) | fortran('F5.2') }}");
    site.client("run study.toml --driver driver.toml").assert_error(2, "does not fit F5.2");
    assert!(!site.path("saea.db").exists());
}

fn wait_for_decline(site: &Site, words: &str) {
    let words = format!("its workers decline it: {words}");
    wait_for(&words, || site.client("status test").stdout.contains(&words).then_some(()));
}

#[test]
fn a_worker_declines_a_study_that_does_not_fit_its_driver_at_no_cost() {
    let site = site(4);
    site.write("deck", "y {{ x1 + x3 }}");
    let _server = site.server("saea.db", "30s");
    site.json("submit study.toml");
    let flags = "--simulator sim --spool spool --driver driver.toml";
    let mut worker = site.spawn("saea-worker", flags);
    wait_for_decline(&site, "deck names the unknown variable `x3`");
    worker.end(Signal::Terminate);
    site.write("deck", "y {{ x1 + x2 }}");
    let _mended = site.spawn("saea-worker", flags);
    let status = site.finished();
    assert_eq!([&status["evaluations"], &status["failed"]], [4, 0]);
}

#[test]
fn a_worker_takes_no_point_beyond_its_wall_time_and_exits_when_idle() {
    let site = site(3);
    site.edit_study("name = 'sim'", "name = 'sim'\ntimeout = '2h'");
    let absent = site.run("saea-worker", "--simulator ackley --spool spool --exit-when-idle 10ms");
    absent.assert_error(1, "never responded");
    let _server = site.server("saea.db", "30s");
    site.json("submit study.toml");
    let _short = site.worker("short", "--wall-time 1h");
    wait_for_decline(&site, "a point may take 2h, and the worker has only 5");
    assert_eq!(site.lines("starts"), 0);
    let _told = site.worker("told", "--wall-time 1h --expect 5m");
    assert_eq!(site.finished()["failed"], 0);
    assert_eq!(site.attempts(1), ["short handed back", "told succeeded"]);
    // On a busy machine, the time may run out before it has registered.
    let idle = || site.worker("idle", "--exit-when-idle 500ms").wait().success().then_some(());
    wait_for("an idle worker's exit", idle);
}

/// Runs an example of `examples/` for `budget` evaluations; gives its start and its best outputs.
fn example(folder: &str, full: u32, budget: u32) -> (Value, Value) {
    let (site, folder) =
        (Site::new("auto", 1), format!("{}/../examples/{folder}", env!("CARGO_MANIFEST_DIR")));
    for path in entries(folder.into()) {
        fs::copy(&path, site.path(path.file_name().unwrap().to_str().unwrap())).unwrap();
    }
    assert!(site.lines("driver.toml") < 25);
    site.edit_study(&format!("budget = {full}"), &format!("budget = {budget}"));
    let status = site.json("run study.toml --driver driver.toml");
    assert_eq!([&status["evaluations"], &status["failed"]], [budget, 0]);
    let rows = site.rows(&format!("{} --db saea.db", status["study"].as_str().unwrap()));
    let leader = if status["best"].is_null() { &status["nearest"] } else { &status["best"] };
    (rows[0].clone(), leader["outputs"].clone())
}

fn number(outputs: &Value, name: &str) -> f64 {
    outputs[name].as_f64().unwrap()
}

#[test]
fn nec2c_agrees_with_the_built_in_antenna_and_improves_it() {
    if !is_installed("nec2c") {
        return;
    }
    let (start, best) = example("nec2", 300, 40);
    for (name, built_in) in [("gain", -1.213), ("min_front_to_back", -3.562), ("max_vswr", 6.292)] {
        assert!((number(&start, name) - built_in).abs() < 0.1, "{start}");
    }
    assert!(number(&best, "gain") > 5.0 && number(&best, "min_front_to_back") > 10.0, "{best}");
}

#[test]
fn calculix_agrees_with_beam_theory_and_lightens_the_bracket() {
    if !is_installed("ccx") {
        return;
    }
    let (start, best) = example("calculix", 100, 30);
    // 6 F L / (t h²), at the surface. The integration points lie a little below it.
    let theory = 6.0 * 10_000.0 * 400.0 / (10.0 * 120.0 * 120.0);
    assert!((0.9..1.0).contains(&(number(&start, "stress") / theory)), "{start}");
    assert!((number(&start, "mass") - 7.85e-6 * 400.0 * 120.0 * 10.0).abs() < 1e-6);
    assert!(
        number(&best, "mass") < 0.9 * number(&start, "mass") && number(&best, "stress") <= 160.0,
        "{best}"
    );
}
