//! Tests of the result store, and of the commands that work on it.

use std::process::Stdio;

use crate::program::Bench;

const FIRST_RUN: &str = "bench-results/random/ackley_2d_22_seed1.run.json";

#[test]
fn a_second_command_makes_only_the_missing_runs() {
    let bench = Bench::new();
    bench.succeeds("papers run random -f ackley -d 2 --seeds 2");
    let before = bench.succeeds("export");
    bench.succeeds("papers run random -f ackley -d 2 --seeds 3");
    let after = bench.succeeds("export");
    // The times would differ if the first two had run again.
    assert!(after.starts_with(&before) && after.lines().count() == 4, "{after}");
}

#[test]
fn a_run_of_the_first_release_loads_and_is_not_repeated() {
    let bench = Bench::new();
    bench.store_ackley_run("random", 2, 7.25);
    bench.succeeds("papers run random -f ackley -d 2 --seeds 1");
    assert_eq!(bench.rows("export"), ["random,ackley,2,,,false,22,1,22,7.25"]);
}

#[test]
fn concurrent_processes_store_what_one_thread_would() {
    let (alone, shared) = (Bench::new(), Bench::new());
    let line = "papers run random,fsapso -d 3 --seeds 4 --shift";
    alone.succeeds(&format!("{line} --threads 1"));
    let processes = [(); 3].map(|()| shared.command(line).stdout(Stdio::null()).spawn().unwrap());
    for mut process in processes {
        assert!(process.wait().unwrap().success());
    }
    assert_eq!(alone.rows("export").len(), 40);
    assert_eq!(shared.rows("export"), alone.rows("export"));
}

#[test]
fn a_damaged_run_is_made_again() {
    let bench = Bench::new();
    bench.succeeds("papers run random -f ackley -d 2 --seeds 1");
    let before = bench.rows("export");
    bench.write(FIRST_RUN, "{\"job\":");
    bench.succeeds("papers run random -f ackley -d 2 --seeds 1");
    assert_eq!(bench.rows("export"), before);
}

#[test]
fn a_stale_run_is_found_and_forgotten() {
    let bench = Bench::new();
    bench.succeeds("papers run random,pso,pso:swarm=5 -f ackley -d 2 --seeds 1");
    assert!(bench.succeeds("verify").contains("3 of 3"));
    bench.write(FIRST_RUN, &bench.read(FIRST_RUN).replace("[[1,", "[[1,1"));
    bench.fails("verify", "saea-bench forget random");
    assert_eq!(bench.succeeds("forget pso"), "Forgot 2 runs.\n");
    assert_eq!(bench.rows("export").len(), 1);
}

#[test]
fn all_suites_share_one_store_and_keep_their_runs_apart() {
    let bench = Bench::new();
    let lines = [
        "bbob run random shifted --dims 2 --instances 1 --functions ackley --budget-share 0.022",
        "engineering run pareto --algorithm random --seeds 1 --problems welded-beam",
        "engineering run constrained --algorithm random --seeds 1 --problems welded-beam",
        "engineering run constrained --algorithm random --seeds 1 --problems welded-beam --workers 4",
    ];
    let fresh = lines.map(|line| bench.rows(line));
    assert!(!bench.path("bench-results").exists());

    bench.succeeds("papers run random -f ackley -d 2 --seeds 1");
    for (line, fresh) in lines.iter().zip(fresh) {
        assert!(bench.rows(&format!("{line} --stored")).is_empty(), "{line}");
        let first = bench.succeeds(&format!("{line} --results bench-results"));
        assert_eq!(bench.succeeds(&format!("{line} --stored")), first);
        assert_eq!(bench.rows(&format!("{line} --stored")), fresh);
    }
    assert!(bench.succeeds("verify --runs 5").contains("5 of 5"));
    assert_eq!(bench.succeeds("forget random"), "Forgot 5 runs.\n");
}

#[test]
fn the_commands_of_papers_need_no_prefix_and_take_options_in_front() {
    let bench = Bench::new();
    bench.succeeds("--seeds 2 --results run run random -f ackley -d 2");
    assert_eq!(bench.rows("--results=run --seeds 2 export").len(), 2);
    assert_eq!(
        bench.succeeds("--stored paper fsapso -d 10"),
        bench.succeeds("papers reproduce fsapso -d 10 --stored")
    );
}
