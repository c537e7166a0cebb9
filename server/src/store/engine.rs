//! What the store needs of a database engine: single statements, and transactions.

use async_trait::async_trait;

use super::dialect::Dialect;
use super::row::{Row, SqlValue};
use crate::error::Result;

/// The connections to one database. Postgres and SQLite each implement it.
#[async_trait]
pub trait Engine: Send + Sync {
    /// The dialect of SQL that the store must write for it.
    fn dialect(&self) -> Dialect;

    /// Runs one statement, which commits by itself. `args` are the values of `$1`, `$2`, …
    async fn run(&self, writing: bool, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>>;

    /// Starts a transaction. One that is not `writing` sees the database as it was at one moment,
    /// and blocks no writer.
    async fn begin<'a>(&'a self, writing: bool) -> Result<Box<dyn Transaction + 'a>>;

    /// Whether it is open for writing. If not, a write may be refused, or may lock another host out.
    fn is_writing(&self) -> bool;

    /// Closes every connection.
    async fn close(&self);
}

/// An open transaction. Dropping it rolls it back.
#[async_trait]
pub trait Transaction: Send {
    /// Runs one statement.
    async fn run(&mut self, sql: &str, args: Vec<SqlValue>) -> Result<Vec<Row>>;

    /// After an error, the commit may or may not have happened.
    async fn commit(self: Box<Self>) -> Result<()>;
}
