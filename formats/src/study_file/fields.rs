//! Reads typed values from a TOML table. It records each mistake and continues, so that all are
//! reported at once.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::time::Duration;

use saea_core::study::{Mistake, Value, nearest};
use toml::de::{DeTable, DeValue};

type KeyPath = Vec<String>;

/// The mistakes so far, and the byte offset of each key in the file.
pub(super) struct MistakeLog {
    offsets: RefCell<HashMap<KeyPath, usize>>,
    mistakes: RefCell<Vec<Mistake>>,
    /// The keys that could not be read. They have default values, so validation errors about them
    /// are dropped.
    unreadable: RefCell<Vec<KeyPath>>,
    /// After a syntax error, a key that seems to be absent may only have been skipped by the
    /// parser.
    is_valid_toml: bool,
}

impl MistakeLog {
    pub(super) fn new(document: &DeTable<'_>, is_valid_toml: bool) -> Self {
        let log = Self {
            offsets: RefCell::default(),
            mistakes: RefCell::default(),
            unreadable: RefCell::default(),
            is_valid_toml,
        };
        log.index(document, &[]);
        log
    }

    fn index(&self, table: &DeTable<'_>, path: &[&str]) {
        for (key, value) in table {
            let path = [path, &[key.get_ref()]].concat();
            self.offsets.borrow_mut().insert(owned(&path), key.span().start);
            if key.get_ref().contains('\u{fffd}')
                || value.get_ref().as_str().is_some_and(|text| text.contains('\u{fffd}'))
            {
                self.add(Mistake::new(
                    &path,
                    "this line is not valid UTF-8",
                    "save the file as UTF-8",
                ));
            }
            // No key of a study is nested deeper than this.
            if let Some(inner) = value.get_ref().as_table().filter(|_| path.len() < 3) {
                self.index(inner, &path);
            }
        }
    }

    pub(super) fn add(&self, mistake: Mistake) {
        self.unreadable.borrow_mut().push(mistake.path.clone());
        self.mistakes.borrow_mut().push(mistake);
    }

    /// Gives `alias` the location of the key `path`. For example, `x1` gets that of `x` with a
    /// `count`.
    pub(super) fn alias(&self, alias: &[&str], path: &[&str]) {
        let mut offsets = self.offsets.borrow_mut();
        if let Some(&offset) = offsets.get(&owned(path)) {
            offsets.entry(owned(alias)).or_insert(offset);
        }
    }

    /// Returns all mistakes with their byte offsets. `invalid` holds those that validation found.
    pub(super) fn finish(self, invalid: Vec<Mistake>) -> Vec<(Option<usize>, Mistake)> {
        let (offsets, unreadable) = (self.offsets.into_inner(), self.unreadable.into_inner());
        let locate = |mistake: Mistake| {
            (
                (1..=mistake.path.len())
                    .rev()
                    .find_map(|end| offsets.get(&mistake.path[..end]).copied()),
                mistake,
            )
        };
        let is_relevant = |mistake: &Mistake| {
            !unreadable.contains(&mistake.path)
                && (self.is_valid_toml
                    || mistake.path.len() > 1
                    || offsets.contains_key(&mistake.path))
        };
        // One line with `count` makes many variables. Their common mistake is reported once.
        let mut seen = HashSet::new();
        let invalid = invalid
            .into_iter()
            .filter(is_relevant)
            .map(locate)
            .filter(|(offset, mistake)| seen.insert((*offset, mistake.mend.clone())));
        self.mistakes.into_inner().into_iter().map(locate).chain(invalid).collect()
    }
}

fn owned(path: &[&str]) -> KeyPath {
    path.iter().map(|&key| key.to_owned()).collect()
}

/// A table of the file. Its getters give `None` for a key that is absent or wrong.
pub(super) struct Fields<'a> {
    pub(super) log: &'a MistakeLog,
    pub(super) path: Vec<&'a str>,
    table: &'a DeTable<'a>,
}

impl<'a> Fields<'a> {
    pub(super) fn root(table: &'a DeTable<'a>, log: &'a MistakeLog) -> Self {
        Self { log, path: Vec::new(), table }
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.table.keys().map(|key| &**key.get_ref())
    }

    pub(super) fn raw(&self, key: &str) -> Option<&'a DeValue<'a>> {
        self.table.get(key).map(|value| value.get_ref())
    }

    pub(super) fn report(&self, key: &str, cause: impl Into<String>, fix: impl Into<String>) {
        self.log.add(Mistake::new(&self.path_to(key), cause, fix));
    }

    /// Drops validation errors about `path`, whose mistake is reported elsewhere.
    pub(super) fn suppress(&self, path: &[&str]) {
        self.log.unreadable.borrow_mut().push(owned(&[&self.path, path].concat()));
    }

    fn path_to<'k>(&self, key: &'k str) -> Vec<&'k str>
    where
        'a: 'k,
    {
        [&self.path[..], &[key]].concat()
    }

    /// Reports each key that is not `known`, and each `required` key that is missing. A required
    /// key comes with an example.
    pub(super) fn expect(&self, known: &[&str], required: &[(&str, &str)]) {
        let unknown: Vec<&str> = self.keys().filter(|key| !known.contains(key)).collect();
        for key in &unknown {
            let mut mistake = Mistake::unknown(&self.path_to(key), "key", key, known);
            if !self.path.is_empty() && ["budget", "seed", "algorithm", "noisy"].contains(key) {
                mistake.mend = "move it to the top of the file, above the first [table]".into();
            }
            self.log.mistakes.borrow_mut().push(mistake);
        }
        for &(key, example) in required.iter().filter(|(key, _)| self.raw(key).is_none()) {
            if !self.log.is_valid_toml
                || unknown.iter().any(|other| nearest(other, known) == Some(key))
            {
                self.suppress(&[key]);
            } else {
                let place =
                    self.path.last().map(|table| format!(" from `{table}`")).unwrap_or_default();
                self.report(
                    key,
                    format!("`{key}` is missing{place}"),
                    format!("add it, such as {example}"),
                );
            }
        }
    }

    /// Returns the value of `key` if `parse` accepts it. Otherwise it reports a mistake that asks
    /// for `expected`.
    pub(super) fn get<T>(
        &self,
        key: &str,
        expected: &str,
        parse: impl FnOnce(&'a DeValue<'a>) -> Option<T>,
    ) -> Option<T> {
        let raw = self.raw(key)?;
        let parsed = parse(raw);
        if parsed.is_none() {
            let found = match scalar(raw) {
                Some(Value::Text(text)) => format!("the text {text:?}"),
                Some(value) => value.to_string(),
                None => format!("this {}", raw.type_str()),
            };
            self.report(key, format!("`{key}` cannot be {found}"), format!("give {expected}"));
        }
        parsed
    }

    pub(super) fn table(&self, key: &'a str, example: &str) -> Option<Self> {
        let table = self.get(key, &format!("a table, such as {example}"), DeValue::as_table)?;
        Some(Self { log: self.log, path: self.path_to(key), table })
    }

    pub(super) fn text(&self, key: &str) -> Option<String> {
        self.get(key, "text in double quotes", DeValue::as_str).map(str::to_owned)
    }

    pub(super) fn number(&self, key: &str) -> Option<f64> {
        self.get(key, "a number, without quotes", |raw| scalar(raw)?.as_f64())
    }

    /// Reads a whole number. It accepts `1e3` as well as `1000`.
    pub(super) fn whole<T: TryFrom<i64>>(&self, key: &str, expected: &str) -> Option<T> {
        self.get(key, expected, |raw| match scalar(raw)? {
            Value::Integer(n) => n.try_into().ok(),
            Value::Double(x) if x.fract() == 0.0 && x.abs() < 9e15 => (x as i64).try_into().ok(),
            _ => None,
        })
    }

    pub(super) fn value(&self, key: &str) -> Option<Value> {
        self.get(key, "a number, text, true or false", scalar)
    }

    pub(super) fn duration(&self, key: &str) -> Option<Duration> {
        let expected = "a time with its unit, in quotes, such as \"90s\" or \"2h 30m\"";
        self.get(key, expected, |raw| humantime::parse_duration(raw.as_str()?).ok())
    }

    pub(super) fn choice<T: Copy>(
        &self,
        key: &str,
        what: &str,
        choices: &[(&str, T)],
    ) -> Option<T> {
        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        let word = self.get(key, &format!("\"{}\"", names.join("\" or \"")), DeValue::as_str)?;
        let chosen = choices.iter().find(|(name, _)| *name == word);
        if chosen.is_none() {
            self.log.add(Mistake::unknown(&self.path_to(key), what, word, &names));
        }
        chosen.map(|&(_, choice)| choice)
    }
}

pub(super) fn scalar(raw: &DeValue<'_>) -> Option<Value> {
    match raw {
        DeValue::Boolean(flag) => Some(Value::Boolean(*flag)),
        DeValue::Integer(n) => i64::from_str_radix(n.as_str(), n.radix()).ok().map(Value::Integer),
        DeValue::Float(x) => x.as_str().parse().ok().map(Value::Double),
        DeValue::String(text) => Some(Value::Text(text.to_string())),
        DeValue::Datetime(_) | DeValue::Array(_) | DeValue::Table(_) => None,
    }
}
