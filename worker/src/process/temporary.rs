//! The exit statuses and log patterns that mark a failure as temporary, and the search for them.

use std::path::PathBuf;
use std::sync::LazyLock;

use regex::{Regex, RegexBuilder};

use crate::message::{invalid_regex, quote};
use crate::os::Exit;

/// How much of a stream is gathered before it is searched, in bytes.
const BATCH_BYTES: usize = 64 << 10;
/// How much of one batch is searched again with the next, so that no match falls between them.
const OVERLAP_BYTES: usize = 4 << 10;

/// The C library's messages for a full disk. The disk may have room again when the solver has
/// ended.
static FULL_DISK: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new("No space left on device|Disk quota exceeded").ok());

#[derive(Clone, Debug, Default)]
pub(crate) struct TemporaryRules {
    pub(crate) exit_statuses: Vec<i32>,
    /// Patterns for everything that the simulator prints.
    pub(crate) patterns: Vec<Regex>,
    /// Patterns for the solver's own log files, within the work folder.
    pub(crate) file_patterns: Vec<(PathBuf, Regex)>,
}

impl TemporaryRules {
    pub(crate) fn has(&self, exit: Exit) -> bool {
        exit.code().is_some_and(|code| self.exit_statuses.contains(&code))
    }

    /// The first line of what a simulator printed that shows a temporary failure.
    pub(crate) fn line_in(&self, log: &str) -> Option<String> {
        self.patterns.iter().chain(&*FULL_DISK).find_map(|pattern| matching_line(pattern, log))
    }
}

pub(crate) fn matching_line(pattern: &Regex, text: &str) -> Option<String> {
    let found = pattern.find(text)?.start();
    let start = text[..found].rfind(['\n', '\r']).map_or(0, |end| end + 1);
    Some(text[start..].split(['\n', '\r']).next().unwrap_or_default().trim().to_owned())
}

pub(crate) fn exit_status(status: i64) -> Result<i32, String> {
    match status {
        1..=255 => Ok(status as i32),
        _ => Err(format!("the exit status of a failure is from 1 to 255, not {status}")),
    }
}

pub(crate) fn pattern(source: &str) -> Result<Regex, String> {
    let pattern = RegexBuilder::new(source)
        .multi_line(true)
        .crlf(true)
        .build()
        .map_err(|error| invalid_regex(source, &error))?;
    if pattern.is_match("") {
        return Err(format!(
            "{} matches an empty log, so any failure would be temporary; use some words from the \
             solver's message",
            quote(source)
        ));
    }
    Ok(pattern)
}

/// Searches all of a stream, of which a log keeps only the end.
#[derive(Default)]
pub(crate) struct StreamSearch {
    unsearched: Vec<u8>,
    found: Option<String>,
}

impl StreamSearch {
    pub(crate) fn add(&mut self, bytes: &[u8], temporary_rules: &TemporaryRules) {
        if self.found.is_some() {
            return;
        }
        self.unsearched.extend_from_slice(bytes);
        if self.unsearched.len() > BATCH_BYTES {
            self.found = self.line(temporary_rules);
            self.unsearched.drain(..self.unsearched.len() - OVERLAP_BYTES);
        }
    }

    pub(crate) fn line(&self, temporary_rules: &TemporaryRules) -> Option<String> {
        self.found
            .clone()
            .or_else(|| temporary_rules.line_in(&String::from_utf8_lossy(&self.unsearched)))
    }
}
