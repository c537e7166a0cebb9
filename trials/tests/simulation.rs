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
    assert_eq!(totals.matches("faults: ").count(), 19, "{totals}");
}

/// It finds a pull that waits at one coordinator while its copy is served by another.
#[test]
fn a_worker_that_changes_coordinator_does_not_count_as_two_slots() {
    assert!(simulate(&["--seed", "64738"]).contains("2  histories compared bit for bit"));
}

#[test]
fn a_seed_replays_every_event() {
    let trace = |seed| simulate(&["--seed", seed, "--runs", "10", "--threads", "1", "--trace"]);
    assert!(trace("1") == trace("1") && trace("1") != trace("2"));
}
