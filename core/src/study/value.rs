//! The typed values that pass between a study and its simulator.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A variable's value, a simulator's output or an algorithm's option.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Value {
    /// True or false.
    Boolean(bool),
    /// A whole number.
    Integer(i64),
    /// A real number.
    Double(f64),
    /// Text, such as the name of a material.
    Text(String),
}

impl Value {
    /// The value as a real number, if it is a number of either kind.
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Integer(n) => Some(n as f64),
            Self::Double(x) => Some(x),
            Self::Boolean(_) | Self::Text(_) => None,
        }
    }
}

/// A real number prints with the fewest digits that read back to the same bits.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean(flag) => write!(f, "{flag}"),
            Self::Integer(n) => write!(f, "{n}"),
            Self::Double(x) => write!(f, "{x:?}"),
            Self::Text(text) => f.write_str(text),
        }
    }
}

/// Named values in a meaningful order: a point, or a simulator's outputs.
pub type Record = indexmap::IndexMap<String, Value>;
