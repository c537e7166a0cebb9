//! Decodes the text files that saea reads, whichever editor, spreadsheet or solver saved them.
//!
//! It is a crate of its own so that the protocol, the worker and the simulators can use it without
//! the rest of `saea-formats`. It serves saea's own programs, and its API may change.

#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The kind of file, which settles the two questions that its bytes leave open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// A file that must be Unicode, such as a study file. Invalid bytes become U+FFFD.
    Unicode,
    /// A file of a solver. If it is not Unicode, it is read as Windows-1252.
    Solver,
    /// Like `Solver`, but CR CR LF ends two lines and not one. A spreadsheet shows an empty row
    /// there, and the row numbers in messages must agree with it.
    Spreadsheet,
}

/// The encoding in which a file was saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// UTF-8, with or without a byte-order mark.
    Utf8,
    /// Little-endian UTF-16.
    Utf16Le,
    /// Big-endian UTF-16.
    Utf16Be,
    /// It has a character for every byte, so text in any other code page is written back unchanged.
    Windows1252,
}

impl Encoding {
    /// Its standard name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Utf8 => "UTF-8",
            Self::Utf16Le => "UTF-16LE",
            Self::Utf16Be => "UTF-16BE",
            Self::Windows1252 => "windows-1252",
        }
    }

    /// Encodes `text` for a solver, or returns `None` if the encoding lacks one of its characters.
    /// Solvers do not read UTF-16, so that is written as UTF-8.
    pub fn encode(self, text: &str) -> Option<Cow<'_, [u8]>> {
        if self != Self::Windows1252 {
            return Some(text.as_bytes().into());
        }
        let (bytes, _, is_lossy) = WINDOWS_1252.encode(text);
        (!is_lossy).then_some(bytes)
    }
}

/// A decoded file.
#[derive(Debug, PartialEq, Eq)]
pub struct Text {
    /// The text, with LF as its only line end and with no byte-order mark.
    pub content: String,
    /// The encoding that was detected.
    pub encoding: Encoding,
    /// Whether some bytes were invalid in that encoding, and became U+FFFD.
    pub has_invalid_bytes: bool,
    /// Whether the file had NUL characters, which became spaces. Fortran pads records with them.
    /// In a file from any other source, they show that it is not text.
    pub has_nul: bool,
}

/// Reads a whole file, or returns `None` if it is longer than `max_bytes`.
pub fn read_up_to(path: &Path, max_bytes: u64) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    if length > max_bytes {
        return Ok(None);
    }
    // A pipe has no length, so the read needs a limit too.
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(max_bytes + 1).read_to_end(&mut bytes)?;
    Ok(Some(bytes).filter(|bytes| bytes.len() as u64 <= max_bytes))
}

/// Detects the encoding of `bytes` and decodes them. UTF-8 is not copied, since it may be large.
pub fn decode(bytes: Vec<u8>, dialect: Dialect) -> Text {
    let encoding = detect(&bytes, dialect);
    let transcode = |from: &'static encoding_rs::Encoding| {
        let (text, has_invalid_bytes) = from.decode_without_bom_handling(&bytes);
        (text.into_owned(), has_invalid_bytes)
    };
    let (mut content, has_invalid_bytes) = match encoding {
        Encoding::Utf16Le => transcode(UTF_16LE),
        Encoding::Utf16Be => transcode(UTF_16BE),
        Encoding::Windows1252 => transcode(WINDOWS_1252),
        Encoding::Utf8 => match String::from_utf8(bytes) {
            Ok(text) => (text, false),
            Err(error) => (String::from_utf8_lossy(error.as_bytes()).into_owned(), true),
        },
    };
    // DOS editors end a file with Ctrl-Z.
    content.truncate(content.trim_end_matches('\u{1a}').len());
    content.drain(..content.len() - content.trim_start_matches('\u{feff}').len());
    let has_nul = content.contains('\0');
    if has_nul || content.contains('\r') {
        content = replace_cr_and_nul(content, dialect);
    }
    Text { content, encoding, has_invalid_bytes, has_nul }
}

fn detect(bytes: &[u8], dialect: Dialect) -> Encoding {
    // UTF-16 without a byte-order mark shows by the zero bytes of its first characters. A single
    // zero byte may be Fortran's padding, so then the file must also have a line end in UTF-16.
    let has_utf16_lines = |unit: fn([u8; 2]) -> u16| {
        let mut units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
        units.clone().any(|unit| matches!(unit, 0x0a | 0x0d)) && units.all(|unit| unit != 0)
    };
    match bytes {
        [0xef, 0xbb, 0xbf, ..] => Encoding::Utf8,
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Encoding::Utf16Le,
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Encoding::Utf16Be,
        [1..=255, 0, ..] if has_utf16_lines(u16::from_le_bytes) => Encoding::Utf16Le,
        [0, 1..=255, ..] if has_utf16_lines(u16::from_be_bytes) => Encoding::Utf16Be,
        _ if dialect == Dialect::Unicode || str::from_utf8(bytes).is_ok() => Encoding::Utf8,
        _ => Encoding::Windows1252,
    }
}

/// Turns each line end into LF, and each NUL into a space, in place.
fn replace_cr_and_nul(text: String, dialect: Dialect) -> String {
    let mut buffer = text.into_bytes();
    let (bytes, mut read, mut written) = (buffer.as_mut_slice(), 0, 0);
    while read < bytes.len() {
        let (byte, length) = match bytes[read] {
            0 => (b' ', 1),
            b'\r' => match bytes[read + 1..] {
                // Windows makes this of a CR LF that a program writes in text mode.
                [b'\r', b'\n', ..] if dialect != Dialect::Spreadsheet => (b'\n', 3),
                [b'\n', ..] => (b'\n', 2),
                _ => (b'\n', 1),
            },
            other => (other, 1),
        };
        bytes[written] = byte;
        (read, written) = (read + length, written + 1);
    }
    buffer.truncate(written);
    String::from_utf8(buffer).expect("only ASCII characters were changed")
}
