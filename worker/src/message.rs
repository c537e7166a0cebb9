//! Formatting of untrusted text and of lists of names, for error messages.

/// Quotes untrusted text for a message. It shortens the text, and escapes control characters.
pub(crate) fn quote(text: &str) -> String {
    const SHOWN: usize = 200;
    let mut quoted = String::from("`");
    for (count, c) in text.chars().enumerate().take(SHOWN + 1) {
        match c {
            _ if count == SHOWN => quoted.push('…'),
            _ if c.is_control() => quoted.extend(c.escape_debug()),
            _ => quoted.push(c),
        }
    }
    quoted + "`"
}

/// Explains why `source` is not a valid regular expression.
pub(crate) fn invalid_regex(source: &str, error: &regex::Error) -> String {
    // The error's first lines show the compiled pattern, which may differ from what the user wrote.
    let error = error.to_string();
    let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
    format!("the regular expression {} is not valid: {cause}", quote(source))
}

/// Quotes the names and joins them with commas. A long list is shortened.
pub(crate) fn list(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 12;
    let shown: Vec<_> = names.iter().take(SHOWN).map(|name| quote(name.as_ref())).collect();
    match names.len() {
        0 => "nothing".to_owned(),
        1..=SHOWN => shown.join(", "),
        count => format!("{} and {} more", shown.join(", "), count - SHOWN),
    }
}
