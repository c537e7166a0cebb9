//! An algorithm with its options as one word, such as `fsapso:swarm=20`.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use saea_core::study::{AlgorithmSpec, Value};
use serde::{Deserialize, Serialize};

/// `NAME[:OPTION=VALUE]…`. The options are kept sorted, so their order does not matter.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Algorithm {
    name: String,
    options: BTreeMap<String, String>,
}

impl Algorithm {
    /// The same algorithm with `option`, written `OPTION=VALUE`, set or replaced.
    pub fn with(mut self, option: &str) -> Result<Self> {
        let (key, value) = option
            .split_once('=')
            .with_context(|| format!("the option `{option}` has no value; write OPTION=VALUE"))?;
        self.options.insert(word(key)?, word(value)?);
        Ok(self)
    }

    /// Whether this is `other`, perhaps with further options.
    pub fn extends(&self, other: &Self) -> bool {
        let shared = |(key, value)| self.options.get(key) == Some(value);
        self.name == other.name && other.options.iter().all(shared)
    }

    /// As a study names it.
    pub fn spec(&self) -> AlgorithmSpec {
        let mut spec = AlgorithmSpec::named(&self.name);
        spec.options.extend(self.options.iter().map(|(key, text)| {
            let value = (text.parse().map(Value::Boolean).ok())
                .or_else(|| text.parse().map(Value::Integer).ok())
                .or_else(|| text.parse().map(Value::Double).ok());
            (key.clone(), value.unwrap_or_else(|| Value::Text(text.clone())))
        }));
        spec
    }
}

/// These words become the names of files.
fn word(text: &str) -> Result<String> {
    let plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    ensure!(
        plain && !text.is_empty(),
        "`{text}` is not a name or a value; write NAME:OPTION=VALUE:OPTION=VALUE"
    );
    Ok(text.to_owned())
}

impl FromStr for Algorithm {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut parts = text.split(':');
        let name = word(parts.next().unwrap_or_default())?;
        parts.try_fold(Self { name, options: BTreeMap::new() }, Self::with)
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.options.iter().try_for_each(|(key, value)| write!(f, ":{key}={value}"))
    }
}

impl TryFrom<String> for Algorithm {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Algorithm> for String {
    fn from(algorithm: Algorithm) -> Self {
        algorithm.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_are_sorted_and_typed() {
        let algorithm: Algorithm = "a:z=true:y=3:x=0.5:w=best".parse().unwrap();
        assert_eq!(algorithm.to_string(), "a:w=best:x=0.5:y=3:z=true");
        let values: Vec<Value> = algorithm.spec().options.into_values().collect();
        let best = Value::Text("best".into());
        assert_eq!(values, [best, Value::Double(0.5), Value::Integer(3), Value::Boolean(true)]);
    }

    #[test]
    fn malformed_words_are_refused() {
        for text in ["", "a:", "a:swarm", "a:swarm=", "a/b", "a:x=1,y=2"] {
            assert!(text.parse::<Algorithm>().is_err(), "{text}");
        }
    }
}
