//! Running one statement on a SQLite connection, and the meaning of its errors.

use std::sync::Arc;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode};

use crate::error::{Error, Result};
use crate::store::row::{Row, SqlValue};

/// Runs `sql`, with `args` as the values of `$1`, `$2`, …
pub fn query(connection: &Connection, sql: &str, args: &[SqlValue]) -> Result<Vec<Row>> {
    let run = || {
        let mut statement = connection.prepare_cached(sql)?;
        // To SQLite, `$2` is a name and not a position.
        for (arg, number) in args.iter().zip(1..) {
            let Some(index) = statement.parameter_index(&format!("${number}"))? else { continue };
            match arg {
                SqlValue::Integer(n) => statement.raw_bind_parameter(index, n),
                SqlValue::Text(text) => statement.raw_bind_parameter(index, text),
                SqlValue::Bytes(bytes) => statement.raw_bind_parameter(index, bytes),
            }?;
        }
        let columns: Arc<[String]> = statement.column_names().map(Into::into).collect();
        let read = |row: &rusqlite::Row<'_>| {
            let values = (0..columns.len()).map(|k| row.get_ref(k).map(value));
            Ok(Row { values: values.collect::<Result<_, _>>()?, columns: columns.clone() })
        };
        statement.raw_query().mapped(read).collect::<Result<_, _>>()
    };
    run().map_err(classify)
}

/// A value that the store never writes is kept as bytes, so that reading it gives an error.
fn value(value: ValueRef<'_>) -> SqlValue {
    match value {
        ValueRef::Null => SqlValue::Integer(None),
        ValueRef::Integer(n) => SqlValue::Integer(Some(n)),
        ValueRef::Real(x) => SqlValue::Bytes(Some(x.to_be_bytes().into())),
        ValueRef::Text(text) => {
            str::from_utf8(text).map_or_else(|_| SqlValue::Bytes(Some(text.into())), SqlValue::from)
        }
        ValueRef::Blob(bytes) => SqlValue::Bytes(Some(bytes.into())),
    }
}

/// Tells an error that needs the user's help from one that may pass by itself.
pub(super) fn classify(error: rusqlite::Error) -> Error {
    let (code, message) = match error {
        rusqlite::Error::SqliteFailure(failure, message) => {
            (failure.code, message.unwrap_or_else(|| failure.to_string()))
        }
        rusqlite::Error::SqlInputError { error, msg, .. } => (error.code, msg),
        other => return Error::Unavailable(other.to_string()),
    };
    match code {
        // `Unknown` is SQLite's generic error, such as for a missing table.
        ErrorCode::Unknown | ErrorCode::TooBig | ErrorCode::ConstraintViolation => {
            Error::Database(message)
        }
        ErrorCode::PermissionDenied | ErrorCode::ReadOnly | ErrorCode::CannotOpen => {
            Error::Database(format!("{message}; check the rights to it and to its folder"))
        }
        ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase => Error::Database(format!(
            "{message}; check that it is a saea database, or restore it from a backup"
        )),
        _ => Error::Unavailable(message),
    }
}
