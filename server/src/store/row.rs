//! Reading a row of any engine.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::de::value::{Error as WordError, StrDeserializer};
use sqlx::sqlite::{Sqlite, SqliteRow};
use sqlx::{Column as _, Decode, Row as _, Type};

use super::Arg;
use crate::error::{Error, Result};

pub(super) enum Row {
    Sqlite(SqliteRow),
    /// Of Postgres or the sandbox, with the names of its columns.
    Plain(Arc<[String]>, Vec<Arg>),
}

/// What a column can be read as.
pub(super) trait Field<'r>: Decode<'r, Sqlite> + Type<Sqlite> {
    fn of(value: &'r Arg) -> Option<Self>;
}

macro_rules! fields {
    ($($type:ty: $($pattern:pat => $value:expr),+;)*) => {$(
        impl<'r> Field<'r> for $type {
            fn of(value: &'r Arg) -> Option<Self> {
                match value {
                    $($pattern => Some($value),)+
                    _ => None,
                }
            }
        }
    )*};
}

fields! {
    i64: Arg::Integer(Some(n)) => *n;
    Option<i64>: Arg::Integer(n) => *n;
    &'r str: Arg::Text(Some(text)) => text;
    String: Arg::Text(Some(text)) => text.clone();
    Option<String>: Arg::Text(text) => text.clone(), Arg::Integer(None) => None;
    Vec<u8>: Arg::Bytes(Some(bytes)) => bytes.clone();
}

impl Row {
    pub(super) fn get<'r, T: Field<'r>>(&'r self, column: &str) -> Result<T> {
        match self {
            Self::Sqlite(row) => row.try_get(column).map_err(|error| damaged(column, error)),
            Self::Plain(columns, values) => {
                let place = columns.iter().position(|name| name == column);
                place
                    .and_then(|k| T::of(&values[k]))
                    .ok_or_else(|| damaged(column, "no such value"))
            }
        }
    }

    pub(super) fn columns(&self) -> Vec<&str> {
        match self {
            Self::Sqlite(row) => row.columns().iter().map(|column| column.name()).collect(),
            Self::Plain(columns, _) => columns.iter().map(String::as_str).collect(),
        }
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
