//! `best`.

use crate::connection::Connection;
use crate::error::Result;
use crate::show::{self, Summary};

pub(super) async fn run(connection: &Connection, name: &str, json: bool) -> Result<()> {
    let summary = Summary::new(connection.study(name).await?)?.with_front(connection).await?;
    if json {
        show::json(&summary.to_json())
    } else {
        show::text(&summary.answer.in_full(&summary.spec))
    }
}
