use std::time::Duration;

use saea_core::study::{Domain, Scale, Value};

use super::{Error, decode, parse, read, to_toml};

const GOOD: &str = r#"name = "träger"
budget = 300
seed = 1
[algorithm]
name = "fsapso"
swarm = 10
[variables]
width = { min = 10, max = 80, start = 40 }
damping = { min = 1e-4, max = 1, scale = "log" }
ribs = { min = 1, max = 8, type = "integer" }
steel = { choices = ["s235"] }
x = { min = -5, max = 5, count = 2 }
[objectives]
mass = "minimize"
[stop]
target = 1.5
after = "12h"
[simulator]
name = "bracket-fem"
timeout = "2h"
max_parallel = 4
version = "2024.1"
"#;

/// The line and the text of each mistake, once `edits` are made to the good file.
fn mistakes(edits: &[(&str, &str)]) -> Vec<(usize, String)> {
    let text = edits.iter().fold(GOOD.to_owned(), |text, (from, to)| text.replacen(from, to, 1));
    parse(&text)
        .unwrap_err()
        .into_iter()
        .map(|found| (found.line, format!("{}; {}", found.cause, found.fix)))
        .collect()
}

#[test]
fn every_key_is_read_and_order_is_kept() {
    let spec = parse(GOOD).unwrap();
    let names: Vec<&str> = spec.variables.iter().map(|variable| variable.name.as_str()).collect();
    assert_eq!(names, ["width", "damping", "ribs", "steel", "x1", "x2"]);
    assert_eq!(spec.variables[0].start, Some(Value::Double(40.0)));
    assert_eq!(
        spec.variables[1].domain,
        Domain::Continuous { min: 1e-4, max: 1.0, scale: Scale::Log }
    );
    assert_eq!(spec.variables[2].domain, Domain::Integer { min: 1, max: 8, scale: Scale::Linear });
    assert_eq!(spec.algorithm.to_string(), "fsapso (swarm = 10)");
    assert_eq!((spec.budget, spec.seed, spec.stop.target), (300, Some(1), Some(1.5)));
    assert_eq!(
        (spec.stop.after, spec.simulator.timeout),
        (Some(Duration::from_secs(43_200)), Some(Duration::from_secs(7200)))
    );
    assert_eq!(
        (spec.simulator.max_parallel, spec.simulator.version.as_deref()),
        (Some(4), Some("2024.1"))
    );
}

/// The good file for `auto`, with `lines` in its `[constraints]` from line 15 on.
fn constrained(lines: &str) -> String {
    GOOD.replace("name = \"fsapso\"\nswarm = 10", "name = \"auto\"")
        .replace("[stop]", &format!("[constraints]\n{lines}\n[stop]"))
}

#[test]
fn a_constraints_key_is_an_output_or_a_sum_of_variables() {
    let lines = "stress = { min = 1, max = 235 }\n'lift/drag' = { min = 9 }\n'y+' = { max = 1 }\n\
                 lift = { min = 0.6, max = 0.6 }\ngap = { min = 0, tolerance = 0.5 }\n\
                 '2*width - ribs/4 + 0.5 x1' = { max = 90 }\n'x1+x2' = { min = 1, max = 1 }";
    let text = constrained(lines)
        .replace("seed = 1", "noisy = true")
        .replace("type = \"integer\"", "step = 0.5");
    let spec = parse(&text).unwrap();
    let printed = |spec: &saea_core::study::Spec| {
        let outputs = spec.constraints.iter().map(ToString::to_string);
        outputs.chain(spec.linear.iter().map(ToString::to_string)).collect::<Vec<_>>()
    };
    assert_eq!(
        printed(&spec),
        [
            "1.0 <= stress <= 235.0",
            "lift/drag >= 9.0",
            "y+ <= 1.0",
            "lift = 0.6 ± 0.0006",
            "gap >= 0.0 (tolerance 0.5)",
            "2*width - 0.25*ribs + 0.5*x1 <= 90.0",
            "x1 + x2 = 1.0"
        ]
    );
    assert!(spec.noisy && spec.linear.len() == 2);
    assert_eq!(
        spec.variables[2].domain,
        Domain::Stepped { min: 1.0, max: 8.0, step: 0.5, scale: Scale::Linear }
    );
    assert_eq!(saea_proto::v1::StudySpec::from(&spec).try_into().ok(), Some(spec));
}

#[test]
fn a_wrong_constraint_gives_one_diagnostic_on_its_line() {
    for (line, words) in [
        ("stress = {}", "has no limit"),
        ("stress = { maxi = 1 }", "did you mean `max`?"),
        ("stress = { min = 2, max = 1 }", "swap them"),
        ("stress = { max = inf }", "must be finite"),
        ("stress = { tolerance = 1 }", "has no limit"),
        ("stress = { max = 1, tolerance = -1 }", "0 or more"),
        ("stress = { max = 1, tolerance = nan }", "must be finite"),
        ("stress = { max = 1, tolerance = '1%' }", "a number"),
        ("stress = { max = 1, tolerence = 1 }", "did you mean `tolerance`?"),
        ("'width + ribs' = { max = 90, tolerance = 1 }", "takes no tolerance"),
        ("stress = 235", "{ max = 235 }"),
        ("'width * ribs' = { max = 9 }", "not a weighted sum"),
        ("'width + rib' = { max = 90 }", "did you mean `ribs`?"),
        ("'width + steel' = { max = 90 }", "cannot be added up"),
        ("'width + ribs' = { max = 5 }", "no design within the bounds"),
        ("'width + ribs' = { max = 20 }", "the start values rule out"),
    ] {
        let found = parse(&constrained(line)).unwrap_err();
        assert!(
            matches!(&found[..], [one] if one.line == 15 && format!("{}; {}", one.cause, one.fix).contains(words)),
            "{line}: {found:?}"
        );
    }
}

#[test]
fn a_study_is_unchanged_by_conversion_to_protobuf() {
    let spec = parse(GOOD).unwrap();
    assert_eq!(
        saea_core::study::Spec::try_from(saea_proto::v1::StudySpec::from(&spec)).unwrap(),
        spec
    );
}

#[test]
fn one_mistake_gives_one_diagnostic_with_its_line_and_fix() {
    let cases = [
        ("budget = 300", "budgit = 300", 2, "did you mean `budget`?"),
        ("budget = 300", "budget = 0", 2, "from 1 to"),
        ("budget = 300", "budget = -3", 2, "cannot be -3"),
        ("budget = 300", "budget = \"300\"", 2, "the text \"300\""),
        ("budget = 300", "", 1, "`budget` is missing"),
        ("\"fsapso\"", "\"fsapo\"", 5, "did you mean `fsapso`?"),
        ("swarm = 10", "swarn = 10", 6, "did you mean `swarm`?"),
        ("swarm = 10", "swarm = 0", 6, "`swarm` cannot be 0"),
        (
            "min = 10, max = 80",
            "min = 80, max = 10",
            8,
            "`width` has min 80.0 above max 10.0; swap",
        ),
        ("max = 80", "max = inf", 8, "`width` must be finite"),
        ("max = 80", "max = nan", 8, "`width` must be finite"),
        ("max = 80", "max = 1.8e308", 8, "`width` must be finite"),
        ("min = 10, max = 80", "min = -1.7e308, max = 1.7e308", 8, "`width` is too wide"),
        ("max = 80, ", "", 8, "`max` is missing from `width`"),
        ("start = 40", "start = 90", 8, "`width` cannot start at 90"),
        ("min = 1e-4", "min = 0", 9, "`damping` has a log scale"),
        ("min = 1,", "min = 1.5,", 10, "a whole number"),
        ("\"integer\"", "\"int\"", 10, "did you mean `integer`?"),
        ("min = -5", "min = 6", 12, "swap them"),
        ("count = 2", "count = 9999999999", 12, "from 1 to 1000"),
        ("\"minimize\"", "\"min\"", 14, "did you mean `minimize`?"),
        ("\"minimize\"", "minimize", 14, "double quotes"),
        ("target = 1.5", "target = 1,5", 16, "decimal point"),
        ("\"12h\"", "12", 17, "with its unit"),
        ("\"bracket-fem\"", "“bracket-fem”", 19, "straight quotes"),
        ("max_parallel = 4", "seed = 4", 21, "move it to the top"),
        ("[simulator]", "[simulater]", 18, "did you mean `simulator`?"),
    ];
    for (from, to, line, words) in cases {
        let found = mistakes(&[(from, to)]);
        assert!(
            matches!(&found[..], [(at, text)] if *at == line && text.contains(words)),
            "{to}: {found:?}"
        );
    }
}

#[test]
fn all_mistakes_come_at_once_in_the_order_of_their_lines() {
    let edits = [
        ("seed", "sead"),
        ("max = 80", "max = 8"),
        ("\"log\"", "\"lg\""),
        ("1.5", "1.5.2"),
        ("= 4\n", "= 0\n"),
    ];
    assert_eq!(
        mistakes(&edits).iter().map(|(line, _)| *line).collect::<Vec<_>>(),
        [3, 8, 9, 16, 21]
    );
}

#[test]
fn the_way_a_file_was_saved_does_not_matter() {
    let windows = GOOD.replace('\n', "\r\n");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let files = [
        format!("\u{feff}{windows}").into_bytes(),
        GOOD.replace('\n', "\r").into_bytes(),
        utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{GOOD}"), u16::to_be_bytes),
        utf16(GOOD, u16::to_le_bytes),
        [b"# 20 \xb0C\n", GOOD.as_bytes()].concat(),
    ];
    for bytes in files {
        assert_eq!(parse(&decode(bytes).unwrap()), parse(GOOD));
    }
    let legacy = decode(b"name = \"tr\xe4ger\"".into()).unwrap();
    assert!(parse(&legacy).unwrap_err().iter().any(|found| found.fix.contains("UTF-8")));
}

#[test]
fn a_written_study_is_read_back_unchanged() {
    let constraints = constrained("'lift/drag' = { min = 9 }\n'x1 - 2*x2' = { max = 3 }");
    let both_quotes = constrained(r#""a'b\"c" = { max = 1 }"#);
    let same_sum = constrained("'width*2' = { max = 100 }\n'2*width' = { min = 30 }");
    for text in [GOOD, &constraints, &both_quotes, &same_sum] {
        let spec = parse(text).unwrap();
        assert_eq!(parse(&to_toml(&spec)), Ok(spec));
    }
}

#[test]
fn a_file_is_loaded_by_its_path() {
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples");
    assert_eq!(read(format!("{examples}/beam-front.toml")).unwrap().objectives.len(), 2);
    assert!(matches!(read(format!("{examples}/absent.toml")), Err(Error::Unreadable { .. })));
    let message = read(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml")).unwrap_err().to_string();
    assert!(message.contains("\n  line 1 | [package]\n  fix: "), "{message}");
}
