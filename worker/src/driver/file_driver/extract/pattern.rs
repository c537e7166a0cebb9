//! Finds numbers with a regular expression, and detects a capture that is only part of a number.

use std::ops::Range;
use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::Match;
use super::bounds::Bounds;
use super::placeholder::{compile, literal};
use super::units::{self, Position, Suffix, Token};
use crate::driver::file_driver::text::Lines;
use crate::message::quote;
use crate::parse::number;

/// Three patterns that show that a capture is only part of a number: the number continues after it,
/// began before it, or continues in a form that `{}` does not read (`1.5x10^3`, `1.0 e 6`, `1.5-3`,
/// `1'000`, `1:30`, `1.#INF`).
static PARTIAL_NUMBER: LazyLock<Option<[Regex; 3]>> = LazyLock::new(|| {
    let after = Regex::new(r"^(?:\.|[EeDd][+-]?)?[0-9]").ok()?;
    let before = Regex::new(r"(?:[0-9]\.?|[0-9.][EeDd][+-]?|[ \t\n=:,;(][-−]\.?|[ \t]\.)$").ok()?;
    let foreign = Regex::new(concat!(
        r"^(?: ?[x×*·] ?10(?:\^|\*\*|[⁻⁰¹²³⁴-⁹])|\*?\^[-+0-9]| [Ee] ?[+-]?[0-9]+(?:\s|$)|[Ee]−",
        r"|[+-][0-9]{1,2}(?:\s|$)|[_'’\u{a0}\u{202f}][0-9]{3}|:[0-5][0-9]|#[A-Z]{2}|\*{3})"
    ));
    Some([after, before, foreign.ok()?])
});

#[derive(Debug)]
pub(in crate::driver::file_driver) struct Pattern {
    regex: Regex,
    /// The groups that hold numbers, with their names.
    groups: Vec<(usize, String)>,
    /// For each group, the letters that the pattern has directly after it.
    spelled: Vec<Vec<String>>,
    bounds: Bounds,
    /// Whether the pattern counts characters, as it does for adjacent fields of a fixed width.
    counts_characters: bool,
    /// Whether it captures such a field, which may end anywhere.
    captures_field: bool,
    has_comma: bool,
}

impl Pattern {
    pub(super) fn new(source: &str, bounds: Bounds) -> Result<Self, String> {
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
                    "{} has {count} captures; write `{{_}}` for a number to skip, `\\(` and \
                     `\\)` for literal brackets, and `(?:…)` for a group that captures nothing",
                    quote(source)
                ));
            }
            _ => {}
        }
        let spelled = |(_, name): &(usize, String)| {
            let ends = [format!("{{{name}}}"), "{}".to_owned()];
            let end = ends.iter().find(|&end| source.contains(end)).map_or(")", String::as_str);
            source.split(end).skip(1).map(|rest| literal(rest).to_owned()).collect()
        };
        Ok(Self {
            regex,
            spelled: groups.iter().map(spelled).collect(),
            groups,
            bounds,
            counts_characters: source.contains(".{"),
            captures_field: source.contains("(.{") || source.contains(">.{"),
            has_comma: source.contains(','),
        })
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.groups.iter().map(|(_, name)| name.clone()).collect()
    }

    pub(super) fn find(&self, text: &str) -> Vec<Match> {
        let (mut lines, mut matches) = (Lines::new(text), Vec::new());
        for section in self.bounds.spans(text) {
            let (part, mut from) = (&text[..section.end], section.start);
            while let Some(found) = self.regex.captures_at(part, from) {
                let whole = found.get_match();
                let groups: Vec<_> =
                    self.groups.iter().map(|&(index, _)| found.get(index)).collect();
                let start =
                    groups.iter().flatten().next().map_or(whole.start(), |group| group.start());
                let (mut tokens, mut problem) = (Vec::new(), None);
                for (group_index, group) in groups.iter().enumerate() {
                    let mut word = Token::new(group.map_or("", |group| group.as_str().trim()));
                    if let Some(capture) = group.map(|group| group.range()) {
                        problem = problem.or_else(|| self.problem(text, capture, whole.end()));
                        word.suffix = self.suffix(text, &found, group_index, &word);
                    }
                    tokens.push(word);
                }
                let ends_file =
                    groups.last().copied().flatten().is_some_and(|last| last.end() == text.len());
                matches.push(Match { line: lines.at(start), tokens, problem, ends_file });
                if whole.end() == part.len() {
                    break;
                }
                from = text.ceil_char_boundary(whole.end().max(whole.start() + 1));
            }
        }
        matches
    }

    /// Returns the suffix of the number that the group at `group_index` has captured.
    fn suffix(
        &self,
        text: &str,
        found: &Captures<'_>,
        group_index: usize,
        word: &Token,
    ) -> Option<Suffix> {
        let capture = found.get(self.groups[group_index].0)?;
        let end = capture.start() + capture.as_str().trim_end().len();
        if let Some(relative_path) = &word.suffix {
            // The capture may end within the letters, as `(\d+m)` does in `3meg`.
            let letters =
                units::letters(text.get(end.checked_sub(relative_path.letters.len())?..)?)
                    .to_owned();
            return Some(Suffix { letters, position: Position::Inside });
        } else if self.captures_field || number::split(&word.text).is_none() {
            return None;
        }
        let rest = text[end..].trim_start_matches([' ', '\u{a0}']);
        let (start, letters) = (text.len() - rest.len(), units::letters(rest));
        let mut groups = self.groups.iter().filter_map(|&(index, _)| found.get(index));
        // A formula that is given the letters decides what they mean.
        let is_captured = groups.any(|group| group.start() == start && !group.is_empty());
        let is_next_name =
            start > end && rest[letters.len()..].trim_start_matches(' ').starts_with(['=', ':']);
        if letters.is_empty() || is_captured || is_next_name {
            return None;
        }
        let (stem, spelled) = (units::stem(letters), &self.spelled[group_index]);
        let is_matched = found.get_match().end() >= start + letters.len()
            || !letters[stem.len()..].starts_with(|c: char| c.is_ascii_digit());
        let position = if start > end {
            Position::Detached
        } else if is_matched && !stem.is_empty() && spelled.iter().any(|unit| unit == stem) {
            Position::Spelled
        } else if let [unit] = &spelled[..]
            && !unit.is_empty()
        {
            Position::Unexpected
        } else {
            Position::Attached
        };
        Some(Suffix { letters: letters.to_owned(), position })
    }

    /// Returns an error if a capture is only part of a number, as when `([0-9.]+)` takes 1.5 from
    /// `-1.5D+03`. The whole match ends at `end`.
    fn problem(&self, text: &str, capture: Range<usize>, end: usize) -> Option<String> {
        let (before, raw, after) =
            (&text[..capture.start], &text[capture.clone()], &text[capture.end..]);
        let word = raw.trim();
        number::split(word.trim_start_matches('−')).filter(|_| !self.captures_field)?;
        let [continues, began, foreign] = PARTIAL_NUMBER.as_ref()?;
        if (end == capture.end || after.starts_with('#')) && foreign.is_match(after) {
            return Some(format!(
                "the number goes on after {}; match each part, and add a `formula`",
                quote(word)
            ));
        }
        let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
        let is_figure = |c: char| c.is_ascii_digit() || c == '.';
        let has_bare_exponent = word.contains('.')
            && !word.contains(char::is_alphabetic)
            && after
                .strip_prefix(['+', '-'])
                .is_some_and(|rest| digits(rest) == 3 && !rest[3..].starts_with('.'));
        let tail =
            format!("\n{}", &before[before.floor_char_boundary(before.len().saturating_sub(8))..]);
        if (raw.ends_with(is_figure) && (continues.is_match(after) || has_bare_exponent))
            || (raw.starts_with(is_figure) && !self.counts_characters && began.is_match(&tail))
        {
            return Some(format!(
                "the pattern takes {} out of a longer number; write `{{}}` for a number, and \
                 `.*?` rather than `.*` before it",
                quote(word)
            ));
        }
        let is_split = (!word.contains('.')
            && after.strip_prefix(',').is_some_and(|rest| digits(rest) > 0))
            || (raw.starts_with(is_figure)
                && before.strip_suffix(',').is_some_and(|rest| rest.ends_with(is_figure)));
        (is_split && !self.has_comma).then(|| {
            format!(
                "the comma beside {} may be part of the number; if it separates two numbers, \
                write it in the pattern",
                quote(word)
            )
        })
    }
}
