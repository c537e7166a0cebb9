//! Reads a driver file, a template or a result file as text, whatever its encoding.

use std::path::Path;
use std::{fs, io};

use saea_text::{Dialect, Encoding};

/// Returns the file's text, and the encoding that it was in.
pub(super) fn read(path: &Path, max_mib: u64) -> io::Result<(String, Encoding)> {
    // Opening a pipe might never return.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    let bytes = saea_text::read_up_to(path, max_mib << 20)?
        .ok_or_else(|| io::Error::other(format!("it is over {max_mib} MiB")))?;
    let text = saea_text::decode(bytes, Dialect::Solver);
    Ok((text.content, text.encoding))
}

/// Converts byte offsets to line numbers, counted from 1. The offsets must not decrease.
pub(super) struct Lines<'a> {
    text: &'a [u8],
    offset: usize,
    line: usize,
}

impl<'a> Lines<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text: text.as_bytes(), offset: 0, line: 1 }
    }

    pub(super) fn at(&mut self, offset: usize) -> usize {
        let passed = self.text.get(self.offset..offset).unwrap_or_default();
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count();
        self.offset += passed.len();
        self.line
    }
}
