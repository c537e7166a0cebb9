//! Failures that are not the design's, and so are reported as temporary.

use std::error::Error;
use std::io;

use saea_worker::{AccessArgs, Address, CancellationToken, Config, Driver, Temporary, Value};

use crate::coordinator::Coordinator;
use crate::harness::{Ended, Scratch, WORKER};

#[track_caller]
fn assert_failure(ended: &Ended, is_temporary: bool, words: &str) {
    ended.assert_error(1, words);
    assert_eq!(ended.stderr.contains("this failure is temporary"), is_temporary, "{ended:?}");
}

#[tokio::test]
async fn a_command_declares_it_by_its_status_its_log_or_its_result() {
    let cases = [
        ("echo busy; exit 75", true, "status 75: busy"),
        ("exit 3", false, "status 3"),
        ("echo No licence >&2; seq 100000 | tr -c '\n' x >&2; exit 1", true, "`No licence`"),
        (r"printf 'No licence\r\n'; exit 0", true, "No licence"),
        ("echo No licence needed; exit 1", false, "status 1"),
        ("echo 'a.dat: Disk quota exceeded' >&2; exit 1", true, "quota"),
        (r#"echo '{"error": "down", "temporary": true}'"#, true, "down"),
        (r#"echo '{"error": "down", "temporary": true}'; exit 2"#, true, "down"),
        (r#"echo '{"value": 0, "error": "down", "temporary": true}'"#, true, "down"),
        (r#"printf '{\n "temporary": true,\n "error": "down"\n}\n'"#, true, "down"),
        (r#"echo '{"error": "tangled", "temporary": false}'"#, false, "tangled"),
    ];
    let rules = ["--temporary-exit", "69,75", "--temporary-pattern", "^No licence$"];
    for (script, is_temporary, words) in cases {
        for mode in [&[][..], &["--persistent", "--require", "value"]] {
            let (options, script) = ([&rules, mode].concat(), format!("read -r x; {script}"));
            assert_failure(
                &Scratch::new().try_script(&options, &script).await,
                is_temporary,
                words,
            );
        }
    }
    let recovered = Scratch::new().try_script(&rules, "echo No licence; echo 2").await;
    assert_eq!(recovered.stdout, "{\"value\":2}\n");
}

#[tokio::test]
async fn a_driver_file_declares_it_for_the_solver_s_own_log_too() {
    let scratch = Scratch::new();
    scratch.write("job.log", "FLEXlm error -15 of last week");
    let driver = "copy = '*'\nrun = 'sh solve.sh > solve.out'\noutputs.f.file = 'f'\ntemporary_exit = 75\n\
        temporary_pattern = ['no seats', { file = 'job.log', regex = 'FLEXlm error' }]";
    scratch.write("driver.toml", driver);
    for (script, is_temporary, words) in [
        ("exit 75", true, "status 75"),
        ("exit 1", false, "status 1"),
        ("echo FLEXlm error -4 > job.log", true, "job.log says `FLEXlm error -4`"),
        ("echo no seats; seq 100000", true, "solve.out says `no seats`"),
    ] {
        scratch.write("solve.sh", script);
        let ended = scratch.run(&["try", "--driver", "driver.toml"], "{}").await;
        assert_failure(&ended, is_temporary, words);
    }
    let options = ["--dakota", "--temporary-exit", "75"];
    assert_failure(&scratch.try_script(&options, "echo 0 >results.out; exit 75").await, true, "75");
}

#[tokio::test]
async fn a_rule_that_every_failure_would_match_is_refused() {
    for (options, words) in [
        (["--temporary-exit", "0"], "from 1 to 255"),
        (["--temporary-pattern", "licence|"], "matches an empty log"),
        (["--temporary-pattern", "(a"], "is not valid"),
    ] {
        Scratch::new().try_script(&options, "echo 1").await.assert_error(2, words);
    }
}

#[tokio::test]
async fn a_file_that_a_full_disk_has_cut_short_is_no_value() {
    let scratch = Scratch::new();
    let mount = "mkdir -p work; mount -t tmpfs -o size=256k none work";
    let run = async |script: &str| {
        let mut command = scratch.command("unshare");
        command.args(["-rm", "sh", "-c", &format!("{mount} && {script}"), WORKER]);
        let output = command.output().await.ok()?;
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        Some(Ended { code: output.status.code(), stdout, stderr })
    };
    if run("true").await.is_none_or(|ended| ended.code != Some(0)) {
        // This says that the test is skipped, and fails it in CI.
        saea_testkit::is_installed("a mount namespace");
        return;
    }
    scratch.write("driver.toml", "run = 'sh solve.sh'\noutputs.f = { file = 'f', regex = '^{}$' }");
    let trial = r#"echo {} | "$0" try --driver driver.toml --work-in work"#;
    scratch.write("solve.sh", "seq 9 >f");
    assert_eq!(run(trial).await.unwrap().stdout, "{\"f\":9}\n");
    for script in ["seq 99999 >f 2>&-; true", "seq 99999 >mesh 2>&-; exit 1"] {
        scratch.write("solve.sh", script);
        assert_failure(&run(trial).await.unwrap(), true, "No space left on device");
    }
}

#[tokio::test]
async fn a_function_declares_it_anywhere_in_its_error() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let driver = Driver::from_fn(|point| -> Result<_, Box<dyn Error>> {
        Err(match point["x1"] {
            Value::Integer(1) => Temporary::new("no licence").into(),
            Value::Integer(2) => io::Error::other(Temporary::new("no licence")).into(),
            _ => "tangled".into(),
        })
    });
    let address = Address::new(&coordinator.url, &AccessArgs::default()).unwrap();
    let mut config = Config::new("test", address);
    config.spool = scratch.path("spool");
    let driver = driver.with_fingerprint("v2").unwrap();
    tokio::spawn(saea_worker::run(config, driver, CancellationToken::new()));
    coordinator.offer(1..=3, None);
    let reports = coordinator.reports(3).await;
    assert_eq!(Vec::from_iter(reports.iter().map(|report| report.temporary)), [true, true, false]);
    assert!(reports[1].message.ends_with("no licence") && reports[2].fingerprint == "v2");
}
