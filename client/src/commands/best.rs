//! `best` shows the best design, or the Pareto front.

use crate::connection::Connection;
use crate::error::Result;
use crate::show;

pub(super) async fn run(connection: &Connection, name: &str, json: bool) -> Result<()> {
    let summary = connection.with_front(connection.summary(name).await?).await?;
    if json {
        show::json(&summary.to_json())
    } else {
        show::text(&summary.outcome.in_full(&summary.spec))
    }
}
