//! Finds the parts of a result file that a rule's `after` and `until` select.

use std::ops::Range;

use regex::Regex;

use super::placeholder::compile;
use crate::driver::file_driver::text::Lines;

#[derive(Debug)]
pub(super) struct Bounds {
    pub(super) after: Option<Regex>,
    pub(super) until: Option<Regex>,
}

/// The whole lines between a match of `after` and the next match of either bound.
pub(super) struct Section {
    /// The line numbers, counted from 0.
    pub(super) lines: Range<usize>,
    /// Whether both bounds matched.
    pub(super) is_closed: bool,
}

impl Bounds {
    pub(super) fn new(after: Option<&str>, until: Option<&str>) -> Result<Self, String> {
        Ok(Self { after: after.map(compile).transpose()?, until: until.map(compile).transpose()? })
    }

    /// Returns the byte range from each match of `after` to the next match of `until`.
    pub(super) fn spans(&self, text: &str) -> Vec<Range<usize>> {
        let (mut spans, mut from) = (Vec::new(), 0);
        loop {
            let start = match &self.after {
                Some(after) => after.find_at(text, from).map(|found| found.end()),
                None => spans.is_empty().then_some(0),
            };
            let Some(start) = start else { return spans };
            let end = self.until.as_ref().and_then(|until| until.find_at(text, start));
            let end = end.map_or(text.len(), |found| found.start());
            spans.push(start..end);
            if end == text.len() {
                return spans;
            }
            from = text.ceil_char_boundary(end.max(from + 1));
        }
    }

    pub(super) fn sections(&self, text: &str) -> Vec<Section> {
        let (mut lines, mut sections) = (Lines::new(text), Vec::new());
        let begins_line = |at: usize| at == 0 || text.as_bytes()[at - 1] == b'\n';
        for span in self.spans(text) {
            let is_closed = self.after.is_some() && span.end < text.len();
            let mut starts = vec![span.start];
            if let Some(after) = self.after.as_ref().filter(|_| !is_closed) {
                let again = after.find_iter(&text[span.clone()]);
                starts.extend(again.map(|found| span.start + found.end()));
            }
            let mut edges: Vec<usize> =
                starts.iter().map(|&at| lines.at(at) - usize::from(begins_line(at))).collect();
            // A match that begins at a line's end leaves that line whole.
            let rest = &text[span.end..];
            let is_whole = rest.is_empty() || (rest.starts_with('\n') && !begins_line(span.end));
            edges.push(lines.at(span.end) - usize::from(!is_whole));
            sections.extend(edges.windows(2).map(|at| Section { lines: at[0]..at[1], is_closed }));
        }
        sections
    }
}
