//! A file's text, however an editor saved it.

use encoding_rs::UTF_8;

/// The text, or `None` for a binary file. Bytes of a legacy code page become U+FFFD, which does no
/// harm in a comment and is a mistake elsewhere.
pub(super) fn decode(bytes: &[u8]) -> Option<String> {
    crate::text::decode(bytes, UTF_8)
}

/// The likely mend for the parser's `error` in `line`.
pub(super) fn syntax_mend(error: &str, line: &str) -> &'static str {
    let decimal_comma = line
        .as_bytes()
        .windows(3)
        .any(|at| at[0].is_ascii_digit() && at[1] == b',' && at[2].is_ascii_digit());
    if error.contains("duplicate") {
        "remove or rename one of the two"
    } else if line.contains(['“', '”', '‘', '’', '„']) {
        "use straight quotes (\"), not typographic ones"
    } else if line.contains(['\u{a0}', '\u{2212}', '\u{2013}', '\u{200b}']) {
        "retype the line: it has a typographic space or minus sign"
    } else if decimal_comma {
        "write numbers with a decimal point and no separators, such as 1.5"
    } else if line.contains('\u{fffd}') {
        "save the file as UTF-8"
    } else if !line.contains(['=', '[']) {
        "write `key = value`, or begin a comment with #"
    } else {
        "put text in double quotes, write numbers as 0.5 or 1e-4, and close each bracket"
    }
}
