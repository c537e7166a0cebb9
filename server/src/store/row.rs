//! The values that go into a SQL statement, and the rows that come out of it.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::de::value::{Error as WordError, StrDeserializer};

use crate::error::{Error, Result};

/// A value of SQL, or a null of its type.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum SqlValue {
    Integer(Option<i64>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

macro_rules! value_from {
    ($($type:ty => $make:expr;)*) => {$(
        impl From<$type> for SqlValue {
            fn from(value: $type) -> Self {
                $make(value)
            }
        }
    )*};
}

value_from! {
    i64 => |n| SqlValue::Integer(Some(n));
    u32 => |n| SqlValue::Integer(Some(i64::from(n)));
    bool => |flag| SqlValue::Integer(Some(i64::from(flag)));
    Option<i64> => SqlValue::Integer;
    &str => |text: &str| SqlValue::Text(Some(text.to_owned()));
    String => |text| SqlValue::Text(Some(text));
    Option<String> => SqlValue::Text;
    Option<Vec<u8>> => SqlValue::Bytes;
}

/// The values of `$1`, `$2`, …
macro_rules! args {
    ($($value:expr),* $(,)?) => { vec![$($crate::store::row::SqlValue::from($value)),*] };
}
pub(super) use args;

/// One row of a statement's result.
pub struct Row {
    pub(super) columns: Arc<[String]>,
    pub(super) values: Vec<SqlValue>,
}

/// A type that a column can be read as.
pub(super) trait Field<'r>: Sized {
    fn of(value: &'r SqlValue) -> Option<Self>;
}

macro_rules! fields {
    ($($type:ty: $($pattern:pat => $value:expr),+;)*) => {$(
        impl<'r> Field<'r> for $type {
            fn of(value: &'r SqlValue) -> Option<Self> {
                match value {
                    $($pattern => Some($value),)+
                    _ => None,
                }
            }
        }
    )*};
}

fields! {
    i64: SqlValue::Integer(Some(n)) => *n;
    Option<i64>: SqlValue::Integer(n) => *n;
    &'r str: SqlValue::Text(Some(text)) => text;
    String: SqlValue::Text(Some(text)) => text.clone();
    Option<String>: SqlValue::Text(text) => text.clone(), SqlValue::Integer(None) => None;
    Vec<u8>: SqlValue::Bytes(Some(bytes)) => bytes.clone();
}

impl Row {
    pub(super) fn get<'r, T: Field<'r>>(&'r self, column: &str) -> Result<T> {
        let position = self.columns.iter().position(|name| name == column);
        let value = &self.values[position.ok_or_else(|| damaged(column, "it is missing"))?];
        T::of(value).ok_or_else(|| damaged(column, "its value has the wrong type"))
    }

    pub(super) fn columns(&self) -> Vec<&str> {
        self.columns.iter().map(String::as_str).collect()
    }

    pub(super) fn count(&self, column: &str) -> Result<u32> {
        self.get::<i64>(column)?.try_into().map_err(|error| damaged(column, error))
    }

    pub(super) fn json<T: DeserializeOwned>(&self, column: &str) -> Result<T> {
        serde_json::from_str(self.get(column)?).map_err(|error| damaged(column, error))
    }

    /// An enum that is stored as the name of its variant.
    pub(super) fn word<T: DeserializeOwned>(&self, column: &str) -> Result<T> {
        T::deserialize(StrDeserializer::<WordError>::new(self.get(column)?))
            .map_err(|error| damaged(column, error))
    }
}

fn damaged(column: &str, error: impl std::fmt::Display) -> Error {
    Error::Damaged(format!("column `{column}`: {error}"))
}
