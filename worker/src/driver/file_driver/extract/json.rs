//! Finding values by a path into JSON, as programs really print it: with `NaN`, and among chatter.

use saea_core::study::Value;

use super::Match;
use super::units::Word;
use crate::driver::file_driver::text::Lines;
use crate::message::quote;
use crate::parse::json_object::{self, Field};

/// Such as `$.cases[*].stress["von Mises"]`.
#[derive(Debug)]
pub(in crate::driver::file_driver) struct JsonPath(Vec<Part>);

#[derive(Debug)]
enum Part {
    Key(String),
    /// From 0, or back from −1.
    Index(isize),
    All,
}

impl JsonPath {
    pub(in crate::driver::file_driver) fn new(source: &str) -> Result<Self, String> {
        let (mut rest, mut parts) = (source.strip_prefix('$').unwrap_or(source), Vec::new());
        while !rest.is_empty() {
            let (part, tail) = Self::part(rest, parts.is_empty()).ok_or_else(|| {
                let like = r#"`mass`, `cases[0].stress`, `cases[*].stress` or `["von Mises"]`"#;
                format!(
                    "the JSON path {} goes wrong at {}; write one like {like}",
                    quote(source),
                    quote(rest)
                )
            })?;
            parts.push(part);
            rest = tail;
        }
        if parts.is_empty() { Err("the JSON path is empty".to_owned()) } else { Ok(Self(parts)) }
    }

    fn part(text: &str, is_first: bool) -> Option<(Part, &str)> {
        for (open, close) in [("[\"", "\"]"), ("['", "']")] {
            if let Some(inner) = text.strip_prefix(open) {
                return inner
                    .split_once(close)
                    .map(|(key, tail)| (Part::Key(key.to_owned()), tail));
            }
        }
        if let Some(inner) = text.strip_prefix('[') {
            let (index, tail) = inner.split_once(']')?;
            return Some((
                if index == "*" { Part::All } else { Part::Index(index.parse().ok()?) },
                tail,
            ));
        }
        let text = text.strip_prefix('.').or(is_first.then_some(text))?;
        match text.split_at(text.find(['.', '[']).unwrap_or(text.len())) {
            ("", _) => None,
            ("*", tail) => Some((Part::All, tail)),
            (key, tail) => Some((Part::Key(key.to_owned()), tail)),
        }
    }

    /// A document is all of the text, or begins a line. If none of those has the value, it may follow
    /// a label such as `Result:`.
    pub(super) fn find(&self, text: &str) -> Result<Vec<Match>, String> {
        let (mut lines, mut rest) = (Lines::new(text), text.trim_start());
        let (mut hits, mut labelled) = (Vec::new(), Ok(Vec::new()));
        let is_array =
            rest.starts_with('[') && json_object::first(rest).is_ok_and(|all| all == text.trim());
        while !rest.is_empty() {
            if let Some(start) = if is_array { Some(0) } else { self.start(rest) } {
                let line = lines.at(text.len() - rest.len());
                let document = json_object::first(&rest[start..]);
                let length = document.as_ref().map_or(0, |document| document.len());
                let hit = |field| Match {
                    line,
                    words: vec![Word::new(&word(field))],
                    problem: None,
                    ends_file: false,
                };
                let found = document
                    .and_then(|document| self.follow(Field::Nested(document.to_owned())))
                    .map(|fields| fields.into_iter().map(hit).collect::<Vec<_>>())
                    .map_err(|cause| format!("the JSON at line {line} is not valid: {cause}"));
                match (found, &mut labelled) {
                    (found, _) if start == 0 => hits.extend(found?),
                    // The rest of the text is within it.
                    (Err(cause), _) if length == 0 => return Err(cause),
                    (Ok(found), Ok(labelled)) => labelled.extend(found),
                    (Err(cause), _) => labelled = Err(cause),
                    (Ok(_), Err(_)) => {}
                }
                rest = &rest[start + length..];
            }
            rest = rest.split_once('\n').map_or("", |(_, rest)| rest.trim_start());
        }
        if hits.is_empty() { labelled } else { Ok(hits) }
    }

    /// Where a document begins in the first line of `text`. A log has brackets of its own, as in
    /// `[INFO]` and `[3/10]`.
    fn start(&self, text: &str) -> Option<usize> {
        let line = text.lines().next()?.trim_end();
        let takes_array = !matches!(self.0.first(), Some(Part::Key(_)));
        let opens = |&(at, bracket): &(usize, &str)| {
            let inner = text[at + 1..].trim_start();
            let is_closed = || json_object::first(&line[at..]).is_ok();
            let is_indented = at + 1 == line.len();
            if bracket == "{" {
                at == 0 || (inner.starts_with('"') && (is_indented || is_closed()))
            } else {
                let is_line = at == 0 && line.contains(',') && json_object::first(line) == Ok(line);
                takes_array && (is_indented || is_line || inner.starts_with("{\""))
            }
        };
        const MAX_BRACKETS: usize = 8;
        line.match_indices(['{', '[']).take(MAX_BRACKETS).find(opens).map(|(at, _)| at)
    }

    fn follow(&self, document: Field) -> Result<Vec<Field>, String> {
        let mut fields = vec![document];
        for part in &self.0 {
            for field in std::mem::take(&mut fields) {
                let Field::Nested(text) = field else { continue };
                match (part, text.starts_with('{')) {
                    (Part::Key(key), true) => {
                        fields.extend(json_object::parse(&text)?.swap_remove(key))
                    }
                    (Part::All, true) => fields.extend(json_object::parse(&text)?.into_values()),
                    (Part::All, false) => fields.extend(json_object::items(&text)?),
                    (&Part::Index(index), false) => {
                        let mut items = json_object::items(&text)?.into_iter();
                        let place = index.unsigned_abs();
                        fields.extend(if index < 0 {
                            items.nth_back(place - 1)
                        } else {
                            items.nth(place)
                        });
                    }
                    _ => {}
                }
            }
        }
        Ok(fields)
    }
}

fn word(field: Field) -> String {
    match field {
        Field::Plain(Value::Text(text)) | Field::Nested(text) | Field::Unusable(text) => {
            text.trim().to_owned()
        }
        Field::Plain(value) => value.to_string(),
        Field::Null => "null".to_owned(),
    }
}
