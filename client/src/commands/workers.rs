//! `workers` lists the live workers.

use saea_proto::v1::{ListWorkersRequest, Worker};
use serde_json::json;

use crate::connection::Connection;
use crate::error::Result;
use crate::show;

pub(super) async fn run(connection: &Connection, json: bool) -> Result<()> {
    let reply = connection.workers().list_workers(ListWorkersRequest {}).await;
    print(connection.response(reply)?.workers, json)
}

pub(super) fn print(workers: Vec<Worker>, json: bool) -> Result<()> {
    if json {
        let object = |worker: Worker| {
            json!({
                "name": worker.name,
                "simulator": worker.simulator,
                "version": worker.simulator_version,
                "slots": worker.slots,
                "running": worker.running,
                "draining": worker.draining,
                "seen": worker.seen_time.map(|time| time.to_string()),
            })
        };
        return show::json(&workers.into_iter().map(object).collect());
    }
    let row = |worker: Worker| {
        let seen = worker.seen_time.map(show::time).unwrap_or_default();
        let draining = if worker.draining { ", draining" } else { "" };
        let busy = format!("{}/{}{draining}", worker.running, worker.slots);
        [worker.name, worker.simulator, worker.simulator_version.unwrap_or_default(), busy, seen]
    };
    show::table(
        ["worker", "simulator", "version", "busy", "last seen"],
        workers.into_iter().map(row),
    )
}
