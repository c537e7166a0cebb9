//! Formatting of untrusted text and of lists of names, for error messages.

/// Someone else's text within a message: short, and harmless to a terminal.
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
