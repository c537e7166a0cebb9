//! Tells which lines of a simulator's output belong to one JSON object.
//!
//! A log may hold braces that never close. So an object ends at the first line that cannot continue
//! it, and that line is read on its own.

/// Text that is nested deeper than this is not a result.
const MAX_DEPTH: usize = 256;

/// The object that earlier lines have begun, if any.
#[derive(Default)]
pub(crate) struct OpenObject {
    /// Each `{` and `[` that has not been closed.
    brackets: Vec<u8>,
    /// The last byte of the previous line.
    last: u8,
}

impl OpenObject {
    pub(crate) fn is_open(&self) -> bool {
        !self.brackets.is_empty()
    }

    /// Takes the next line, which is trimmed, and says whether it continues an open object.
    pub(crate) fn add(&mut self, line: &str) -> bool {
        let continues = self.can_continue_with(line);
        if !continues {
            self.brackets.clear();
        }
        if continues || line.starts_with('{') {
            self.scan(line);
        }
        continues
    }

    fn can_continue_with(&self, line: &str) -> bool {
        match (self.brackets.last(), self.last) {
            (None, _) => false,
            (Some(b'{'), b'{' | b',') => line.starts_with(['"', '}']),
            (_, b':' | b'[' | b',') => true,
            // A missing comma makes the object invalid, and its parts must not be read as results.
            _ => line.starts_with([',', ':', '}', ']', '"']),
        }
    }

    fn scan(&mut self, line: &str) {
        let (mut is_quoted, mut is_escaped) = (false, false);
        for byte in line.bytes() {
            match byte {
                b'"' if !is_escaped => is_quoted = !is_quoted,
                _ if is_quoted => {}
                b'{' | b'[' if self.brackets.len() == MAX_DEPTH => return self.brackets.clear(),
                b'{' | b'[' => self.brackets.push(byte),
                b'}' | b']' => drop(self.brackets.pop()),
                _ => {}
            }
            is_escaped = byte == b'\\' && !is_escaped;
            self.last = byte;
        }
        // A JSON string cannot continue past the end of a line.
        if is_quoted {
            self.brackets.clear();
        }
    }
}
