//! The targets for text decoding, study files, tables and workbooks.

use std::io::{Cursor, Write};

use saea_core::study::{Direction, Domain, Objective, Spec, Value, Variable};
use saea_formats::study_file;
use saea_formats::table::import;
use saea_text::{Dialect, Encoding, decode};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::saved;

/// Decoded text is clean, and the same text reads the same in UTF-8 and UTF-16.
pub(crate) fn text(bytes: &[u8]) {
    for dialect in [Dialect::Unicode, Dialect::Solver, Dialect::Spreadsheet] {
        let text = decode(bytes.to_vec(), dialect);
        let content = &text.content;
        assert!(!content.contains(['\r', '\0']) && !content.starts_with('\u{feff}'));
        if text.encoding == Encoding::Windows1252 && bytes.iter().all(|&byte| byte >= b' ') {
            assert_eq!(text.encoding.encode(content).as_deref(), Some(bytes));
        }
        let windows = format!("\u{feff}{}", content.replace('\n', "\r\n"));
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            let utf16 = windows.encode_utf16().flat_map(unit).collect();
            assert_eq!(decode(utf16, dialect).content, *content);
        }
        assert_eq!(decode(windows.into_bytes(), dialect).content, *content);
    }
}

/// A study is unchanged by protobuf, and by writing and reading it. A mistake has a line and a fix.
pub(crate) fn study_file(bytes: &[u8]) {
    let text = decode(bytes.to_vec(), Dialect::Unicode).content;
    let mut spec = match study_file::parse(&text) {
        Ok(spec) => spec,
        Err(mistakes) => {
            let lines = 1..=text.lines().count() + 1;
            assert!(mistakes.iter().all(|it| lines.contains(&it.line) && !it.fix.is_empty()));
            return;
        }
    };
    assert_eq!(Spec::try_from(saea_proto::v1::StudySpec::from(&spec)).unwrap(), spec);
    // The writer spells out the default tolerance of an equality.
    for constraint in spec.constraints.iter_mut().filter(|it| it.target().is_some()) {
        constraint.tolerance = Some(constraint.tolerance_in_use());
    }
    // It writes integers with a step as real numbers, which give the same designs.
    for variable in
        spec.variables.iter_mut().filter(|it| matches!(it.domain, Domain::Stepped { .. }))
    {
        variable.start = variable.start.as_ref().and_then(Value::as_f64).map(Value::Double);
    }
    let written = study_file::to_toml(&spec);
    assert_eq!(study_file::parse(&written), Ok(spec), "{written}");
}

/// An imported table has whole rows in file order, and an objective value is finite or a failure.
pub(crate) fn table(bytes: &[u8]) {
    let mut spec = Spec::default();
    let steels = ["s235", "s355"].map(|name| Value::Text(name.into()));
    spec.variables = ["x", "y"].map(|name| Variable::continuous(name, -5.0, 5.0)).into();
    spec.variables.push(Variable::new("steel", Domain::Choices(steels.into())));
    spec.objectives.push(Objective::new("mass", Direction::Minimize));
    let parsed = match import::read(saved(bytes), &spec, &import::Options::default()) {
        Ok(parsed) => parsed,
        Err(error) => return assert!(error.to_string().lines().count() > 1, "it gives no cause"),
    };
    assert!(parsed.table.is_consistent() && parsed.table.row_count() == parsed.rows.len());
    assert!(parsed.rows.is_sorted_by(|a, b| a < b));
    for ((_, outputs), row) in parsed.table.rows().zip(&parsed.rows) {
        let has_failed = parsed.failed.values().any(|rows| rows.contains(row));
        assert_eq!(outputs["mass"].as_f64().is_some_and(f64::is_finite), !has_failed);
        assert!(!parsed.skipped.contains(row) && !parsed.summaries.contains_key(row));
    }
}

/// Checks a workbook like a [`table`]. Each line of the input is the XML of one part. Mutating a
/// whole archive would only break its checksums.
pub(crate) fn workbook(bytes: &[u8]) {
    const LINKS: &[u8] = br#"
        <Relationship Id="a" Type="/styles" Target="styles"/>
        <Relationship Id="b" Type="/sharedStrings" Target="strings"/>
        <Relationship Id="s" Type="/worksheet" Target="sheet"/>"#;
    const ROOT: &[u8] = br#"<Relationship Id="a" Type="/officeDocument" Target="book"/>"#;
    let fixed = [("_rels/.rels", ROOT), ("_rels/book.rels", LINKS)];
    let parts = ["sheet", "strings", "styles", "book"].into_iter();
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, xml) in parts.zip(bytes.split(|&byte| byte == b'\n')).chain(fixed) {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        zip.start_file(name, options).unwrap();
        zip.write_all(xml).unwrap();
    }
    table(&zip.finish().unwrap().into_inner());
}
