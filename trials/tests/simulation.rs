//! A short form of the deterministic simulation.

use std::process::Command;

fn simulate(args: &[&str]) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_saea-simulate")).args(args).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{text}");
    text
}

#[test]
fn the_guarantees_hold_under_every_kind_of_fault() {
    let totals = simulate(&["--runs", "200"]);
    assert_eq!(totals.matches("faults: ").count(), 26, "{totals}");
}

#[test]
fn a_seed_replays_every_event() {
    let trace = |seed, runs| -> String {
        let text = simulate(&["--seed", seed, "--runs", runs, "--threads", "1", "--trace"]);
        // The name of the run's temporary folder differs each time, so it is left out.
        text.split('/').filter(|part| !part.starts_with(".tmp")).collect()
    };
    let first = trace("1", "10");
    assert!(first == trace("1", "10"), "the same seeds gave different events");
    assert!(trace("1", "1") != trace("2", "1"), "different seeds gave the same events");
}

#[test]
fn every_planted_bug_still_applies_to_the_code() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/plant.py");
    let output = Command::new("python3").args([script, "--check"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
