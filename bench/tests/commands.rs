//! The program as a user runs it.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

struct Bench(TempDir);

impl Bench {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_saea-bench"));
        command.args(line.split(' ')).current_dir(&self.0).env_remove("SAEA_CEC_DATA");
        command
    }

    fn succeeds(&self, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn fails(&self, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        assert!(matches!(output.status.code(), Some(1 | 2)), "{line}: {}", output.status);
        String::from_utf8(output.stderr).unwrap()
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The exported runs without their times.
    fn results(&self) -> Vec<String> {
        let csv = self.succeeds("export");
        csv.lines().skip(1).map(|row| row.rsplit_once(',').unwrap().0.to_owned()).collect()
    }
}

const FIRST_RUN: &str = "bench-results/random/ackley_2d_22_seed1.run.json";

#[test]
fn a_second_command_makes_only_the_missing_runs() {
    let bench = Bench::new();
    bench.succeeds("run random -f ackley -d 2 --seeds 2");
    let before = bench.succeeds("export");
    bench.succeeds("run random -f ackley -d 2 --seeds 3");
    let after = bench.succeeds("export");
    // The times would differ, had the first two run again.
    assert!(after.starts_with(&before) && after.lines().count() == 4, "{after}");
}

#[test]
fn racing_processes_leave_what_one_thread_would() {
    let (alone, shared) = (Bench::new(), Bench::new());
    let line = "run random,fsapso -d 3 --seeds 4 --shift";
    alone.succeeds(&format!("{line} --threads 1"));
    let racers = [(); 3].map(|()| shared.command(line).stdout(Stdio::null()).spawn().unwrap());
    for mut racer in racers {
        assert!(racer.wait().unwrap().success());
    }
    assert_eq!(alone.results().len(), 40);
    assert_eq!(shared.results(), alone.results());
}

#[test]
fn a_damaged_run_is_made_again() {
    let bench = Bench::new();
    bench.succeeds("run random -f ackley -d 2 --seeds 1");
    let before = bench.results();
    fs::write(bench.path(FIRST_RUN), "{\"job\":").unwrap();
    bench.succeeds("run random -f ackley -d 2 --seeds 1");
    assert_eq!(bench.results(), before);
}

#[test]
fn a_stale_run_is_found_and_forgotten() {
    let bench = Bench::new();
    bench.succeeds("run random,pso,pso:swarm=5 -f ackley -d 2 --seeds 1");
    assert!(bench.succeeds("verify").contains("3 of 3"));
    let run = fs::read_to_string(bench.path(FIRST_RUN)).unwrap();
    fs::write(bench.path(FIRST_RUN), run.replace("[[1,", "[[1,1")).unwrap();
    assert!(bench.fails("verify").contains("saea-bench forget random"));
    assert_eq!(bench.succeeds("forget pso"), "Forgot 2 runs.\n");
    assert_eq!(bench.results().len(), 1);
}

#[test]
fn a_comparison_has_tests_curves_and_plots() {
    let bench = Bench::new();
    let printed =
        bench.succeeds("run fsapso,random -f ellipsoid,rosenbrock -d 5 --seeds 6 --plots .");
    assert!(printed.contains("2 / 0 / 0") && printed.contains("Friedman"), "{printed}");
    let plot = fs::read_to_string(bench.path("ellipsoid_5d_55.svg")).unwrap();
    assert!(plot.contains("fsapso") && plot.contains("<polyline"));
    assert!(bench.succeeds("export --curves").lines().count() > 2 * bench.results().len());
}

#[test]
fn a_papers_cell_stands_beside_ours_and_reaches_the_page() {
    let bench = Bench::new();
    let printed = bench.succeeds("paper fsapso -f ackley -d 10 --seeds 2");
    let row = printed.lines().find(|row| row.contains("4.480 ± 2.060")).unwrap();
    let ours = row.split('|').nth(6).unwrap().trim();
    assert!(ours.contains('±'), "{row}");

    fs::write(bench.path("page.md"), "Text\n<!-- table: cells/fsapso -->\n<!-- end -->\n").unwrap();
    bench.succeeds("report page.md --stored");
    let page = fs::read_to_string(bench.path("page.md")).unwrap();
    assert!(
        page.starts_with("Text\n") && page.contains(ours) && page.contains("not run"),
        "{page}"
    );
}

#[test]
fn bad_input_is_named_before_anything_runs() {
    let bench = Bench::new();
    for (line, cause) in [
        ("run random,fsapos", "did you mean `fsapso`"),
        ("run fsapso:swam=5", "did you mean `swarm`"),
        ("run random -f ackley,akley", "`akley`"),
        ("run random -f ackley,cec05-f10", "SAEA_CEC_DATA"),
        ("run random -f shaft -d 30", "cannot have 30 variables"),
        ("run random -f shaft --shift", "only a test function"),
        ("run random -d 99999999999", "at most"),
        ("run random -b 0", "budget"),
        ("run random -b many", "11D"),
        ("run random --bounds 5,-5", "rising"),
        ("paper fsapso -v womo", "fsapso-womo"),
        ("paper fsapso -d 11", "no such cell"),
        ("report missing.md", "missing.md"),
        ("export", "bench-results"),
    ] {
        let message = bench.fails(line);
        assert!(message.contains(cause), "{line}: {message}");
    }
    assert!(!bench.path("bench-results").exists());
}
