//! Suggests a fix for a TOML syntax error.

/// Guesses the fix from the parser's `error` and the `line` that it is on.
pub(super) fn suggest_fix(error: &str, line: &str) -> &'static str {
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
