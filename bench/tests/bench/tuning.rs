//! Tests of `--set` and of `saea-bench ablation`.

use saea_core::benchmark::{ABLATIONS, Tuning};

use crate::program::{Bench, column};

const SMALL: &str = "--dims 2 --instances 6 --functions f2 --budget-share 0.5";

/// The `--set` options that switch off a part of `auto`.
fn without(part: &str) -> String {
    let ablation = ABLATIONS.iter().find(|ablation| ablation.name == part).unwrap();
    format!("--set {}", ablation.settings.join(" --set "))
}

fn error(row: &str) -> f64 {
    row.rsplit(',').next().unwrap().parse().unwrap()
}

#[test]
fn a_setting_changes_the_result_and_is_stored_apart() {
    let bench = Bench::new();
    let run = |options: &str| bench.rows(&format!("bbob run auto bbob {SMALL} {options}"));
    let (default, tuned) = (run("--threads 1"), run(&without("trust-region")));
    assert_ne!(error(&default[0]), error(&tuned[0]));

    assert_eq!(run("--results bench-results"), default);
    assert!(run(&format!("--stored {}", without("trust-region"))).is_empty());
    assert_eq!(run(&format!("--results bench-results {}", without("trust-region"))), tuned);
    assert_eq!(run("--stored"), default);
    assert!(bench.succeeds("verify").contains("2 of 2"));

    let name = tuned[0].split(',').next().unwrap();
    assert_eq!(bench.rows(&format!("bbob run {name} bbob {SMALL} --stored")), tuned);
    assert_eq!(bench.succeeds(&format!("forget {name}")), "Forgot 1 runs.\n");
}

#[test]
fn settings_reach_the_other_suites() {
    let (bench, setting) =
        (Bench::new(), "--set initial_design.budget_divisor=1 --set initial_design.min_points=12");
    bench.succeeds("papers run auto -f rosenbrock -d 2 -b 14 --seeds 1");
    bench.succeeds(&format!("papers run auto -f rosenbrock -d 2 -b 14 --seeds 1 {setting}"));
    let rows = bench.rows("export");
    assert!(rows.len() == 2 && error(&rows[0]) != error(&rows[1]), "{rows:?}");

    // The initial design takes the whole budget, so it finds only a rough value.
    let rows = bench.rows(
        "engineering run constrained --problems g4 --seeds 1 --set initial_design.min_points=100 \
         --set initial_design.budget_divisor=1",
    );
    assert!(rows[0].split(',').nth(6).unwrap().parse::<f64>().unwrap() > 1.0, "{rows:?}");
}

#[test]
fn long_tunings_that_differ_only_at_the_end_are_stored_apart() {
    let bench = Bench::new();
    let mut parameters = Tuning::default().parameters();
    parameters.sort_by(|a, b| a.name.cmp(&b.name));
    let settings: Vec<String> =
        parameters.iter().map(|it| format!("{}={}", it.name, it.value)).collect();
    let run = |count: usize| {
        let tuned = settings[..count].join(":");
        error(&bench.rows(&format!("bbob run auto:{tuned} bbob {SMALL} --results ."))[0])
    };
    // These settings are the defaults, so they also show that the listed values are exact.
    let default = error(&bench.rows(&format!("bbob run auto bbob {SMALL}"))[0]);
    assert_eq!([run(settings.len()), run(settings.len() - 1)], [default; 2]);
    assert_eq!(bench.rows("export --results .").len(), 2);
}

#[test]
fn the_ablation_has_the_error_ratio_of_each_part() {
    let bench = Bench::new();
    let table = bench.succeeds(&format!("ablation {SMALL}"));
    let parts: Vec<&str> = ABLATIONS.iter().map(|ablation| ablation.part).collect();
    assert_eq!(column(&table, 0)[1..], parts);
    assert_eq!(bench.succeeds(&format!("ablation {SMALL} --stored")), table);

    let run = |options: &str| {
        error(&bench.rows(&format!("bbob run auto bbob {SMALL} {options}"))[0]).max(1e-8)
    };
    let default = run("--threads 1");
    for (ablation, printed) in ABLATIONS.iter().zip(&column(&table, 1)[1..]).step_by(3) {
        let ratio = (run(&without(ablation.name)) / default).clamp(0.1, 10.0);
        assert_eq!(*printed, format!("{ratio:.2}"), "{}", ablation.name);
    }

    // The stored runs of the default tuning say nothing about another tuning.
    let other = format!("ablation {SMALL} --parts metric --stored {}", without("warping"));
    assert_eq!(column(&bench.succeeds(&other), 1), ["D = 2", "–"]);
}

#[test]
fn the_list_shows_the_values_that_are_set() {
    let bench = Bench::new();
    let (name, value) = ABLATIONS[0].settings[0].split_once('=').unwrap();
    let listed = |options: &str| {
        let table = bench.succeeds(&format!("ablation --list{options}"));
        let row = column(&table, 0).iter().position(|&listed| listed == name).unwrap();
        column(&table, 1)[row].to_owned()
    };
    assert_ne!(listed(""), value);
    assert_eq!(listed(&format!(" --set {name}={value}")), value);
}

#[test]
fn a_bad_setting_is_named_before_anything_runs() {
    let bench = Bench::new();
    bench.fails("ablation --set no.such=1", "no.such");
    bench.fails("ablation --set radius", "has no value");
    bench.fails("ablation --parts nothing", "trust-region");
    bench.fails("papers run auto:no.such=1", "no.such");
    bench.fails(&format!("papers run fsapso {}", without("metric")), "only `auto`");
    assert!(!bench.path("bench-results").exists());
}
