//! Finding numbers by a regular expression.

use std::ops::Range;
use std::sync::LazyLock;

use regex::{Regex, RegexBuilder};

use super::Hit;
use crate::driver::recipe::text::Lines;
use crate::driver::{number, quote};

/// NaN and Fortran's asterisks match too. Otherwise a run that diverged would seem to have ended
/// at its last good line.
const UNSIGNED: &str = r"(?:(?:[0-9]+\.[0-9]*|\.[0-9]+)(?:[EeDdQq][+-]?[0-9]+|[+-][0-9]{3})?|[0-9]+(?:[EeDd][+-]?[0-9]+)?|(?i-u:nan|inf(?:inity)?)(?-u:\b)|\*{3,})";

/// What shows that a number goes on after a capture, and that it began before one.
static CUTS: LazyLock<Option<[Regex; 2]>> = LazyLock::new(|| {
    let after = Regex::new(r"^(?:\.|[EeDd][+-]?)?[0-9]").ok()?;
    let before = Regex::new(r"(?:[0-9]\.?|[0-9.][EeDd][+-]?|[ \t\n=:,;(][-−]\.?|[ \t]\.)$").ok()?;
    Some([after, before])
});

#[derive(Debug)]
pub(in crate::driver::recipe) struct Pattern {
    regex: Regex,
    /// The groups that hold numbers, with their names.
    groups: Vec<(usize, String)>,
    after: Option<Regex>,
    until: Option<Regex>,
    /// Whether it counts characters, as for fields of a fixed width that touch.
    counts: bool,
    has_comma: bool,
}

/// `^` and `$` stand for the ends of a line.
pub(in crate::driver::recipe) fn compile(source: &str) -> Result<Regex, String> {
    RegexBuilder::new(&expand(source)).multi_line(true).build().map_err(|error| {
        // The message's first lines draw the expanded pattern.
        let error = error.to_string();
        let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
        format!("the regular expression {} is not valid: {cause}", quote(source))
    })
}

/// Writes out `{}`, `{name}` and `{_}`, which each stand for blanks and a number.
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
                // One number must not pass for two.
                let start = if needs_gap { r"\*{3,}|(?:[ \t][+-]?|[+-])" } else { "[+-]?" };
                regex += &format!(r"(?:[ \t]*({group}{start}{UNSIGNED}))");
                if ["$", r"\n"].iter().any(|end| rest[name.len() + 2..].starts_with(end)) {
                    regex += r"[ \t]*";
                }
                name.len() + 2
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

/// The name in the braces that `text` begins with, unless they hold a count.
fn placeholder(text: &str) -> Option<&str> {
    let (name, _) = text.strip_prefix('{')?.split_once('}')?;
    let is_name = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    (is_name && !name.starts_with(|c: char| c.is_ascii_digit())).then_some(name)
}

impl Pattern {
    pub(in crate::driver::recipe) fn new(
        source: &str,
        after: Option<&str>,
        until: Option<&str>,
    ) -> Result<Self, String> {
        let regex = compile(source)?;
        let named = regex.capture_names().enumerate();
        let mut groups: Vec<_> =
            named.filter_map(|(index, name)| Some((index, name?.to_owned()))).collect();
        match (groups.len(), regex.captures_len() - 1) {
            (0, 1) => groups.push((1, "value".to_owned())),
            (0, 0) => {
                return Err(format!(
                    "{} captures nothing; put `{{}}` where the number is",
                    quote(source)
                ));
            }
            (0, count) => {
                return Err(format!(
                    "{} captures {count} things; write `{{_}}` for a number to pass over, and `(?:…)` for a mere group",
                    quote(source)
                ));
            }
            _ => {}
        }
        let (after, until) = (after.map(compile).transpose()?, until.map(compile).transpose()?);
        Ok(Self {
            regex,
            groups,
            after,
            until,
            counts: source.contains(".{"),
            has_comma: source.contains(','),
        })
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.groups.iter().map(|(_, name)| name.clone()).collect()
    }

    pub(super) fn find(&self, text: &str) -> Vec<Hit> {
        let (mut lines, mut hits) = (Lines::new(text), Vec::new());
        for section in self.sections(text) {
            let (text, mut from) = (&text[..section.end], section.start);
            while let Some(found) = self.regex.captures_at(text, from) {
                let whole = found.get_match();
                let groups: Vec<_> =
                    self.groups.iter().map(|&(index, _)| found.get(index)).collect();
                let start =
                    groups.iter().flatten().next().map_or(whole.start(), |group| group.start());
                let doubt =
                    groups.iter().flatten().find_map(|group| self.doubt(text, group.range()));
                let words = groups
                    .iter()
                    .map(|group| group.map_or("", |group| group.as_str().trim()).to_owned());
                hits.push(Hit { line: lines.at(start), words: words.collect(), doubt });
                if whole.end() == text.len() {
                    break;
                }
                from = text.ceil_char_boundary(whole.end().max(whole.start() + 1));
            }
        }
        hits
    }

    /// Each stretch from a match of `after` to the next of `until`.
    fn sections(&self, text: &str) -> Vec<Range<usize>> {
        let (mut sections, mut from) = (Vec::new(), 0);
        loop {
            let start = match &self.after {
                Some(after) => after.find_at(text, from).map(|found| found.end()),
                None => sections.is_empty().then_some(0),
            };
            let Some(start) = start else { return sections };
            let end = self.until.as_ref().and_then(|until| until.find_at(text, start));
            let end = end.map_or(text.len(), |found| found.start());
            sections.push(start..end);
            if end == text.len() {
                return sections;
            }
            from = text.ceil_char_boundary(end.max(from + 1));
        }
    }

    /// Why a capture is only part of a number, as `([0-9.]+)` takes 1.5 from `-1.5D+03`.
    fn doubt(&self, text: &str, capture: Range<usize>) -> Option<String> {
        let (before, raw, after) =
            (&text[..capture.start], &text[capture.clone()], &text[capture.end..]);
        let word = raw.trim();
        number::parse(word).filter(|_| !self.counts)?;
        let [goes_on, began] = CUTS.as_ref()?;
        let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
        let is_figure = |c: char| c.is_ascii_digit() || c == '.';
        let has_bare_exponent = word.contains('.')
            && !word.contains(char::is_alphabetic)
            && after
                .strip_prefix(['+', '-'])
                .is_some_and(|rest| digits(rest) == 3 && !rest[3..].starts_with('.'));
        let tail =
            format!("\n{}", &before[before.floor_char_boundary(before.len().saturating_sub(8))..]);
        if (raw.ends_with(is_figure) && (goes_on.is_match(after) || has_bare_exponent))
            || (raw.starts_with(is_figure) && began.is_match(&tail))
        {
            return Some(format!(
                "the pattern takes {} out of a longer number; write `{{}}` for a number, and `.*?` rather than `.*` before it",
                quote(word)
            ));
        }
        let is_split = (!word.contains('.')
            && after.strip_prefix(',').is_some_and(|rest| digits(rest) > 0))
            || (raw.starts_with(is_figure)
                && before.strip_suffix(',').is_some_and(|rest| rest.ends_with(is_figure)));
        (is_split && !self.has_comma).then(|| {
            format!("the comma beside {} may be part of the number; if it parts two, write it in the pattern", quote(word))
        })
    }
}
