//! The tests in `python/tests`, which also run the manual's examples.

use std::io::Write;
use std::path::Path;
use std::process::Command;

const PACKAGES: &str =
    "cloudpickle, google.protobuf, grpc, jsonschema, pandas, pytest, scipy, tomli_w, tomllib";

/// Runs pytest with the `python3` on the PATH, if that has the packages.
fn pytest(files: &[&str]) {
    let probe = format!(
        "import importlib.util as u; assert all(map(u.find_spec, {PACKAGES:?}.split(', ')))"
    );
    let probe = Command::new("python3").args(["-c", &probe]).output();
    if !probe.is_ok_and(|probe| probe.status.success()) {
        let mend = "pip install -r python/tests/requirements.txt";
        assert!(std::env::var_os("CI").is_none(), "CI must have run `{mend}`");
        // The test harness would swallow `eprintln!`.
        writeln!(std::io::stderr(), "SKIPPED the tests of python/: they need `{mend}`").ok();
        return;
    }
    let ran = Command::new("python3")
        .args(["-m", "pytest", "-q", "-rsfE"])
        .args(files)
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../python"))
        .env("SAEA_BINARIES", Path::new(env!("CARGO_BIN_EXE_saea-client")).parent().unwrap())
        .output()
        .unwrap();
    let (stdout, stderr) =
        (String::from_utf8_lossy(&ran.stdout), String::from_utf8_lossy(&ran.stderr));
    assert!(ran.status.success(), "{stdout}{stderr}");
    for skipped in stdout.lines().filter(|line| line.starts_with("SKIPPED")) {
        assert!(std::env::var_os("CI").is_none(), "CI must skip nothing: {skipped}");
        writeln!(std::io::stderr(), "{skipped}").ok();
    }
}

/// Apart from the rest, so that the two share the cores.
#[test]
fn the_python_worker() {
    pytest(&["tests/test_worker.py"]);
}

#[test]
fn the_rest_of_the_python_package_the_schema_and_the_manual() {
    pytest(&["--ignore=tests/test_worker.py"]);
}
