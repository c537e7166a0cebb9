//! `status`.

use crate::connection::Connection;
use crate::error::Result;
use crate::show::Summary;

pub(super) async fn run(connection: &Connection, name: &str, json: bool) -> Result<()> {
    Summary::new(connection.study(name).await?)?.print(json)
}
