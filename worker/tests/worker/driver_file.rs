//! `--driver` and `--dakota`, with real processes and folders.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use libc::{SIGKILL, SIGTERM};

use crate::coordinator::Coordinator;
use crate::harness::{Ended, Scratch, WORKER, eventually, signal};

const POINT: &str = r#"{"width": 2.5, "ribs": 3}"#;
const RULE: &str = "[outputs]\nmass = { file = 'out', regex = 'mass ={}' }";

async fn try_driver(scratch: &Scratch, driver: &str, options: &[&str]) -> Ended {
    scratch.write("driver.toml", driver);
    scratch.run(&[&["try", "--driver", "driver.toml"], options].concat(), POINT).await
}

fn program(scratch: &Scratch, name: &str, script: &str) {
    scratch.write(name, &format!("#!/bin/sh\n{script}\n"));
    fs::set_permissions(scratch.path(name), Permissions::from_mode(0o755)).unwrap();
}

#[tokio::test]
async fn try_shows_the_deck_the_commands_and_what_each_rule_matched() {
    let scratch = Scratch::new();
    fs::create_dir_all(scratch.path("case/mesh")).unwrap();
    scratch.write("case/mesh/size", "7\n");
    scratch.write("a.dat", "{\"linked\": 8}");
    fs::write(
        scratch.path("deck.tpl"),
        b"\xb5m\r\nmass = {{ (width * ribs) | fortran('D11.4') }}\r\n",
    )
    .unwrap();
    scratch.write("post.sh", "echo \"threads $THREADS$SAEA_TOKEN ribs $1\"; exit 3");
    let driver = "templates = { 'case/deck' = 'deck.tpl' }\ncopy = 'case'\nlink = ['*.dat']\nenv.THREADS = 4\n\
        run = ['cat < case/deck > out', { command = 'sh post.sh {{ ribs }}', ok = [3] }, 'cat case/mesh/size a.dat']\n\
        [outputs]\nmass = { file = 'out', regex = 'mass ={}' }\nthreads.regex = 'threads{} ribs 3'\n\
        size.regex = '^{}$'\nlinked.json = 'linked'\nshare.formula = 'mass / ribs'";
    let ended = try_driver(&scratch, driver, &[]).await;
    assert_eq!(
        ended.stdout, "{\"mass\":7.5,\"threads\":4,\"size\":7,\"linked\":8,\"share\":2.5}\n",
        "{ended:?}"
    );
    for shown in [
        "--- case/deck\nµm\nmass =  0.7500D+01\n",
        "--- $ sh ",
        "post.sh 3\nthreads 4 ribs 3\n",
        "mass = 7.5\n    match 1 of 1, in out, line 2: `mass = 0.7500D+01`\n",
    ] {
        assert!(ended.stderr.contains(shown), "{}", ended.stderr);
    }
    assert_eq!(
        fs::read(scratch.path("saea-kept/try/case/deck")).unwrap(),
        b"\xb5m\nmass =  0.7500D+01\n"
    );
    assert!(
        scratch.path("saea-kept/try/a.dat").is_symlink() && !scratch.path("case/deck").exists()
    );
}

#[tokio::test]
async fn a_stale_or_missing_result_is_a_failure() {
    let scratch = Scratch::new();
    scratch.write("out", "mass = 1\n");
    scratch.write("mesh", "");
    for (driver, words) in [
        ("copy = '*'\nrun = 'true'", "no `mass`: out was not written"),
        (
            "link = '*'\nrun = 'echo no licence'",
            "out was not written; the solver's last output: no licence",
        ),
        ("run = ['echo mass = 2 > out', 'false']", "`false` exited with status 1"),
        ("run = 'ls mesh'", "`mesh` is not in the work folder"),
        (
            "run = ['echo mass = 2 > out', 'echo it DIVERGED']\nfail_if = [{ regex = 'DIV' }]",
            "stdout says `it DIVERGED`",
        ),
        ("run = 'mkfifo out'", "it is not a file"),
    ] {
        try_driver(&scratch, &format!("{driver}\n{RULE}"), &[]).await.assert_error(1, words);
    }
    let slow = format!("run = ['true', 'sleep 600']\n{RULE}");
    try_driver(&scratch, &slow, &["--timeout", "200ms"])
        .await
        .assert_error(1, "no result within 200ms");
    let extra = format!("run = 'echo mass = 2 > out'\n{RULE}\nextra.file = 'none'");
    assert_eq!(try_driver(&scratch, &extra, &["--require", "mass"]).await.stdout, "{\"mass\":2}\n");
    assert_eq!(scratch.read("out"), "mass = 1\n");
}

#[tokio::test]
async fn mistakes_are_reported_before_anything_runs() {
    let scratch = Scratch::new();
    scratch.write("deck", "{% if ribs > 5 %}{{ widht }}{% endif %}");
    scratch.write("broken", "a\n{{ width ^ 2 }}\n");
    fs::create_dir(scratch.path("case")).unwrap();
    for (driver, words) in [
        (
            "run = 'true'\ntemplates = 'deck'",
            "deck names the unknown variable `widht`; did you mean `width`?",
        ),
        ("run = 'true'\ntemplates = 'broken'", "driver.toml:2: broken, line 2: "),
        ("run = 'true'\ntemplates = { '../x' = 'deck' }", "not within the work folder"),
        ("run = 'true'\ntemplates = { out = 'deck' }", "`out` is a template"),
        ("run = 'true'\ntemplates = { 'case/x' = 'deck' }\nlink = 'case'", "all evaluations share"),
        ("run = 'true'\ncopy = 'mesh'", "cannot read `mesh`"),
        ("run = 'true'\ntemplate = 'deck'", "driver.toml:2: unknown field `template`"),
        ("run = 'no-such-solver deck'", "`no-such-solver` is not on the PATH"),
        ("run = ['true', './solver']", "does not exist"),
        ("run = 'sh missing.sh'", "missing.sh` does not exist"),
        ("run = ['true', '-i', 'deck']", "as one string"),
        ("run = 'cat < deck'", "`deck` is not in the work folder"),
        ("run = 'true | cat'", "needs a shell"),
        ("run = '{{ width }}'", "cannot choose the program"),
        ("run = 'true --{{ width }}'", "would choose the option"),
        ("run = 'true > {{ width }}'", "cannot hold a variable"),
    ] {
        try_driver(&scratch, &format!("{driver}\n{RULE}"), &[]).await.assert_error(2, words);
    }
    let rules = "run = 'true'\n[outputs]\na.regex = '({}'\nb.json = 'x[y]'\nc.regex = 'none'\nd.formula = 'e'\ne.file = '/etc/x'";
    let ended = try_driver(&scratch, rules, &[]).await;
    for words in [
        ":3: the output `a`: the regular",
        ":4: the output `b`: the JSON path",
        "captures nothing",
        "come before",
        ":7: ",
    ] {
        ended.assert_error(2, words);
    }
    let ended = try_driver(&scratch, &format!("run = 'true'\n{RULE}"), &["--require", "mas"]).await;
    ended.assert_error(2, "the output `mas`, which the driver lacks; did you mean `mass`?");
    assert!(!scratch.path("saea-kept").exists());
}

#[tokio::test]
async fn a_program_may_be_a_template_or_be_built_by_an_earlier_command() {
    let scratch = Scratch::new();
    program(&scratch, "solve", "echo mass = {{ width }} >out");
    for run in ["'./solve'", "['cp solve made', { command = './made', built = true }]"] {
        let ended =
            try_driver(&scratch, &format!("templates = 'solve'\nrun = {run}\n{RULE}"), &[]).await;
        assert_eq!(ended.stdout, "{\"mass\":2.5}\n", "{ended:?}");
    }
}

#[tokio::test]
async fn a_dakota_driver_finds_its_files_its_neighbours_and_its_environment() {
    let scratch = Scratch::new();
    scratch.write("factor", "2");
    scratch.write("results.out", "1 1");
    program(
        &scratch,
        "helper",
        r#"awk -v k="$(cat ../factor)" '$2 == "width" { print k * $1, "f" }' "$1""#,
    );
    program(
        &scratch,
        "driver.sh",
        r#"helper "$1" >"$2"; echo "$(cat factor)D+01" >>"$DAKOTA_RESULTS_FILE"; exit 1"#,
    );
    let try_dakota = async |line: &str| {
        let words =
            "try --require mass --require stress --dakota".split(' ').chain(line.split(' '));
        scratch.run(&words.collect::<Vec<_>>(), POINT).await
    };
    for line in ["--link factor results.out -- driver.sh", "--copy factor -- sh driver.sh"] {
        let ended = try_dakota(line).await;
        assert_eq!(ended.stdout, "{\"mass\":5,\"stress\":20.0}\n", "{ended:?}");
    }
    let ended = try_dakota("aprepro --copy results.out -- true").await;
    ended.assert_error(1, "results.out was not written");
    assert!(ended.stderr.contains("{ width           =  2.500000000000000e+00 }"));
    program(&scratch, "killed", r#"echo 1 2 >"$2"; exit 255"#);
    try_dakota("-- ./killed").await.assert_error(1, "exited with status 255");

    program(
        &scratch,
        "tagged",
        r#"[ "$*" = "-o r.1" ] && grep -q ASV_2:mass p.1 && echo 1 2 >r.1"#,
    );
    let driver = "run = 'tagged -o {RESULTS}'\noutputs.sum.formula = 'mass + cost'\n[dakota]\nverbatim = true\n\
        file_tag = true\nparameters_file = 'p'\nresults_file = 'r'\nresponses = ['cost', 'mass']";
    let ended = try_driver(&scratch, driver, &["--require", "sum"]).await;
    assert_eq!(ended.stdout, "{\"cost\":1,\"mass\":2,\"sum\":3}\n", "{ended:?}");
}

#[tokio::test]
async fn a_worker_that_is_stopped_or_killed_leaves_no_folder_and_no_process() {
    for (by, has_abandoned_folder) in [(SIGTERM, false), (SIGKILL, false), (SIGTERM, true)] {
        let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
        scratch.write(
            "solver.sh",
            &format!("touch mesh; echo $$ >>{}; sleep 600", scratch.path("pids").display()),
        );
        scratch.write("driver.toml", "run = 'sh solver.sh'\noutputs.value.regex = '{}'");
        if has_abandoned_folder {
            // As after a power cut.
            let host = saea_os::host_name();
            fs::create_dir_all(scratch.path(&format!("work/saea-{host}-0123456789abcdef/0")))
                .unwrap();
            scratch.write(&format!("work/saea-{host}-0123456789abcdef/saea.lock"), "");
        }
        coordinator.offer([1], None);
        let mut command = scratch.command(WORKER);
        command.args("--simulator test --driver driver.toml --work-in work --server".split(' '));
        command.arg(&coordinator.url);
        let mut worker = scratch.start(command);
        let solver = scratch.pids(1).await[0];
        let folders = || fs::read_dir(scratch.path("work")).unwrap().count();
        assert_eq!(folders(), 1);
        worker.end(by).await;
        eventually("the folder's removal", || folders() == 0).await;
        eventually("the solver's end", || signal(solver, 0).is_err()).await;
        assert!(
            !scratch.path("saea-kept").exists()
                && coordinator.with(|state| state.reports.is_empty())
        );
    }
}
