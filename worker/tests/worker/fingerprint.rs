//! The fingerprint changes with the model, and with nothing else.

use std::fs;

use crate::coordinator::Coordinator;
use crate::harness::{Scratch, WORKER, Worker};

type Files<'a> = &'a [(&'a str, &'a str)];

/// Returns the fingerprint of a project in a new folder. `HERE` in `line` stands for that folder.
async fn fingerprint(files: &[Files<'_>], line: &str) -> String {
    let scratch = Scratch::new();
    for (name, text) in files.concat() {
        fs::create_dir_all(scratch.path(name).parent().unwrap()).unwrap();
        scratch.write(name, text);
    }
    let line = format!("try {line}").replace("HERE/", scratch.path("").to_str().unwrap());
    let ended = scratch.run(&Vec::from_iter(line.split(' ')), r#"{"x": 1}"#).await;
    assert_eq!(ended.code, Some(0), "{ended:?}");
    let (_, rest) = ended.stderr.split_once("fingerprint is ").unwrap();
    rest.split([',', '\n']).next().unwrap().to_owned()
}

#[tokio::test]
async fn of_a_driver_file() {
    let driver = "templates = 'deck'\ncopy = '*'\nrun = 'sh solve.sh'\noutputs.f.regex = '{}'";
    let project = [
        ("driver.toml", driver),
        ("deck", "{{ x }}\n"),
        ("solve.sh", "cat loads.csv deck"),
        ("loads.csv", "5\n"),
        ("mesh.msh", "1"),
        ("constant/nu", "1"),
    ];
    let with =
        async |edits: Files<'_>| fingerprint(&[&project, edits], "--driver driver.toml").await;
    let original = with(&[]).await;
    // Studies store fingerprints, so the value must not change between releases.
    assert_eq!(original, "8d8d94bbc9d7");
    let restated = "# Again.\nrun = ['sh solve.sh']\ncopy = ['*']\ntemplates = ['deck']\n\
        temporary_exit = 75\n[outputs]\nf = { regex = \"{}\" }";
    let beside = [
        ("driver.toml", restated),
        ("deck", "{{ x }}\r\n"),
        ("study.toml", "budget = 20"),
        ("wing.sqlite", "SQLite format 3"),
        ("first.json", "{}"),
        ("slurm-17.out", "done"),
        ("results/1.vtk", "1"),
        ("constant/log.mesh", "1"),
        ("solve.sh~", "old"),
    ];
    assert_eq!(with(&beside).await, original);
    let other_rule = driver.replace("'{}'", "'^{}'");
    for edit in [
        ("driver.toml", other_rule.as_str()),
        ("deck", "{{ 2 * x }}\n"),
        ("solve.sh", "cat deck loads.csv"),
        ("loads.csv", "6\n"),
        ("mesh.msh", "2"),
        ("constant/nu", "2"),
    ] {
        assert_ne!(with(&[edit]).await, original, "{edit:?}");
    }
}

#[tokio::test]
async fn of_a_command() {
    let script = "import sys, parts.beam\nopen(sys.argv[2], 'a').write('.')\nprint(1)";
    let project = [("model.py", script), ("parts/beam.py", ""), ("wing.inp", "1"), ("lib/a", "1")];
    let line = "--model-files lib -- python3 -S model.py wing.inp n.txt";
    let original = fingerprint(&[&project], line).await;
    assert_eq!(original, "2f5388c12f30");
    let absolute = "--model-files HERE/lib -- python3 -S HERE/model.py HERE/wing.inp HERE/n.txt";
    assert_eq!(fingerprint(&[&project, &[("n.txt", "...")]], absolute).await, original);
    assert_ne!(fingerprint(&[&project], &format!("{line} --fine")).await, original);
    for edit in
        [("model.py", "print(2)"), ("parts/beam.py", "E = 7"), ("wing.inp", "2"), ("lib/b", "")]
    {
        assert_ne!(fingerprint(&[&project, &[edit]], line).await, original, "{edit:?}");
    }
    assert_eq!(fingerprint(&[], "--fingerprint v2 -- echo 1").await, "v2");
    for (options, words) in
        [(["--fingerprint", ""], "1 to 64"), (["--model-files", "a"], "cannot read `a`")]
    {
        Scratch::new().try_script(&options, "echo 1").await.assert_error(2, words);
    }
}

/// Whether the fingerprint changes when `file` gets one more line between two points.
async fn changes_in_a_run(line: &str, file: &str) -> (bool, Worker, Scratch) {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    scratch.write("solve.sh", "while read -r x; do echo 1; done\n");
    scratch.write("deck", "{{ x1 }}\n");
    scratch.write("mesh", "");
    let driver =
        "templates = 'deck'\nlink = 'mesh'\nrun = 'sh solve.sh < deck'\noutputs.value.regex = '{}'";
    scratch.write("driver.toml", driver);
    let mut command = scratch.command(WORKER);
    command.args(["--simulator", "test", "--server", &coordinator.url]).args(line.split(' '));
    let worker = scratch.start(command);
    coordinator.offer(1..=2, None);
    coordinator.reports(2).await;
    scratch.write(file, &(scratch.read(file) + "\n"));
    coordinator.offer([3], None);
    let reports = coordinator.reports(3).await;
    assert!(reports[0].fingerprint.len() == 12 && reports[0].fingerprint == reports[1].fingerprint);
    (reports[2].fingerprint != reports[0].fingerprint, worker, scratch)
}

#[tokio::test]
async fn it_describes_what_each_simulation_used() {
    for (line, file, is_read_again) in [
        ("-- sh solve.sh", "solve.sh", true),
        ("--persistent -- sh solve.sh", "solve.sh", false),
        ("--driver driver.toml", "mesh", true),
        ("--driver driver.toml", "deck", false),
    ] {
        let (changes, worker, _scratch) = changes_in_a_run(line, file).await;
        let warns = worker.log().contains(&format!("the model has changed in `{file}`"));
        assert_eq!([changes, warns], [is_read_again; 2], "{line}, {file}");
    }
}

const WRAPPED: &str = "copy = 'wrap.sh'\nrun = 'sh wrap.sh'\noutputs.value.regex = '{}'";

#[tokio::test]
async fn a_file_that_a_script_only_writes_is_left_out() {
    let script = "if false; then mv a ../last.txt; cp -f a '../top.txt'; echo >>../all.txt; fi\n\
        cp ../loads.txt here; cat here";
    let project = [("driver.toml", WRAPPED), ("wrap.sh", script), ("loads.txt", "1")];
    let with =
        async |edits: Files<'_>| fingerprint(&[&project, edits], "--driver driver.toml").await;
    let original = with(&[]).await;
    assert_eq!(with(&[("last.txt", "1"), ("top.txt", "1"), ("all.txt", "1")]).await, original);
    assert_ne!(with(&[("loads.txt", "2")]).await, original);
}

#[tokio::test]
async fn a_file_that_the_solver_replaces_in_its_parent_is_left_out() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    scratch.write("driver.toml", WRAPPED);
    // The third simulation leaves the file as it is.
    let script = "to=../last.txt; n=${PWD##*.}; echo $n >new; [ $n = 3 ] || mv new $to; echo 1";
    scratch.write("wrap.sh", script);
    let mut command = scratch.command(WORKER);
    command.args(["--simulator", "test", "--server", &coordinator.url, "--driver", "driver.toml"]);
    let _worker = scratch.start(command);
    coordinator.offer(1..=4, None);
    let reports = coordinator.reports(4).await;
    assert_eq!(reports[0].fingerprint.len(), 12);
    assert!(reports.iter().all(|report| report.fingerprint == reports[0].fingerprint));
}
