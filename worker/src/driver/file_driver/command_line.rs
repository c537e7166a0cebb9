//! Splits a command line into words. That happens once, before any variable has a value.

use std::mem;

/// A command line. Its words may still hold `{{ … }}`.
#[derive(Debug, Default, PartialEq)]
pub(super) struct CommandLine {
    pub(super) words: Vec<String>,
    /// The file after `<`.
    pub(super) input: Option<String>,
    /// The file after `>`.
    pub(super) output: Option<String>,
}

/// Splits at blanks. Quotes group words, and there are no escapes. Shell syntax such as a pipe is
/// an error.
pub(super) fn split(mut rest: &str) -> Result<CommandLine, String> {
    let (mut line, mut word) = (CommandLine::default(), None::<String>);
    let (mut quote, mut redirection) = (None, None);
    loop {
        if rest.starts_with("{{") {
            let length = rest.find("}}").ok_or("a `{{` is never closed")? + 2;
            word.get_or_insert_default().push_str(&rest[..length]);
            rest = &rest[length..];
            continue;
        }
        let next = rest.chars().next();
        rest = &rest[next.map_or(0, char::len_utf8)..];
        match (next, quote) {
            (None, Some(mark)) => return Err(format!("a {mark} is never closed")),
            (Some(c), Some(mark)) if c == mark => quote = None,
            (Some(c), Some(_)) => word.get_or_insert_default().push(c),
            (Some(c @ ('"' | '\'')), None) => {
                word.get_or_insert_default();
                quote = Some(c);
            }
            (Some('>'), None) if word.as_deref() == Some("2") => {
                return Err("`2>` is not needed: stderr goes to the file saea.stderr".to_owned());
            }
            (Some(c @ ('|' | '&' | ';' | '$' | '`' | '\n')), None) => {
                let c = c.escape_debug();
                return Err(format!(
                    "`{c}` needs a shell, but commands run without one; list the commands one by \
                     one, or put the character in quotes"
                ));
            }
            (Some(c), None) if !c.is_whitespace() && c != '<' && c != '>' => {
                word.get_or_insert_default().push(c);
            }
            (_, None) => {
                if let Some(word) = word.take() {
                    match redirection.take() {
                        Some('<') if line.input.is_none() => line.input = Some(word),
                        Some('>') if line.output.is_none() => line.output = Some(word),
                        Some(redirection) => {
                            return Err(format!("the command has `{redirection}` twice"));
                        }
                        None => line.words.push(word),
                    }
                }
                if next.is_none_or(|c| !c.is_whitespace())
                    && let Some(open) = mem::replace(&mut redirection, next)
                {
                    return Err(format!("`{open}` must be followed by a file's name"));
                }
                if next.is_none() {
                    return Ok(line);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str =
        r#"solve  -t '{{ a | fit(8) }} s' --b={{ "x" ~ b }} "" a'|'b <in > "o ut""#;

    #[test]
    fn placeholders_and_quotes_stay_in_one_word() {
        let line = split(SAMPLE).unwrap();
        assert_eq!(
            line.words,
            ["solve", "-t", "{{ a | fit(8) }} s", r#"--b={{ "x" ~ b }}"#, "", "a|b"]
        );
        assert_eq!([line.input, line.output].map(Option::unwrap), ["in", "o ut"]);
        for wrong in
            ["a | b", "a; b", "a $X", "a >> b", "a >", "a 2>&1", "a 'b", "a {{ b", "a <b <c"]
        {
            assert!(split(wrong).is_err(), "{wrong}");
        }
    }
}
