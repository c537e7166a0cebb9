//! Reads a driver file, a template or a result file as text, whatever its encoding.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The file's text, and the encoding that it was in.
pub(super) fn read(path: &Path, max_mib: u64) -> io::Result<(String, &'static Encoding)> {
    // Opening a pipe might never return.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    let mut bytes = Vec::new();
    if File::open(path)?.take((max_mib << 20) + 1).read_to_end(&mut bytes)? as u64 > max_mib << 20 {
        return Err(io::Error::other(format!("it is over {max_mib} MiB")));
    }
    Ok(decode(&bytes))
}

/// Decodes `bytes`, and converts all line ends to LF. Text that is not Unicode is read as
/// Windows-1252, which has a character for every byte, so that it can be written back unchanged.
pub(super) fn decode(bytes: &[u8]) -> (String, &'static Encoding) {
    let unmarked = match bytes {
        [0, 1..=255, 0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, 1..=255, 0, ..] => UTF_16LE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let (text, encoding, _) = unmarked.decode(bytes);
    // DOS ends a file with Ctrl-Z, and Fortran may pad a record with NUL.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let text = if text.contains('\r') || text.contains('\0') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace('\0', " ")
    } else {
        text.to_owned()
    };
    (text, encoding)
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
