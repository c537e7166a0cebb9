//! Reading a study file, and finding the line of each mistake in it.

mod constraints;
mod fields;
mod sections;
#[cfg(test)]
mod tests;
mod text;
mod variables;

use std::path::Path;

use saea_core::study::Spec;
use toml::de::DeTable;

use crate::error::{Error, Result};
use crate::show;
use fields::Log;

/// The form of a study file, as a JSON Schema.
pub(crate) const SCHEMA: &str = include_str!("schema.json");

/// Far above any study, and far below a mesh that was named by mistake.
const MAX_BYTES: u64 = 1 << 20;

/// A mistake, where the file has it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Finding {
    /// From 1. What is missing from the whole file counts as its first line's.
    pub(crate) line: usize,
    pub(crate) cause: String,
    pub(crate) mend: String,
    /// The text of that line.
    source: Option<String>,
}

/// The valid study in the file, or an error that lists every mistake.
pub(crate) fn read(path: &Path) -> Result<Spec> {
    check(path)?.map_err(|findings| complaint(path, &findings))
}

/// The outer error is for a file that cannot be read at all.
pub(crate) fn check(path: &Path) -> Result<Result<Spec, Vec<Finding>>> {
    let unreadable = |cause: &dyn std::fmt::Display| {
        Error::BadInput(format!("cannot read the study file {}: {cause}", path.display()))
    };
    let bytes = crate::text::read_up_to(path, MAX_BYTES)
        .map_err(|error| unreadable(&error))?
        .ok_or_else(|| unreadable(&"it is over 1 MiB, which no study is"))?;
    let text = text::decode(&bytes)
        .ok_or_else(|| unreadable(&"it is not text; `saea-client init` writes a study file"))?;
    Ok(parse(&text))
}

pub(crate) fn complaint(path: &Path, findings: &[Finding]) -> Error {
    let mut text = format!("{} has {}", path.display(), show::counted(findings.len(), "mistake"));
    for Finding { line, cause, mend, source } in findings {
        text += &format!("\n\n{}:{line}: {cause}", path.display());
        if let Some(source) = source {
            text += &format!("\n  line {line} | {source}");
        }
        text += &format!("\n  mend: {mend}");
    }
    Error::BadInput(text)
}

fn parse(text: &str) -> Result<Spec, Vec<Finding>> {
    let finding = |offset: Option<usize>, cause: String, mend: String| {
        let line =
            offset.map(|offset| text[..text.floor_char_boundary(offset)].matches('\n').count());
        let source = line
            .and_then(|line| text.lines().nth(line))
            .map(|source| source.trim().chars().take(120).collect());
        Finding { line: line.unwrap_or(0) + 1, cause, mend, source }
    };
    let (document, errors) = DeTable::parse_recoverable(text);
    let mut findings: Vec<Finding> = Vec::new();
    for error in errors {
        let mut found =
            finding(error.span().map(|span| span.start), error.message().to_owned(), String::new());
        found.mend =
            text::syntax_mend(&found.cause, found.source.as_deref().unwrap_or_default()).to_owned();
        // Later errors of a line follow from its first.
        if findings.iter().all(|other| other.line != found.line) {
            findings.push(found);
        }
    }
    let broken: Vec<usize> = findings.iter().map(|found| found.line).collect();

    let log = Log::new(document.get_ref(), broken.is_empty());
    let spec = sections::study(document.get_ref(), &log);
    for (offset, mistake) in
        log.finish(spec.validate().err().map(|mistakes| mistakes.0).unwrap_or_default())
    {
        let found = finding(offset, mistake.cause, mistake.mend);
        if !broken.contains(&found.line) {
            findings.push(found);
        }
    }
    findings.sort_by_key(|found| found.line);
    if findings.is_empty() { Ok(spec) } else { Err(findings) }
}
