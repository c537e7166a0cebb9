//! A tolerant parser for a flat JSON object.
//!
//! A strict parser would reject an expensive result because of one `NaN` from Python or one
//! `1.5D+03` from Fortran. Here each field is parsed on its own.

use saea_core::study::Value;

use super::number;
use crate::message::quote;

/// The value of one key.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Field {
    /// Text, a Boolean or a finite number.
    Plain(Value),
    Null,
    /// An array or an object, as it was printed.
    Nested(String),
    /// Anything else, NaN and infinity included, as it was printed.
    Unusable(String),
}

impl Field {
    /// Parses a value that has no quotes or brackets.
    pub(crate) fn bare(token: &str) -> Self {
        match (token, number::parse(token)) {
            ("null", _) => Self::Null,
            ("true" | "false", _) => Self::Plain(Value::Boolean(token == "true")),
            (_, Some(value)) if value.as_f64().is_some_and(f64::is_finite) => Self::Plain(value),
            _ => Self::Unusable(token.to_owned()),
        }
    }

    /// The field as a message shows it.
    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Plain(Value::Text(text)) => format!("the text {}", quote(text)),
            Self::Plain(value) => quote(&value.to_string()),
            Self::Null => quote("null"),
            Self::Nested(text) | Self::Unusable(text) => quote(text),
        }
    }
}

pub(crate) type Fields = indexmap::IndexMap<String, Field>;

/// Parses an object that takes up all of `text`.
pub(crate) fn parse(text: &str) -> Result<Fields, String> {
    let mut scanner = Scanner { rest: text };
    let mut fields = Fields::new();
    scanner.expect('{', "`{`")?;
    while !scanner.take('}') {
        let key = scanner.string()?;
        scanner.expect(':', "`:`")?;
        let field = scanner.field('}')?;
        if fields.get(&key).is_some_and(|earlier| *earlier != field) {
            return Err(format!("{} has two values", quote(&key)));
        }
        fields.insert(key, field);
        if !scanner.take(',') {
            scanner.expect('}', "`,` or `}`")?;
            break;
        }
    }
    if scanner.peek().is_some() { Err(scanner.wanted("nothing more")) } else { Ok(fields) }
}

/// Parses the array that `text` begins with.
pub(crate) fn items(text: &str) -> Result<Vec<Field>, String> {
    let (mut scanner, mut items) = (Scanner { rest: text }, Vec::new());
    scanner.expect('[', "`[`")?;
    while !scanner.take(']') {
        items.push(scanner.field(']')?);
        if !scanner.take(',') {
            scanner.expect(']', "`,` or `]`")?;
            break;
        }
    }
    Ok(items)
}

/// Returns the text of the object or the array that `text` begins with.
pub(crate) fn first(text: &str) -> Result<&str, String> {
    Scanner { rest: text }.nested()
}

struct Scanner<'a> {
    rest: &'a str,
}

impl<'a> Scanner<'a> {
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn advance(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        taken
    }

    fn take(&mut self, mark: char) -> bool {
        self.peek() == Some(mark) && !self.advance(1).is_empty()
    }

    fn expect(&mut self, mark: char, what: &str) -> Result<(), String> {
        if self.take(mark) { Ok(()) } else { Err(self.wanted(what)) }
    }

    fn wanted(&self, what: &str) -> String {
        match self.rest.lines().next() {
            Some(found) => format!("expected {what} at {}", quote(found)),
            None => TRUNCATED.to_owned(),
        }
    }

    /// Parses one value. `end` is the bracket that closes the enclosing object or array.
    fn field(&mut self, end: char) -> Result<Field, String> {
        match self.peek() {
            Some('"') => self.string().map(|text| Field::Plain(Value::Text(text))),
            Some('[' | '{') => self.nested().map(|text| Field::Nested(text.to_owned())),
            Some(',' | '}') | None => Err(self.wanted("a value")),
            Some(_) => {
                let length = self.rest.find([',', end, '"']).ok_or(TRUNCATED)?;
                Ok(Field::bare(self.advance(length).trim_end()))
            }
        }
    }

    fn string(&mut self) -> Result<String, String> {
        if self.peek() != Some('"') {
            return Err(self.wanted("a name in double quotes"));
        }
        let mut escaped = false;
        let inner = self.rest.bytes().skip(1).position(|byte| {
            let closes = byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            closes
        });
        let inner = inner.ok_or(TRUNCATED)?;
        let quoted = self.advance(inner + 2);
        // `printf` escapes nothing, so a tab or a Windows path is read literally.
        Ok(serde_json::from_str(quoted).unwrap_or_else(|_| quoted[1..=inner].to_owned()))
    }

    fn nested(&mut self) -> Result<&'a str, String> {
        let (start, mut depth) = (self.rest, 0usize);
        loop {
            self.advance(self.rest.find(['"', '[', ']', '{', '}']).ok_or(TRUNCATED)?);
            if self.rest.starts_with('"') {
                self.string()?;
            } else if matches!(self.advance(1), "[" | "{") {
                depth += 1;
            } else if depth > 1 {
                depth -= 1;
            } else {
                return Ok(&start[..start.len() - self.rest.len()]);
            }
        }
    }
}

const TRUNCATED: &str = "it is cut short";

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    const SAMPLE: &str =
        r#"{"a\"é": -1.5e-7, "b": [1, {"]": "\\"}], "c": null, "d": "µ\n", "e": NaN}"#;

    #[test]
    fn each_kind_of_field_is_told_apart() {
        let expected = [
            ("a\"é", Field::Plain(Value::Double(-1.5e-7))),
            ("b", Field::Nested(r#"[1, {"]": "\\"}]"#.into())),
            ("c", Field::Null),
            ("d", Field::Plain(Value::Text("µ\n".into()))),
            ("e", Field::Unusable("NaN".into())),
        ];
        assert_eq!(parse(SAMPLE), Ok(expected.map(|(key, field)| (key.to_owned(), field)).into()));
    }

    #[test]
    fn an_object_cut_anywhere_is_refused() {
        for (end, _) in SAMPLE.char_indices() {
            assert!(parse(&SAMPLE[..end]).is_err(), "{}", &SAMPLE[..end]);
        }
    }

    #[test]
    fn damaged_objects_are_read_as_a_json_parser_reads_them_and_never_panic() {
        let mut random = StdRng::seed_from_u64(1);
        let sample: Vec<char> = SAMPLE.replace("NaN", "7").chars().collect();
        for _ in 0..5000 {
            let mut damaged = sample.clone();
            for _ in 0..random.random_range(1..4) {
                damaged[random.random_range(0..sample.len())] =
                    sample[random.random_range(0..sample.len())];
            }
            let text = String::from_iter(damaged);
            match (parse(&text), serde_json::from_str::<serde_json::Map<_, _>>(&text)) {
                (Ok(ours), Ok(theirs)) => assert!(ours.keys().eq(theirs.keys()), "{text}"),
                (Err(cause), Ok(_)) => assert!(cause.contains("two values"), "{text}: {cause}"),
                (_, Err(_)) => {}
            }
        }
    }
}
