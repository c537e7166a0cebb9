//! Where work folders are, and what becomes of the files around them.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;

use libc::SIGTERM;

use crate::coordinator::Coordinator;
use crate::harness::{Scratch, WORKER};

#[tokio::test]
async fn what_a_driver_writes_to_its_parent_ends_in_the_project() {
    // The first three run at once, and so each creates the files.
    let script = r#"n=${PWD##*.}; mkdir -p ../archive; echo $n >../archive/field.$n
        [ -e ../history.csv ] || echo id >../history.csv; echo $n >>../history.csv
        printf "\\000$n" >../plot; [ $n != 1 ] || sed -i s/old/new/ ../state
        echo $$ >>../pids; until [ $(wc -l <../pids) -ge 3 ]; do sleep 0.02; done; echo 1 >$2"#;
    for place in ["work", "/dev/shm"] {
        let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
        scratch.write("pids", "");
        scratch.write("state", "old\n");
        scratch.write("driver.sh", script);
        let mut command = scratch.command(WORKER);
        command.args(["--simulator", "test", "--server", &coordinator.url, "--work-in", place]);
        command.args("--slots 3 --dakota -- sh driver.sh".split(' '));
        let mut worker = scratch.start(command);
        coordinator.offer(1..=6, None);
        coordinator.reports(6).await;
        worker.end(SIGTERM).await;
        let history = scratch.read("history.csv");
        let mut lines = Vec::from_iter(history.lines());
        lines[1..].sort_unstable();
        assert_eq!(lines, ["id", "1", "2", "3", "4", "5", "6"]);
        assert!((1..=6).all(|n| scratch.read(&format!("archive/field.{n}")) == format!("{n}\n")));
        assert_eq!(scratch.read("state"), "new\n");
        assert!(scratch.path("plot.3").exists() && worker.log().contains("the second is"));
    }
}

#[tokio::test]
async fn a_path_is_short_even_if_the_temporary_folder_s_is_long() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let long = scratch.path(&"long".repeat(20));
    fs::create_dir(&long).unwrap();
    scratch.write("driver.toml", "run = \"sh -c 'pwd -P | wc -c'\"\noutputs.value.regex = '{}'");
    let mut command = scratch.command(WORKER);
    command.args(["--simulator", "test", "--server", &coordinator.url, "--driver", "driver.toml"]);
    command.env("TMPDIR", long);
    let _worker = scratch.start(command);
    coordinator.offer([12345], None);
    let length = crate::coordinator::results(&coordinator.reports(1).await)[0].parse::<u32>();
    assert!(length.unwrap() <= 40);
}

#[tokio::test]
async fn only_the_folder_of_a_dead_worker_of_this_machine_is_removed() {
    let scratch = Scratch::new();
    let (host, dead) = (saea_os::host_name(), i32::MAX);
    // No lock is held, as it seems on a drive whose locks are local to a node.
    let owners = [format!("{dead} {host}"), format!("{dead} other-{host}"), format!("1 {host}")];
    let folders = ["0", "1", "2"].map(|digit| format!("work/saea-{}", digit.repeat(8)));
    for (folder, owner) in folders.iter().zip(owners) {
        DirBuilder::new().recursive(true).mode(0o700).create(scratch.path(folder)).unwrap();
        scratch.write(&format!("{folder}/saea.lock"), &owner);
    }
    assert_eq!(scratch.try_script(&["--work-in", "work"], "echo 1").await.code, Some(0));
    assert_eq!(folders.map(|folder| scratch.path(&folder).exists()), [false, true, true]);
}
