//! Mistakes that are caught before they cost any of a budget.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use saea_core::study::{Direction, Objective, Spec, Variable};
use saea_worker::{Driver, DriverArgs};
use tonic::Status;

use crate::coordinator::Coordinator;
use crate::harness::Scratch;

#[tokio::test]
async fn a_worker_that_could_only_fail_does_not_register() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    scratch.write("plain.sh", "echo 1\n");
    let scripts = [
        ("crlf.sh", "#!/bin/sh\r\n"),
        ("bom.sh", "\u{feff}#!/bin/sh\n"),
        ("odd.sh", "#!/usr/bin/env no-such-shell\n"),
    ];
    for (name, text) in scripts {
        scratch.write(name, text);
        fs::set_permissions(scratch.path(name), Permissions::from_mode(0o755)).unwrap();
    }
    let cases: [(&[&str], &str); 14] = [
        (&["shatf"], "did you mean `shaft`? To run your own"),
        (&["a", "--", "no-such-solver"], "`no-such-solver` is not on the PATH"),
        (&["a", "--", "./missing"], "`./missing` does not exist"),
        (&["a", "--", "./plain.sh"], "chmod +x"),
        (&["a", "--", "crlf.sh"], "write `./crlf.sh`"),
        (&["a", "--", "./crlf.sh"], "CRLF"),
        (&["a", "--", "./bom.sh"], "byte-order mark"),
        (&["a", "--", "./odd.sh"], "needs `no-such-shell`"),
        (&["a", "--", "/"], "is a folder"),
        (&["a", "--", "sh plain.sh"], "as separate words"),
        (&["a", "--", "sh", "-e", "missing.sh"], "the script `missing.sh` does not exist"),
        (&["shaft", "--slots", "0"], "1 to 4096 slots"),
        (&["shaft", "--persistent"], "COMMAND"),
        (&[""], "--simulator"),
    ];
    for (arguments, words) in cases {
        let arguments = [&["--server", &coordinator.url, "--simulator"], arguments].concat();
        scratch.run(&arguments, "").await.assert_error(2, words);
    }
    assert!(coordinator.with(|state| state.registrations.is_empty()));
    assert_eq!(scratch.run(&["try", "--", "sh", "-e", "plain.sh"], "{}").await.code, Some(0));
}

#[tokio::test]
async fn a_refusal_by_the_server_ends_the_worker() {
    let cases = [
        (Status::invalid_argument("the name is too long"), 2, "the name is too long"),
        (Status::unimplemented(""), 1, "is not a saea coordinator"),
    ];
    for (status, code, words) in cases {
        let coordinator = Coordinator::start();
        coordinator.with(|state| state.outage = Some(status));
        let arguments = ["--server", &coordinator.url, "--simulator", "shaft"];
        Scratch::new().run(&arguments, "").await.assert_error(code, words);
    }
}

const TRY: [&str; 3] = ["try", "--simulator", "ellipsoid"];

#[tokio::test]
async fn a_point_reads_the_same_in_any_encoding() {
    let text = "\u{feff}{\r\n  \"x2\": 3,\r\n  \"x1\": 1.0\r\n}\r\n";
    for text in [text, text.trim_start_matches('\u{feff}')] {
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        for bytes in [Vec::from(text), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            assert_eq!(Scratch::new().run(&TRY, bytes).await.stdout, "{\"value\":19.0}\n");
        }
    }
}

#[tokio::test]
async fn a_bad_point_is_bad_input() {
    let cases: [(&[u8], &str); 9] = [
        (b"", "it is empty"),
        (b"[1, 2]", "expected `{` at `[1, 2]`"),
        (br#"{"x1": 1} {"x1": 2}"#, "expected nothing more"),
        (br#"{"x1": NaN}"#, "`x1` is `NaN`"),
        (br#"{"x1": [1]}"#, "`x1` is `[1]`"),
        (br#"{"x1": 1, "x1": 2}"#, "two values"),
        (br#"{"x1": "1"}"#, "takes numbers"),
        (br#"{"x1": 1, "y": 2}"#, "no variable `y`"),
        (b"{\"\xb5\": 1}", "save it as UTF-8"),
    ];
    for (input, words) in cases {
        Scratch::new().run(&TRY, input).await.assert_error(2, words);
    }
}

#[test]
fn a_study_is_checked_against_a_built_in_but_not_against_a_command() {
    let study = |variable: &str, output: &str| {
        let mut spec = Spec::default();
        spec.variables.push(Variable::continuous(variable, 0.0, 1.0));
        spec.objectives.push(Objective::new(output, Direction::Minimize));
        spec
    };
    let mut args = DriverArgs::default();
    let builtin = Driver::new("ackley", &args).unwrap();
    builtin.check(&study("x1", "value")).unwrap();
    let message = builtin.check(&study("width", "mass")).unwrap_err().to_string();
    assert!(message.contains("`width`") && message.contains("`mass`"), "{message}");
    args.command.push("sh".into());
    Driver::new("ackley", &args).unwrap().check(&study("width", "mass")).unwrap();
}
