//! A file's text, however an editor or a spreadsheet saved it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The file's bytes, or `None` if they are more than `most`.
pub(crate) fn read_up_to(path: &Path, most: u64) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    // A pipe has no length, so the reading is limited too.
    let length = file.metadata()?.len();
    if length > most {
        return Ok(None);
    }
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(most + 1).read_to_end(&mut bytes)?;
    Ok(Some(bytes).filter(|bytes| bytes.len() as u64 <= most))
}

/// The text with plain line ends, or `None` for a binary file. What is neither UTF-8 nor UTF-16 is
/// read as `otherwise`.
pub(crate) fn decode(bytes: impl Into<Vec<u8>>, otherwise: &'static Encoding) -> Option<String> {
    let mut text = transcode(bytes.into(), otherwise);
    // The text may be large, so it is changed in place. DOS editors end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    if text.contains('\0') {
        return None;
    } else if !text.contains('\r') {
        return Some(text);
    }
    let (mut bytes, mut previous) = (text.into_bytes(), 0);
    bytes.retain_mut(|byte| {
        let pair = [std::mem::replace(&mut previous, *byte), *byte];
        if *byte == b'\r' {
            *byte = b'\n';
        }
        !matches!(pair, [b'\r', b'\n'])
    });
    String::from_utf8(bytes).ok()
}

fn transcode(bytes: Vec<u8>, otherwise: &'static Encoding) -> String {
    let unmarked = match bytes[..] {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ if str::from_utf8(&bytes).is_ok() => UTF_8,
        _ => otherwise,
    };
    match Encoding::for_bom(&bytes).map_or(unmarked, |(encoding, _)| encoding) {
        encoding if encoding == UTF_8 => String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()),
        encoding => encoding.decode_without_bom_handling(&bytes).0.into_owned(),
    }
}
