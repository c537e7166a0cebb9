//! Captures what a command prints for one point, in bounded memory.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::mem;

use saea_core::study::Record;

use super::temporary::{StreamSearch, TemporaryRules};
use crate::message::quote;
use crate::os::Exit;
use crate::parse::multiline::OpenObject;
use crate::parse::result_line;

/// How much of the log's end goes with a report, in bytes.
pub(crate) const LOG_BYTES: usize = 16 << 10;
/// How much of the end of stderr may be quoted in a failure, in bytes.
const QUOTED_BYTES: usize = 1 << 10;
/// The longest line that can be a result, in bytes.
const MAX_LINE_BYTES: usize = 4 << 20;

#[derive(Default)]
pub(crate) struct CapturedOutput<'a> {
    /// Both streams, in the order in which they were read.
    log: Vec<u8>,
    stderr: Vec<u8>,
    notes: String,
    /// The line of stdout that has not ended yet.
    open: Line,
    /// The last complete line of stdout that is not blank. The lines of a JSON object count as one.
    last: Line,
    object: OpenObject,
    /// The required outputs, if each line is to be examined for a result.
    required_outputs: Option<&'a [String]>,
    result_line: Option<String>,
    result_line_count: usize,
    temporary_rules: Option<&'a TemporaryRules>,
    /// The searches for the patterns of `temporary_rules`, in stdout and in stderr.
    searches: [StreamSearch; 2],
    /// How the command ended, if it did so by itself.
    exit: Option<Exit>,
    stdout_bytes: u64,
    /// While this is set, what is printed cannot be a result.
    pub(crate) is_only_logging: bool,
    /// A remark of the worker that may explain a failure.
    remark: Option<String>,
}

#[derive(Default)]
struct Line {
    bytes: Vec<u8>,
    /// Only its start is kept.
    is_overlong: bool,
}

impl<'a> CapturedOutput<'a> {
    /// Creates a capture that also searches for the patterns of a temporary failure.
    pub(crate) fn new(temporary_rules: &'a TemporaryRules) -> Self {
        Self { temporary_rules: Some(temporary_rules), ..Self::default() }
    }

    /// From now on, each line is tested for being a result line.
    pub(crate) fn expect_results(&mut self, required: &'a [String]) {
        self.required_outputs = Some(required);
    }

    /// If the last line is a result in a JSON object, only another result can replace it from now
    /// on.
    pub(crate) fn pin_object_result(&mut self, required: &'a [String]) {
        let line = self
            .last_line()
            .filter(|_| self.required_outputs.is_none() && self.open_line().is_none());
        if let Some(line) =
            line.filter(|line| line.starts_with('{') && result_line::is_result_line(line, required))
        {
            self.result_line = Some(line.into_owned());
            self.expect_results(required);
        }
    }

    /// Returns a number that changes whenever the result may have changed.
    pub(crate) fn version(&self) -> u64 {
        if self.result_line.is_some() { self.result_line_count as u64 } else { self.stdout_bytes }
    }

    /// Adds a note to the log that is also appended to the message of a failure.
    pub(crate) fn add_remark(&mut self, remark: String) {
        self.add_note(&remark);
        self.remark = Some(remark);
    }

    pub(crate) fn remark(&self) -> Option<&str> {
        self.remark.as_deref()
    }

    pub(crate) fn add_exit(&mut self, exit: Exit) {
        self.exit = Some(exit);
    }

    pub(crate) fn add_stderr(&mut self, bytes: &[u8]) {
        append(&mut self.log, bytes, LOG_BYTES);
        append(&mut self.stderr, bytes, QUOTED_BYTES);
        if let Some(temporary_rules) = self.temporary_rules {
            self.searches[1].add(bytes, temporary_rules);
        }
    }

    /// Adds a line from the worker to the log.
    pub(crate) fn add_note(&mut self, note: &str) {
        self.notes += &format!("saea-worker: {note}\n");
    }

    pub(crate) fn add_stdout(&mut self, bytes: &[u8]) {
        append(&mut self.log, bytes, LOG_BYTES);
        if let Some(temporary_rules) = self.temporary_rules {
            self.searches[0].add(bytes, temporary_rules);
        }
        if self.is_only_logging {
            return;
        }
        self.stdout_bytes += bytes.len() as u64;
        // A lone CR ends a line too: progress bars leave one before the result.
        for (index, piece) in bytes.split(|byte| matches!(byte, b'\n' | b'\r')).enumerate() {
            if index > 0 {
                self.end_line();
            }
            self.open.extend(piece);
        }
    }

    pub(crate) fn end_line(&mut self) {
        let text = self.open.text();
        if !text.is_empty() {
            if self.object.add(&text) {
                self.last.extend(b" ");
                self.last.extend(text.as_bytes());
                self.last.is_overlong |= self.open.is_overlong;
            } else {
                mem::swap(&mut self.open, &mut self.last);
            }
            let is_whole = !self.last.is_overlong && !self.object.is_open();
            if let Some(required) = self.required_outputs.filter(|_| is_whole)
                && let text = self.last.text()
                && result_line::is_result_line(&text, required)
            {
                self.result_line = Some(text.into_owned());
                self.result_line_count += 1;
            }
        }
        self.open.bytes.clear();
        self.open.is_overlong = false;
    }

    /// Keeps what has been printed so far in the log, but excludes it from the result.
    pub(crate) fn reset_result(&mut self) {
        let (log, notes) = (mem::take(&mut self.log), mem::take(&mut self.notes));
        let (required_outputs, temporary_rules, searches) =
            (self.required_outputs, self.temporary_rules, mem::take(&mut self.searches));
        let (remark, exit) = (self.remark.take(), self.exit);
        *self = Self {
            log,
            notes,
            required_outputs,
            temporary_rules,
            searches,
            remark,
            exit,
            ..Self::default()
        };
    }

    /// If the simulator has shown that its failure is temporary, returns `message` or a more
    /// precise one.
    pub(crate) fn temporary(&self, message: &str) -> Option<String> {
        let temporary_rules = self.temporary_rules?;
        let lines = [self.open_line(), self.last_line(), self.result_line().map(Cow::from)];
        if let Some(error) =
            lines.iter().flatten().find_map(|line| result_line::temporary_error(line))
        {
            return Some(error);
        }
        match self.searches.iter().find_map(|search| search.line(temporary_rules)) {
            Some(line) if message.contains(&line) => Some(message.to_owned()),
            Some(line) => Some(format!("the log says {}; {message}", quote(&line))),
            None => self.exit.filter(|&exit| temporary_rules.has(exit)).map(|_| message.to_owned()),
        }
    }

    /// Returns the last line for which [`result_line::is_result_line`] holds.
    pub(crate) fn result_line(&self) -> Option<&str> {
        self.result_line.as_deref()
    }

    /// Returns the number of result lines.
    pub(crate) fn result_line_count(&self) -> usize {
        self.result_line_count
    }

    pub(crate) fn last_line(&self) -> Option<Cow<'_, str>> {
        Some(self.last.text()).filter(|text| !text.is_empty())
    }

    pub(crate) fn open_line(&self) -> Option<Cow<'_, str>> {
        Some(self.open.text()).filter(|text| !text.is_empty())
    }

    /// The outputs on the last line that has ended, if there is such a line.
    pub(crate) fn read_last_line(&self, required: &[String]) -> Option<Result<Record, String>> {
        let line = self.last_line()?;
        Some(if self.last.is_overlong {
            Err(format!("the last line, {}, is over {} MiB", quote(&line), MAX_LINE_BYTES >> 20))
        } else {
            result_line::read(&line, required)
        })
    }

    /// Returns `event`, followed by the last lines of stderr, or else of stdout.
    pub(crate) fn explain(&self, event: &str) -> String {
        let stderr = tail_text(&self.stderr, QUOTED_BYTES);
        let text =
            if stderr.trim().is_empty() { tail_text(&self.log, QUOTED_BYTES) } else { stderr };
        let lines = text.rsplit(['\n', '\r']).map(str::trim);
        let mut last_lines: Vec<_> =
            lines.filter(|line| line.contains(|c| c != '^')).take(3).collect();
        last_lines.reverse();
        let last_lines = last_lines.join(" | ").replace(char::is_control, " ");
        if last_lines.is_empty() { event.to_owned() } else { format!("{event}: {last_lines}") }
    }

    pub(crate) fn log(&self) -> String {
        let gap = if self.log.ends_with(b"\n") || self.log.is_empty() || self.notes.is_empty() {
            ""
        } else {
            "\n"
        };
        tail_text(&[&self.log, gap.as_bytes(), self.notes.as_bytes()].concat(), LOG_BYTES)
    }
}

impl Line {
    fn extend(&mut self, piece: &[u8]) {
        if self.bytes.len() + piece.len() > MAX_LINE_BYTES {
            self.is_overlong = true;
            self.bytes.truncate(QUOTED_BYTES);
            self.bytes.shrink_to_fit();
        } else if !self.is_overlong {
            self.bytes.extend_from_slice(piece);
        }
    }

    /// Returns the line without the blanks, NULs and byte-order mark around it.
    fn text(&self) -> Cow<'_, str> {
        let padding = |c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}');
        match String::from_utf8_lossy(&self.bytes) {
            Cow::Borrowed(text) => text.trim_matches(padding).into(),
            Cow::Owned(text) => text.trim_matches(padding).to_owned().into(),
        }
    }
}

/// Reads the last `limit` bytes of a file.
pub(crate) fn read_tail(mut file: File, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(limit)))?;
    file.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Appends to a buffer of which only the last `limit` bytes matter.
fn append(buffer: &mut Vec<u8>, bytes: &[u8], limit: usize) {
    buffer.extend_from_slice(bytes);
    if buffer.len() > 2 * limit {
        buffer.drain(..buffer.len() - limit);
    }
}

/// The end of `bytes` as text of at most `limit` bytes, with no NUL, which databases refuse.
fn tail_text(bytes: &[u8], limit: usize) -> String {
    let text = String::from_utf8_lossy(bytes).replace('\0', "\u{fffd}");
    text[text.ceil_char_boundary(text.len().saturating_sub(limit))..].to_owned()
}
