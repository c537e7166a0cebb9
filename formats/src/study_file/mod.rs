//! Reads and writes study files.
//!
//! ```no_run
//! let spec = saea_formats::study_file::read("study.toml")?;
//! println!("{} has {} variables", spec.name, spec.variables.len());
//! # Ok::<(), saea_formats::study_file::Error>(())
//! ```

mod constraints;
mod error;
mod fields;
mod sections;
mod syntax;
#[cfg(test)]
mod tests;
mod variables;
mod write;

use std::io;
use std::path::Path;

use saea_core::study::Spec;
use saea_text::Dialect;
use toml::de::DeTable;

pub use error::{Diagnostic, Error};
use fields::MistakeLog;
pub use write::to_toml;

/// The JSON Schema of a study file, for editors.
pub const SCHEMA: &str = include_str!("schema.json");

/// This is far larger than any study, and far smaller than a mesh that was named by mistake.
const MAX_BYTES: u64 = 1 << 20;

/// Reads and validates a study file. It may be in UTF-8 or UTF-16, with any kind of line end.
///
/// The error lists every mistake in the file, each with its line number and a suggested fix.
pub fn read(path: impl AsRef<Path>) -> Result<Spec, Error> {
    let path = path.as_ref();
    let text = read_text(path).map_err(|cause| Error::Unreadable { path: path.into(), cause })?;
    parse(&text).map_err(|mistakes| Error::Invalid { path: path.into(), mistakes })
}

fn read_text(path: &Path) -> io::Result<String> {
    let invalid = |cause| io::Error::new(io::ErrorKind::InvalidData, cause);
    let bytes = saea_text::read_up_to(path, MAX_BYTES)?
        .ok_or_else(|| invalid("it is over 1 MiB, which is too large for a study file"))?;
    decode(bytes).ok_or_else(|| invalid("it is not text; `saea-client init` writes a study file"))
}

/// Returns `None` for a binary file. Bytes of a legacy code page become U+FFFD, which is harmless
/// in a comment and is reported as a mistake anywhere else.
fn decode(bytes: Vec<u8>) -> Option<String> {
    let text = saea_text::decode(bytes, Dialect::Unicode);
    (!text.has_nul).then_some(text.content)
}

/// Parses and validates the text of a study file. The error lists the mistakes in line order.
pub fn parse(text: &str) -> Result<Spec, Vec<Diagnostic>> {
    let (document, errors) = DeTable::parse_recoverable(text);
    let mut mistakes: Vec<Diagnostic> = Vec::new();
    for error in errors {
        let offset = error.span().map(|span| span.start);
        let mut found = Diagnostic::at(text, offset, error.message().to_owned(), String::new());
        let line = found.excerpt.as_deref().unwrap_or_default();
        found.fix = syntax::suggest_fix(&found.cause, line).to_owned();
        // Further errors on a line are consequences of its first.
        if mistakes.iter().all(|other| other.line != found.line) {
            mistakes.push(found);
        }
    }
    let broken_lines: Vec<usize> = mistakes.iter().map(|found| found.line).collect();

    let log = MistakeLog::new(document.get_ref(), broken_lines.is_empty());
    let spec = sections::study(document.get_ref(), &log);
    let invalid = spec.validate().err().map(|mistakes| mistakes.0).unwrap_or_default();
    for (offset, mistake) in log.finish(invalid) {
        let found = Diagnostic::at(text, offset, mistake.cause, mistake.mend);
        if !broken_lines.contains(&found.line) {
            mistakes.push(found);
        }
    }
    mistakes.sort_by_key(|found| found.line);
    if mistakes.is_empty() { Ok(spec) } else { Err(mistakes) }
}
