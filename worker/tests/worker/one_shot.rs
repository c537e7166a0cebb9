//! How the worker reads what a command prints.

use saea_core::study::Value;

use crate::coordinator::{Coordinator, outputs};
use crate::harness::Scratch;

#[tokio::test]
async fn results_are_read_as_solvers_print_them() {
    let cases = [
        ("echo 1.5", r#"{"f":1.5}"#),
        ("printf 3", r#"{"f":3}"#),
        ("echo 1; echo working; echo '  1.5D+03 '; echo; echo 7 >&2", r#"{"f":1500.0}"#),
        ("echo 1.234-105", r#"{"f":1.234e-105}"#),
        (r"printf '\357\273\2772.5\r\n\r\n'", r#"{"f":2.5}"#),
        (r"printf '\377\376\000\n50%%\r100%%\r2.5\000\000\n'", r#"{"f":2.5}"#),
        (r#"echo '{"f": -0.1D-02, "n": 3, "ok": true}'"#, r#"{"f":-0.001,"n":3,"ok":true}"#),
        (
            r#"echo '{"a": null, "f": 1, "b": [1, NaN], "c": -Infinity, "d": *****}'"#,
            r#"{"f":1,"b":"[1, NaN]","c":"-Infinity","d":"*****"}"#,
        ),
        (r#"printf '{"f": 1, "unit": "\265m"}'"#, "{\"f\":1,\"unit\":\"\u{fffd}m\"}"),
        (r#"echo '{"f": 1, "error": "slow"}'"#, r#"{"f":1,"error":"slow"}"#),
        (
            r#"printf 'echo {\n{\r\n  "f": 1.5,\r\n\r\n  "t": "}\\""\r\n}'"#,
            r#"{"f":1.5,"t":"}\""}"#,
        ),
        (
            r#"printf '{\n solver PCG;\n{"f": 2,\n "a": [\n{"f": 9}\n]}\n'"#,
            r#"{"f":2,"a":"[ {\"f\": 9} ]"}"#,
        ),
        (r#"printf '{"step": 1,\n{\n"f":\n3\n}\n'"#, r#"{"f":3}"#),
        (r"printf '{\n4\n'", r#"{"f":4}"#),
        // The result comes from a child that outlives the command by a moment.
        ("(sleep 0.05; echo 4) &", r#"{"f":4}"#),
        ("echo ${SAEA_TOKEN:-1}${SAEA_DB:-2}", r#"{"f":12}"#),
    ];
    for (script, expected) in cases {
        let ended = Scratch::new().try_script(&["--require", "f"], script).await;
        assert_eq!((ended.code, ended.stdout.trim()), (Some(0), expected), "{script}: {ended:?}");
    }
}

#[tokio::test]
async fn a_failure_quotes_the_simulator() {
    let cases = [
        ("true", "printed nothing"),
        ("echo no licence >&2", "printed nothing on stdout: no licence"),
        ("echo '*****'", "`*****`"),
        ("echo 1,5", "`1,5`"),
        ("echo -nan", "`f` is `-nan`, not a finite number"),
        ("echo 1e999", "`1e999`"),
        ("echo 1.5; echo done", "`done`"),
        (r"printf '1\0005'", r"`1\05`"),
        (r#"echo '{"f": NaN}'"#, "`f` is `NaN`"),
        (r#"echo '{"f": null}'"#, "`f` is `null`"),
        (r#"echo '{"f": [1]}'"#, "`f` is `[1]`"),
        (r#"echo '{"f": "1.5"}'"#, "`f` is the text `1.5`"),
        (r#"echo '{"f": 1,5}'"#, r#"`{"f": 1,5}`"#),
        (r#"echo '{"f": 1, "f": 2}'"#, "`f` has two values"),
        (r#"echo '{"F": 1}'"#, "`f` is missing: the simulator gave `F`; did you mean `F`?"),
        (r#"printf '{"f": 1.2'"#, "cut short"),
        (r#"printf '{\n"f": 1\n'"#, "cut short"),
        (r#"printf '{\n"steps": [\n{"f": 1}\n'"#, "cut short"),
        (r#"printf '{\n"steps": [\n1.5\n'"#, "cut short"),
        (r#"printf '{\n"f": 1\n}\ndone'"#, "`done`"),
        (r#"echo "{'f': 1}""#, "double quotes"),
        (r#"echo '{"error": "the mesh is tangled"}'"#, "the mesh is tangled"),
        ("echo 1.5; echo diverged >&2; exit 3", "exited with status 3: diverged"),
        ("echo diverged; kill -KILL $$", "killed by signal 9 (SIGKILL): diverged"),
        ("kill -TERM $$", "killed by signal 15"),
        ("head -c 5000000 /dev/zero | tr '\\0' 1", "over 4 MiB"),
    ];
    for (script, words) in cases {
        Scratch::new().try_script(&["--require", "f"], script).await.assert_error(1, words);
    }
}

#[tokio::test]
async fn a_bare_number_needs_a_single_name() {
    let scratch = Scratch::new();
    assert_eq!(scratch.try_script(&[], "echo 2.5").await.stdout, "{\"value\":2.5}\n");
    let two = ["--require", "mass", "--require", "stress"];
    scratch.try_script(&two, "echo 2.5").await.assert_error(1, "an object with `mass`, `stress`");
}

#[tokio::test]
async fn with_no_study_any_output_must_be_finite() {
    let ended = Scratch::new().try_script(&[], r#"echo '{"a": 1, "b": Infinity}'"#).await;
    ended.assert_error(1, "`b` is `Infinity`");
}

#[tokio::test]
async fn values_pass_both_ways_exactly_and_in_order() {
    let point =
        r#"{"z":1e+308,"y":5e-324,"x":-0.0,"w":9007199254740993,"v":2.0,"u":"a \"b\"\n$c"}"#;
    assert_eq!(Scratch::new().run(&["try", "--", "cat"], point).await.stdout.trim(), point);
}

#[tokio::test]
async fn input_larger_than_a_pipe_blocks_nothing() {
    let point = format!(r#"{{"text":"{}"}}"#, "a".repeat(300_000));
    let scratch = Scratch::new();
    assert_eq!(scratch.run(&["try", "--", "cat"], &point).await.stdout.trim(), point);
    assert_eq!(scratch.run(&["try", "--", "echo", "1"], &point).await.stdout, "{\"value\":1}\n");
}

#[tokio::test]
async fn a_flood_of_output_costs_little_memory_and_the_report_fits_the_protocol() {
    let script = r#"head -c 50000000 /dev/zero; head -c 1000000 /dev/zero >&2; echo
        printf '{"field": ['; yes 1, | head -n 200000 | tr -d '\n'; echo '1], "value": 7, "n": 1}'"#;
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let worker = scratch.worker(&coordinator.url, &[], script);
    coordinator.offer([1], None);
    let report = &coordinator.reports(1).await[0];
    let kept = [("value", 7), ("n", 1)].map(|(name, n)| (name.to_owned(), Value::Integer(n)));
    assert_eq!(Vec::from_iter(outputs(report)), kept);
    assert!((16_000..17_000).contains(&report.log.len()) && report.log.contains("too large"));
    if cfg!(target_os = "linux") {
        let status = std::fs::read_to_string(format!("/proc/{}/status", worker.pid())).unwrap();
        let peak = status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap();
        assert!(peak.parse::<u32>().unwrap() < 40_000, "{peak} kB");
    }
}

#[tokio::test]
async fn the_log_goes_with_a_success_and_holds_no_nul() {
    let (scratch, coordinator) = (Scratch::new(), Coordinator::start());
    let _worker = scratch.worker(&coordinator.url, &[], r"printf 'a\000b\n' >&2; echo 1");
    coordinator.offer([1], None);
    assert!(coordinator.reports(1).await[0].log.contains("a\u{fffd}b\n"));
}
