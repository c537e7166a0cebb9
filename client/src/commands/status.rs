//! `status` shows the state of a study.

use crate::connection::Connection;
use crate::error::Result;

pub(super) async fn run(connection: &Connection, name: &str, json: bool) -> Result<()> {
    connection.summary(name).await?.print(json)
}
