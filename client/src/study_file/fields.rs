//! Typed access to a TOML table that notes each mistake and carries on.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::time::Duration;

use saea_core::study::{Mistake, Value, nearest};
use toml::de::{DeTable, DeValue};

type KeyPath = Vec<String>;

/// The mistakes so far, and where each key of the file is.
pub(super) struct Log {
    offsets: RefCell<HashMap<KeyPath, usize>>,
    mistakes: RefCell<Vec<Mistake>>,
    /// Keys that could not be read. What validation says of their stand-ins is noise.
    unread: RefCell<Vec<KeyPath>>,
    /// Whether the file parsed, so that a key which is absent is really missing.
    whole: bool,
}

impl Log {
    pub(super) fn new(document: &DeTable<'_>, whole: bool) -> Self {
        let log = Self {
            offsets: RefCell::default(),
            mistakes: RefCell::default(),
            unread: RefCell::default(),
            whole,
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
            // No key of a study lies deeper.
            if let Some(inner) = value.get_ref().as_table().filter(|_| path.len() < 3) {
                self.index(inner, &path);
            }
        }
    }

    pub(super) fn add(&self, mistake: Mistake) {
        self.unread.borrow_mut().push(mistake.path.clone());
        self.mistakes.borrow_mut().push(mistake);
    }

    /// Places `alias`, which the file only implies, at the key `path`.
    pub(super) fn alias(&self, alias: &[&str], path: &[&str]) {
        let mut offsets = self.offsets.borrow_mut();
        if let Some(&offset) = offsets.get(&owned(path)) {
            offsets.entry(owned(alias)).or_insert(offset);
        }
    }

    /// All mistakes with their byte offsets, given those that validation found in the result.
    pub(super) fn finish(self, invalid: Vec<Mistake>) -> Vec<(Option<usize>, Mistake)> {
        let (offsets, unread) = (self.offsets.into_inner(), self.unread.into_inner());
        let place = |mistake: Mistake| {
            (
                (1..=mistake.path.len())
                    .rev()
                    .find_map(|end| offsets.get(&mistake.path[..end]).copied()),
                mistake,
            )
        };
        let real = |mistake: &Mistake| {
            !unread.contains(&mistake.path)
                && (self.whole || mistake.path.len() > 1 || offsets.contains_key(&mistake.path))
        };
        // One line with `count` makes many variables, all wrong in the same way.
        let mut seen = HashSet::new();
        let invalid = invalid
            .into_iter()
            .filter(real)
            .map(place)
            .filter(|(offset, mistake)| seen.insert((*offset, mistake.mend.clone())));
        self.mistakes.into_inner().into_iter().map(place).chain(invalid).collect()
    }
}

fn owned(path: &[&str]) -> KeyPath {
    path.iter().map(|&key| key.to_owned()).collect()
}

/// A table of the file. Its getters give `None` for a key that is absent or wrong.
pub(super) struct Fields<'a> {
    pub(super) log: &'a Log,
    pub(super) path: Vec<&'a str>,
    table: &'a DeTable<'a>,
}

impl<'a> Fields<'a> {
    pub(super) fn root(table: &'a DeTable<'a>, log: &'a Log) -> Self {
        Self { log, path: Vec::new(), table }
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.table.keys().map(|key| &**key.get_ref())
    }

    pub(super) fn raw(&self, key: &str) -> Option<&'a DeValue<'a>> {
        self.table.get(key).map(|value| value.get_ref())
    }

    pub(super) fn wrong(&self, key: &str, cause: impl Into<String>, mend: impl Into<String>) {
        self.log.add(Mistake::new(&self.path_to(key), cause, mend));
    }

    /// Silences validation about `key`, whose mistake is reported elsewhere.
    pub(super) fn excuse(&self, path: &[&str]) {
        self.log.unread.borrow_mut().push(owned(&[&self.path, path].concat()));
    }

    fn path_to<'k>(&self, key: &'k str) -> Vec<&'k str>
    where
        'a: 'k,
    {
        [&self.path[..], &[key]].concat()
    }

    /// Notes each key that is not `known`, and each `required` one, given with an example, that is missing.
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
            if !self.log.whole || unknown.iter().any(|other| nearest(other, known) == Some(key)) {
                self.excuse(&[key]);
            } else {
                let place =
                    self.path.last().map(|table| format!(" from `{table}`")).unwrap_or_default();
                self.wrong(
                    key,
                    format!("`{key}` is missing{place}"),
                    format!("add it, such as {example}"),
                );
            }
        }
    }

    /// The value of `key` if `parse` takes it; otherwise a mistake that asks for `wanted`.
    pub(super) fn get<T>(
        &self,
        key: &str,
        wanted: &str,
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
            self.wrong(key, format!("`{key}` cannot be {found}"), format!("give {wanted}"));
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

    /// `1e3` is as good as `1000`.
    pub(super) fn whole<T: TryFrom<i64>>(&self, key: &str, wanted: &str) -> Option<T> {
        self.get(key, wanted, |raw| match scalar(raw)? {
            Value::Integer(n) => n.try_into().ok(),
            Value::Double(x) if x.fract() == 0.0 && x.abs() < 9e15 => (x as i64).try_into().ok(),
            _ => None,
        })
    }

    pub(super) fn value(&self, key: &str) -> Option<Value> {
        self.get(key, "a number, text, true or false", scalar)
    }

    pub(super) fn duration(&self, key: &str) -> Option<Duration> {
        let wanted = "a time with its unit, in quotes, such as \"90s\" or \"2h 30m\"";
        self.get(key, wanted, |raw| humantime::parse_duration(raw.as_str()?).ok())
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
