//! Draining and stopping `run` and a worker, and what they then say.

use std::path::Path;
use std::process::Command;

use saea_testkit::{Postgres, Process, Signal, wait_for};

use crate::harness::{SIMULATOR, Site};

/// A study of six points, whose simulations wait while the file `hold` exists.
fn held_site() -> Site {
    let site = Site::new("random", 6);
    site.write("hold", "");
    site
}

fn run_line(flags: &str) -> String {
    format!("run study.toml --workers 2 {flags} {SIMULATOR}")
}

fn start_run(site: &Site, flags: &str) -> Process {
    let run = site.spawn("saea-client", &run_line(flags));
    site.wait_for_lines("starts", 2);
    run
}

/// Starts a program on a pseudo-terminal, and waits for its two simulations.
fn start_at_terminal(site: &Site, program: &str, line: &str) -> Process {
    let program = Path::new(env!("CARGO_BIN_EXE_saea-client")).with_file_name(program);
    let mut command = Command::new("python3");
    command.args(["-c", include_str!("terminal.py")]).arg(program).args(line.split_whitespace());
    let process = Process::spawn(command.current_dir(site.path("")).env_remove("RUST_LOG"));
    site.wait_for_lines("starts", 2);
    process
}

#[track_caller]
fn wait_for_words(site: &Site, file: &str, words: &str) {
    wait_for(words, || site.read(file).contains(words).then_some(()));
}

fn press_ctrl_c_once(site: &Site) {
    site.write("press", "");
    let words = "Waiting for 2 running simulations to finish; no new ones will start. A second Ctrl-C ends them";
    wait_for_words(site, "screen", words);
}

fn last_words(site: &Site, file: &str) -> String {
    site.read(file).lines().last().unwrap().to_owned()
}

const DRAINED: &str = "Stopped after the running simulations had finished. All 2 finished \
    evaluations are in saea.db; run the same command again to continue.";
const ENDED: &str = "2 running simulations were ended and will run again.";

#[test]
fn sigusr1_and_the_drain_command_let_running_simulations_finish() {
    for by_signal in [true, false] {
        let site = held_site();
        let mut run = start_run(&site, "");
        if by_signal {
            run.signal(Signal::Drain);
            wait_for_words(&site, "saea-client.log", "Waiting for 2 running simulations");
        } else {
            let name = site.json("workers --db saea.db")[0]["name"].as_str().unwrap().to_owned();
            site.json(&format!("drain {name} --db saea.db"));
        }
        site.remove("hold");
        assert_eq!(run.wait().code(), Some(130));
        assert_eq!(last_words(&site, "saea-client.log"), DRAINED);
        assert_eq!(site.json(&run_line(""))["evaluations"], 6);
        assert_eq!(site.lines("starts"), 6);
    }
}

#[test]
fn a_first_ctrl_c_drains_run_and_does_not_reach_the_simulators() {
    let site = held_site();
    let mut run = start_at_terminal(&site, "saea-client", &run_line(""));
    press_ctrl_c_once(&site);
    site.remove("hold");
    assert_eq!(run.wait().code(), Some(130));
    assert!(last_words(&site, "screen").ends_with(DRAINED), "{}", site.read("screen"));
    assert_eq!(site.json("status test --db saea.db")["counts"]["succeeded"], 2);
    assert_eq!(site.lines("starts"), 2);
}

#[test]
fn a_second_ctrl_c_ends_the_simulations_and_says_so() {
    let site = held_site();
    let mut run = start_at_terminal(&site, "saea-client", &run_line(""));
    press_ctrl_c_once(&site);
    site.write("press", "");
    assert_eq!(run.wait().code(), Some(130));
    assert!(last_words(&site, "screen").contains(ENDED), "{}", site.read("screen"));
    assert_eq!(site.json("status test --db saea.db")["counts"]["queued"], 2);
}

#[test]
fn a_first_ctrl_c_drains_a_worker() {
    let site = held_site();
    let _server = site.server("saea.db", "30s");
    site.json("submit study.toml");
    let line = format!(
        "--server 127.0.0.1:{} --simulator sim --slots 2 --spool spool {SIMULATOR}",
        site.port
    );
    let mut worker = start_at_terminal(&site, "saea-worker", &line);
    press_ctrl_c_once(&site);
    site.remove("hold");
    assert_eq!(worker.wait().code(), Some(0));
    assert_eq!(site.json("status test")["counts"]["succeeded"], 2);
    assert_eq!(site.lines("starts"), 2);
}

#[test]
fn without_a_terminal_a_signal_ends_the_simulations_and_says_so() {
    for signal in [Signal::Interrupt, Signal::Terminate] {
        let site = held_site();
        assert_eq!(start_run(&site, "").end(signal).code(), Some(130));
        let words = last_words(&site, "saea-client.log");
        assert!(words.starts_with(&format!("Interrupted. {ENDED} No evaluation has")), "{words}");
    }
}

#[test]
fn results_that_the_database_did_not_get_are_counted_and_stored_by_the_next_run() {
    let Some(mut postgres) = Postgres::start() else { return };
    let (site, flags) = (held_site(), format!("--db {}", postgres.url()));
    let mut run = start_run(&site, &flags);
    postgres.crash();
    site.remove("hold");
    wait_for("two results in the spool", || {
        (site.shell("ls *.spool/0/*.result").stdout.lines().count() == 2).then_some(())
    });
    assert_eq!(run.end(Signal::Terminate).code(), Some(130));
    let words = last_words(&site, "saea-client.log");
    assert!(words.starts_with("Interrupted. 2 finished results wait in "), "{words}");
    assert!(words.contains("The database cannot be read now"), "{words}");
    postgres.restart();
    assert_eq!(site.json(&run_line(&flags))["evaluations"], 6);
    assert_eq!(site.lines("starts"), 6);
}

#[test]
fn run_says_once_why_slots_are_idle_and_never_that_it_lacks_a_worker() {
    let site = Site::new("fsapso", 3);
    site.edit_study("name = 'sim'", "name = 'sim'\nmax_parallel = 1");
    site.write("hold", "");
    let mut run = site.spawn("saea-client", &format!("--json {}", run_line("")));
    wait_for_words(&site, "saea-client.log", "waiting: 1 slots are idle because max_parallel is 1");
    site.remove("hold");
    assert!(run.wait().success());
    let log = site.read("saea-client.log");
    assert_eq!(log.matches("waiting: ").count(), 1, "{log}");
}

#[test]
fn after_its_database_is_deleted_run_fails_and_the_rescued_file_gets_its_last_results() {
    let site = held_site();
    let mut run = start_run(&site, "");
    ["saea.db", "saea.db-wal", "saea.db-shm"].iter().for_each(|file| site.remove(file));
    wait_for_words(&site, "saea-client.log", "to finish; the results go to the spool");
    site.remove("hold");
    assert_eq!(run.wait().code(), Some(1));
    let words = last_words(&site, "saea-client.log");
    assert!(words.contains("2 finished results wait in "), "{}", site.read("saea-client.log"));
    assert_eq!(site.lines("starts"), 2);

    let rescued = site.shell("ls saea-rescued-*.db").stdout;
    assert_eq!(site.json(&run_line(&format!("--db {rescued}")))["evaluations"], 6);
    assert_eq!(site.lines("starts"), 6);
}
