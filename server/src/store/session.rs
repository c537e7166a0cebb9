//! Running SQL statements, each by itself or together in a transaction.

use super::dialect::Dialect;
use super::engine::{Engine, Transaction};
use super::persistent_errors::PersistentErrors;
use super::row::{Row, SqlValue, args};
use crate::error::Result;

/// Runs each statement by itself, until a transaction is started.
pub(super) struct Session<'a> {
    engine: &'a dyn Engine,
    transaction: Option<Box<dyn Transaction + 'a>>,
    writing: bool,
    errors: &'a PersistentErrors,
}

impl<'a> Session<'a> {
    pub(super) fn new(engine: &'a dyn Engine, writing: bool, errors: &'a PersistentErrors) -> Self {
        Self { engine, transaction: None, writing, errors }
    }

    /// Runs one statement. `sql` is the program's own text: all that users give goes in `args`.
    pub(super) async fn run(&mut self, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>> {
        let rows = match &mut self.transaction {
            Some(transaction) => transaction.run(sql, args).await,
            None => self.engine.run(self.writing, sql, args).await,
        };
        self.errors.record(sql, rows)
    }

    /// Starts a transaction, unless one is open. A reader's transaction sees the database as it was
    /// at one moment.
    pub(super) async fn begin(mut self) -> Result<Self> {
        if self.transaction.is_none() {
            let begun = self.engine.begin(self.writing).await;
            self.transaction = Some(self.errors.record("BEGIN", begun)?);
        }
        Ok(self)
    }

    /// Allows long pauses between this transaction's statements. Otherwise Postgres would end it,
    /// as it does with the transaction of a frozen coordinator.
    pub(super) async fn allow_long_pauses(&mut self) -> Result<()> {
        if self.transaction.is_some() && self.engine.dialect() == Dialect::Postgres {
            self.run("SET LOCAL idle_in_transaction_session_timeout = '60s'", args![]).await?;
        }
        Ok(())
    }

    pub(super) async fn commit(self) -> Result<()> {
        let Some(transaction) = self.transaction else { return Ok(()) };
        self.errors.record("COMMIT", transaction.commit().await)
    }
}

pub(super) fn to_json(value: &(impl serde::Serialize + ?Sized)) -> String {
    serde_json::to_string(value).expect("stored types have string keys and derived serialisers")
}
