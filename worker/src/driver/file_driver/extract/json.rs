//! Finds values by a JSON path. The JSON may contain `NaN`, and may stand among other lines of a
//! log.

use saea_core::study::Value;

use super::Match;
use super::units::Token;
use crate::driver::file_driver::text::Lines;
use crate::message::quote;
use crate::parse::json_object::{self, Field};

/// A path such as `$.cases[*].stress["von Mises"]`.
#[derive(Debug)]
pub(in crate::driver::file_driver) struct JsonPath(Vec<Segment>);

#[derive(Debug)]
enum Segment {
    Key(String),
    /// An index counted from 0, or backwards from −1.
    Index(isize),
    All,
}

impl JsonPath {
    pub(in crate::driver::file_driver) fn new(source: &str) -> Result<Self, String> {
        let (mut rest, mut segments) = (source.strip_prefix('$').unwrap_or(source), Vec::new());
        while !rest.is_empty() {
            let (segment, tail) = Self::segment(rest, segments.is_empty()).ok_or_else(|| {
                let like = r#"`mass`, `cases[0].stress`, `cases[*].stress` or `["von Mises"]`"#;
                format!(
                    "the JSON path {} is not valid at {}; write one like {like}",
                    quote(source),
                    quote(rest)
                )
            })?;
            segments.push(segment);
            rest = tail;
        }
        if segments.is_empty() {
            Err("the JSON path is empty".to_owned())
        } else {
            Ok(Self(segments))
        }
    }

    fn segment(text: &str, is_first: bool) -> Option<(Segment, &str)> {
        for (open, close) in [("[\"", "\"]"), ("['", "']")] {
            if let Some(inner) = text.strip_prefix(open) {
                return inner
                    .split_once(close)
                    .map(|(key, tail)| (Segment::Key(key.to_owned()), tail));
            }
        }
        if let Some(inner) = text.strip_prefix('[') {
            let (index, tail) = inner.split_once(']')?;
            return Some((
                if index == "*" { Segment::All } else { Segment::Index(index.parse().ok()?) },
                tail,
            ));
        }
        let text = text.strip_prefix('.').or(is_first.then_some(text))?;
        match text.split_at(text.find(['.', '[']).unwrap_or(text.len())) {
            ("", _) => None,
            ("*", tail) => Some((Segment::All, tail)),
            (key, tail) => Some((Segment::Key(key.to_owned()), tail)),
        }
    }

    /// Finds the values in `text`. A JSON document is either the whole text, or begins a line. If
    /// no such document has the value, one that follows a label such as `Result:` is used.
    pub(super) fn find(&self, text: &str) -> Result<Vec<Match>, String> {
        let (mut lines, mut rest) = (Lines::new(text), text.trim_start());
        let (mut matches, mut labelled) = (Vec::new(), Ok(Vec::new()));
        let is_array =
            rest.starts_with('[') && json_object::first(rest).is_ok_and(|all| all == text.trim());
        while !rest.is_empty() {
            if let Some(start) = if is_array { Some(0) } else { self.start(rest) } {
                let line = lines.at(text.len() - rest.len());
                let document = json_object::first(&rest[start..]);
                let length = document.as_ref().map_or(0, |document| document.len());
                let matched = |field| Match {
                    line,
                    tokens: vec![Token::new(&word(field))],
                    problem: None,
                    ends_file: false,
                };
                let found = document
                    .and_then(|document| self.follow(Field::Nested(document.to_owned())))
                    .map(|fields| fields.into_iter().map(matched).collect::<Vec<_>>())
                    .map_err(|cause| format!("the JSON at line {line} is not valid: {cause}"));
                match (found, &mut labelled) {
                    (found, _) if start == 0 => matches.extend(found?),
                    // The document never closes, so the rest of the text is inside it.
                    (Err(cause), _) if length == 0 => return Err(cause),
                    (Ok(found), Ok(labelled)) => labelled.extend(found),
                    (Err(cause), _) => labelled = Err(cause),
                    (Ok(_), Err(_)) => {}
                }
                rest = &rest[start + length..];
            }
            rest = rest.split_once('\n').map_or("", |(_, rest)| rest.trim_start());
        }
        if matches.is_empty() { labelled } else { Ok(matches) }
    }

    /// Finds where a document begins in the first line of `text`. A log has other brackets, as in
    /// `[INFO]` and `[3/10]`.
    fn start(&self, text: &str) -> Option<usize> {
        let line = text.lines().next()?.trim_end();
        let takes_array = !matches!(self.0.first(), Some(Segment::Key(_)));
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
        for segment in &self.0 {
            for field in std::mem::take(&mut fields) {
                let Field::Nested(text) = field else { continue };
                match (segment, text.starts_with('{')) {
                    (Segment::Key(key), true) => {
                        fields.extend(json_object::parse(&text)?.swap_remove(key))
                    }
                    (Segment::All, true) => fields.extend(json_object::parse(&text)?.into_values()),
                    (Segment::All, false) => fields.extend(json_object::items(&text)?),
                    (&Segment::Index(index), false) => {
                        let mut items = json_object::items(&text)?.into_iter();
                        let distance = index.unsigned_abs();
                        fields.extend(if index < 0 {
                            items.nth_back(distance - 1)
                        } else {
                            items.nth(distance)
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
