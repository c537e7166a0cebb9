//! Reads an algorithm's options. A wrong option is reported, and never silently replaced by its
//! default.

use std::ops::RangeInclusive;

use crate::study::{AlgorithmSpec, Mistake, Value};

/// Each getter returns `None` for an option that is absent or wrong, and records the mistake.
pub(crate) struct Options<'a> {
    spec: &'a AlgorithmSpec,
    known: Vec<&'static str>,
    mistakes: Vec<Mistake>,
}

impl<'a> Options<'a> {
    pub(crate) fn new(spec: &'a AlgorithmSpec) -> Self {
        Self { spec, known: Vec::new(), mistakes: Vec::new() }
    }

    pub(crate) fn count(
        &mut self,
        key: &'static str,
        range: RangeInclusive<usize>,
    ) -> Option<usize> {
        let wanted = format!("a whole number from {} to {}", range.start(), range.end());
        self.read(key, &wanted, |value| match *value {
            Value::Integer(n) => usize::try_from(n).ok().filter(|n| range.contains(n)),
            _ => None,
        })
    }

    pub(crate) fn number(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Option<f64> {
        let wanted = format!("a number from {:?} to {:?}", range.start(), range.end());
        self.read(key, &wanted, |value| value.as_f64().filter(|x| range.contains(x)))
    }

    pub(crate) fn flag(&mut self, key: &'static str) -> Option<bool> {
        self.read(key, "true or false", |value| match *value {
            Value::Boolean(flag) => Some(flag),
            _ => None,
        })
    }

    pub(crate) fn choice<T: Copy>(
        &mut self,
        key: &'static str,
        choices: &[(&str, T)],
    ) -> Option<T> {
        self.known.push(key);
        let word = self.spec.options.get(key)?.to_string();
        let chosen = choices.iter().find(|(name, _)| *name == word);
        if chosen.is_none() {
            let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
            self.mistakes.push(Mistake::unknown(&["algorithm", key], key, &word, &names));
        }
        chosen.map(|&(_, choice)| choice)
    }

    fn read<T>(
        &mut self,
        key: &'static str,
        wanted: &str,
        parse: impl Fn(&Value) -> Option<T>,
    ) -> Option<T> {
        self.known.push(key);
        let value = self.spec.options.get(key)?;
        let parsed = parse(value);
        if parsed.is_none() {
            let cause = format!("`{key}` cannot be {value}");
            self.mistakes.push(Mistake::new(&["algorithm", key], cause, format!("give {wanted}")));
        }
        parsed
    }

    /// Reports the options that were wrong, and those that the algorithm does not have.
    pub(crate) fn finish(mut self) -> Result<(), Vec<Mistake>> {
        let what = format!("{} option", self.spec.name);
        for key in self.spec.options.keys().filter(|key| !self.known.contains(&key.as_str())) {
            self.mistakes.push(Mistake::unknown(&["algorithm", key], &what, key, &self.known));
        }
        if self.mistakes.is_empty() { Ok(()) } else { Err(self.mistakes) }
    }
}
