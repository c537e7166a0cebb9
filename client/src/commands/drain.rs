//! `drain` tells workers to finish their simulations and exit.

use saea_proto::v1::DrainWorkersRequest;

use crate::connection::Connection;
use crate::error::Result;

pub(super) async fn run(connection: &Connection, name: String, json: bool) -> Result<()> {
    let reply = connection.workers().drain_workers(DrainWorkersRequest { name }).await;
    super::workers::print(connection.response(reply)?.workers, json)
}
