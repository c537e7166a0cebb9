//! The fuzz targets for the worker's parsers. `fuzz/run.sh` runs them in a folder of their own.
//!
//! They parse and fill in, and never run a command. Each panics if its parser breaks a property.

use std::path::{Component, Path};
use std::sync::LazyLock;

use saea_core::study::{Record, Value};
use saea_text::Dialect;

use super::dakota::Dakota;
use super::number_format::{Descriptor, fit};
use super::template::{Context, Templates};
use super::{FileDriver, load};
use crate::driver::args::DakotaFormat;
use crate::job::Job;
use crate::parse::{number, point, result_line};

fn decoded(bytes: &[u8]) -> String {
    saea_text::decode(bytes.to_vec(), Dialect::Solver).content
}

fn design() -> Record {
    point::parse(br#"{"width": 40.1, "gap": -1.25e-7, "ribs": 3, "steel": "s235"}"#).unwrap()
}

fn is_finite(value: &Value) -> bool {
    value.as_f64().is_some_and(f64::is_finite)
}

fn stays_inside(path: &Path) -> bool {
    path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
}

fn names_only_local_files(value: &toml::Value) -> bool {
    match value {
        toml::Value::String(path) => stays_inside(path.as_ref()),
        toml::Value::Array(values) => values.iter().all(names_only_local_files),
        toml::Value::Table(table) => table.values().all(names_only_local_files),
        _ => true,
    }
}

/// The files that an accepted driver reads and writes are inside the work folder.
pub fn driver_file(bytes: &[u8]) {
    let text = decoded(bytes);
    // Loading reads the files under these keys, and the fuzzer must keep to its own folder.
    let table: toml::Table = text.parse().unwrap_or_default();
    let sources = ["templates", "copy", "link", "model_files"].map(|key| table.get(key));
    if !sources.into_iter().flatten().all(names_only_local_files) {
        return;
    }
    let Ok(driver) = load::parse(&text, FileDriver::empty(".".as_ref())) else { return };
    let read = driver.rules.iter().flat_map(|rule| &rule.source).map(|(file, _)| file);
    let written = driver.steps.iter().flat_map(|step| &step.output);
    let decks = driver.decks.iter().map(|deck| &deck.target);
    assert!(read.chain(written).chain(decks).all(|path| stays_inside(path)));
    let _ = (driver.check_point(&design(), &[]), driver.fill(&design(), &[], 1));
}

/// A command without quotes, templates or redirection is split at its spaces.
pub fn command_line(bytes: &[u8]) {
    let text = decoded(bytes);
    if let Ok(line) = super::command_line::split(&text)
        && !text.contains(['"', '\'', '{', '<', '>'])
    {
        assert!(line.words.iter().eq(text.split_whitespace()));
    }
}

/// A template without tags is copied unchanged.
pub fn template(bytes: &[u8]) {
    let (source, mut templates) = (decoded(bytes), Templates::new());
    let filled = templates
        .add("deck".to_owned(), source.clone())
        .and_then(|template| templates.fill(&template, &Context::new(&design())));
    assert!(source.contains('{') || filled == Ok(source));
}

/// A number fills its Fortran field exactly, or fits its width, and reads back close to its value.
pub fn number_format(bytes: &[u8]) {
    let arbitrary = bytes.last_chunk().map(|&bits| f64::from_le_bytes(bits));
    let numbers = [0.0, -1.0, 0.999_999, 1e-120, -3.3e107, 12_345.678].into_iter().chain(arbitrary);
    let text = decoded(bytes);
    for x in numbers.filter(|x| x.abs() < 1e307) {
        let is_close = |field: &str| {
            let read = number::parse(field.trim()).and_then(|value| value.as_f64());
            read.is_some_and(|read| (read - x).abs() <= 0.5 * x.abs().max(1.0))
        };
        for (width, word) in (1..25).zip(text.split_whitespace()) {
            if let Ok(field) = fit(&Value::Double(x), width) {
                assert!(field.len() <= width && is_close(&field), "{x:e} in {width}: {field}");
            }
            let Some(descriptor) = Descriptor::parse(word) else { continue };
            let width = descriptor.width;
            if let Ok(field) = descriptor.write(&Value::Double(x)) {
                assert!(field.len() == width && is_close(&field), "{x:e} as {word}: {field}");
            }
        }
    }
}

/// Every kind of rule gives a finite number, or a failure that names the output.
pub fn solver_output(bytes: &[u8]) {
    const RULES: [&str; 10] = [
        "regex = 'f ={}', after = 'step|', until = '$', take = 'max'",
        "regex = '([0-9.]*)', take = 'sum'",
        "json = 'cases[*].s', take = 'mean'",
        "column = 'lift'",
        "column = 2, take = 'min'",
        "column = 'U_x', after = '#', until = 'Total'",
        "column = 'T2', take = 'max', scale = 'si'",
        "column = 'T2', row = '1'",
        "regex = '={}ns', scale = 'spice'",
        "regex = '=(\\S+)', unit = 'Ω', scale = 'si'",
    ];
    static DRIVERS: LazyLock<[FileDriver; RULES.len()]> = LazyLock::new(|| {
        RULES.map(|rule| {
            let text = format!("run = 'true'\n[outputs]\ny = {{ file = 'out', {rule} }}");
            load::parse(&text, FileDriver::empty(".".as_ref())).unwrap()
        })
    });
    std::fs::write("out", bytes).unwrap();
    let job = Job { number: 1, point: design(), required: vec!["y".to_owned()], timeout: None };
    for driver in &*DRIVERS {
        match driver.read(".".as_ref(), &job).outputs {
            Ok(outputs) => assert!(is_finite(&outputs["y"])),
            Err(cause) => assert!(cause.contains("`y`"), "{cause}"),
        }
    }
}

/// An accepted results file of Dakota has a finite number for each response.
pub fn dakota_results(bytes: &[u8]) {
    let responses = ["mass", "stress"].map(String::from);
    let fields = Dakota::with_format(DakotaFormat::Standard).results(&decoded(bytes), &responses);
    if let Ok(outputs) = fields.and_then(|fields| result_line::validate(fields, &responses)) {
        assert!(responses.iter().all(|name| is_finite(&outputs[name])));
    }
}

/// An accepted result has a finite objective, which agrees with a strict JSON parser if that accepts
/// it too. A point is unchanged by writing and reading it.
pub fn json_result(bytes: &[u8]) {
    let (line, required) = (String::from_utf8_lossy(bytes), ["f".to_owned()]);
    let _ = (result_line::temporary_error(&line), result_line::is_result_line(&line, &required));
    if let Ok(outputs) = result_line::read(&line, &required) {
        assert!(is_finite(&outputs["f"]));
        let strict = serde_json::from_str::<serde_json::Value>(&line).unwrap_or_default();
        assert!(strict["f"].as_f64().is_none_or(|f| outputs["f"].as_f64() == Some(f)));
    }
    if let Ok(point) = point::parse(bytes) {
        assert_eq!(point::parse(&serde_json::to_vec(&point).unwrap()), Ok(point));
    }
}
