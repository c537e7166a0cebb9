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
    let trace = |seed| -> String {
        let text = simulate(&["--seed", seed, "--runs", "10", "--threads", "1", "--trace"]);
        // All but the name of the run's temporary folder.
        text.split('/').filter(|part| !part.starts_with(".tmp")).collect()
    };
    assert!(trace("1") == trace("1") && trace("1") != trace("2"));
}
