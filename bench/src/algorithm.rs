//! An algorithm with its options, written as one word such as `fsapso:swarm=20`.
//!
//! `auto` has no options in a study file, so here its options are its tuning parameters. Each
//! tuning therefore has its own name, and the store and the tables never mix two tunings.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use saea_core::benchmark::Tuning;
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
    /// Sets or replaces one option, which is written `OPTION=VALUE`.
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

    /// The algorithm as a study specifies it. The tuning of `auto` is not part of a study.
    pub fn spec(&self) -> AlgorithmSpec {
        let mut spec = AlgorithmSpec::named(&self.name);
        for (key, text) in self.options.iter().filter(|_| !self.is_auto()) {
            let value = (text.parse().map(Value::Boolean).ok())
                .or_else(|| text.parse().map(Value::Integer).ok())
                .or_else(|| text.parse().map(Value::Double).ok());
            spec.options.insert(key.clone(), value.unwrap_or_else(|| Value::Text(text.clone())));
        }
        spec
    }

    pub(crate) fn is_auto(&self) -> bool {
        self.name == "auto"
    }

    /// The tuning of `auto`. For any other algorithm it is the default, which has no effect.
    pub(crate) fn tuning(&self) -> Result<Tuning> {
        let options = self.options.iter().filter(|_| self.is_auto());
        let settings: Vec<String> = options.map(|(key, text)| format!("{key}={text}")).collect();
        Ok(Tuning::parse(&settings)?)
    }
}

/// Only a few characters are allowed, because these words become folder names.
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
