//! Compiles a rule's regular expression, in which the placeholder `{}` stands for a number.

use regex::{Regex, RegexBuilder};

use super::units::{self, SCALE_LETTERS};
use crate::message::invalid_regex;

/// An unsigned number. NaN and Fortran's asterisks match too, because otherwise a run that diverged
/// would seem to have ended at its last good line.
const UNSIGNED: &str = r"(?:(?:[0-9]+\.[0-9]*|\.[0-9]+)(?:[EeDdQq][+-]?[0-9]+|[+-][0-9]{3})?|[0-9]+(?:[EeDd][+-]?[0-9]+)?|(?i-u:nan[qs]?|inf(?:inity)?)(?-u:\b)|\*{3,})";

/// What follows `name =` when the solver has no value, or when the file is truncated.
const ABSENT: &str = r"|(?i-u:failed|undefined|n/a|none|null)(?-u:\b)|[+-]?\n?\z";

/// Compiles a pattern, in which `^` and `$` match at the ends of each line.
pub(in crate::driver::file_driver) fn compile(source: &str) -> Result<Regex, String> {
    RegexBuilder::new(&expand(source))
        .multi_line(true)
        .build()
        .map_err(|error| invalid_regex(source, &error))
}

/// Expands the placeholders `{}`, `{name}` and `{_}`. Each matches optional blanks and a number.
fn expand(mut rest: &str) -> String {
    let (mut regex, mut needs_gap) = (String::new(), false);
    while let Some(c) = rest.chars().next() {
        // A number that fills its field leaves no blank before it.
        if c == ' ' && placeholder(rest.trim_start_matches(' ')).is_some() {
            (rest, needs_gap) = (rest.trim_start_matches(' '), true);
        }
        let name = placeholder(rest);
        let length = match name {
            Some(name) => {
                let group = match name {
                    "" => String::new(),
                    "_" => "?:".to_owned(),
                    name => format!("?P<{name}>"),
                };
                // One number must not be matched as two.
                let start =
                    if needs_gap { r"\*{3,}|(?:[ \t][-+−]?|[-+−])" } else { "[-+−]?" };
                let absent = if regex.ends_with(['=', ':']) && !regex.ends_with("(?:") {
                    ABSENT
                } else {
                    ""
                };
                // A line must still match if its number has a scale suffix or is truncated.
                let suffix = format!(
                    r"(?:(?i-u:meg|mil)|[{SCALE_LETTERS}](?-u:[0-9A-Za-z]){{0,3}}?|[EeDd][+-]?$)??"
                );
                regex += &format!(r"(?:[ \t]*({group}{start}{UNSIGNED}{absent}){suffix})");
                if ["$", r"\n"].iter().any(|end| rest[name.len() + 2..].starts_with(end)) {
                    regex += r"[ \t]*";
                }
                // So `{}ns` matches `850ps` too, which is then refused or scaled.
                let unit = literal(&rest[name.len() + 2..]);
                name.len() + 2 + units::unscaled(unit).map_or(0, |base| unit.len() - base.len())
            }
            None => {
                let is_class = [r"\p{", r"\P{", r"\x{", r"\u{", r"\b{"]
                    .iter()
                    .any(|start| rest.starts_with(start));
                let characters = if is_class { 3 } else { 1 + usize::from(c == '\\') };
                let length = rest.chars().take(characters).map(char::len_utf8).sum();
                regex += &rest[..length];
                length
            }
        };
        (rest, needs_gap) = (&rest[length..], name.is_some());
    }
    regex
}

/// Returns the letters that a pattern begins with, unless the last of them is optional.
pub(super) fn literal(pattern: &str) -> &str {
    let letters = units::stem(pattern);
    if pattern[letters.len()..].starts_with(['?', '*']) { "" } else { letters }
}

/// Returns the name in the braces that `text` begins with, unless they hold a repetition count.
fn placeholder(text: &str) -> Option<&str> {
    let (name, _) = text.strip_prefix('{')?.split_once('}')?;
    let is_name = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    (is_name && !name.starts_with(|c: char| c.is_ascii_digit())).then_some(name)
}
