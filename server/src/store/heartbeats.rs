//! The heartbeats of workers and coordinators, and the leases that workers' heartbeats renew.
//!
//! A heartbeat raises a counter, so that no two clocks are ever compared. An `incarnation` is a
//! fencing token: it tells a restarted worker process from the earlier one with the same id.

use std::collections::BTreeMap;

use serde_json::json;

use super::Store;
use super::row::{Row, SqlValue, args};
use super::session::to_json;
use crate::coordinator::{BY_HAND, Millis, Worker};
use crate::error::Result;

/// A coordinator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Process {
    pub(crate) id: i64,
    pub(crate) host: String,
    pub(crate) pid: u32,
}

/// A worker's heartbeat.
pub(crate) struct Heartbeat {
    pub(crate) worker_id: String,
    /// The attempts whose leases it renews.
    pub(crate) holding: Vec<String>,
    pub(crate) draining: bool,
    /// The incarnation of the process that sent it, or 0 if the worker does not report one.
    pub(crate) incarnation: i64,
}

/// A running attempt, and the heartbeats of its worker.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Lease {
    pub(crate) study_id: i64,
    pub(crate) attempt_id: String,
    /// The count of the worker's heartbeats, if the latest one named this attempt.
    pub(crate) heartbeats: Option<i64>,
    pub(crate) worker_has_left: bool,
}

/// The column of a worker `w` that [`read_worker`] needs besides the table's.
const RUNNING: &str = "(SELECT count(*) FROM saea_attempts a WHERE a.worker_id = w.id AND a.state = 'running') AS running";

fn read_worker(row: &Row) -> Result<Worker> {
    Ok(Worker {
        id: row.get("id")?,
        name: row.get("name")?,
        simulator: row.get("simulator")?,
        version: row.get("version")?,
        slots: row.count("slots")?,
        running: row.count("running")?,
        incarnation: row.get("incarnation")?,
        draining: row.count("draining")? == 1,
        seen_at: row.get("seen_at")?,
    })
}

impl Store {
    pub(crate) async fn register_worker(
        &self,
        worker: &Worker,
        holding: &[String],
        lease: Millis,
    ) -> Result<()> {
        let sql = "INSERT INTO saea_workers AS w \
            (id, name, simulator, version, slots, holding, seen_at, live_until, incarnation, draining, beats) \
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, 0, 0) ON CONFLICT (id) DO UPDATE SET name = $2, simulator = $3, \
            version = $4, slots = $5, holding = $6, seen_at = $7, live_until = $8, beats = w.beats + 1, left_at = NULL, \
            incarnation = CASE WHEN $9 > w.incarnation THEN $9 WHEN $9 = 0 THEN w.incarnation + 1 ELSE w.incarnation END, \
            draining = CASE WHEN $9 = w.incarnation AND $9 <> 0 THEN w.draining ELSE 0 END";
        let Worker { id, name, simulator, version, slots, seen_at, incarnation, .. } =
            worker.clone();
        let (holding, live_until) = (to_json(holding), seen_at + lease);
        let args =
            args![id, name, simulator, version, slots, holding, seen_at, live_until, incarnation];
        self.writer().run(sql, args).await.map(drop)
    }

    /// Renews the leases that the `heartbeats` name. Returns the workers that are registered, each with
    /// whether it is being drained.
    pub(crate) async fn record_worker_heartbeats(
        &self,
        heartbeats: &[Heartbeat],
        now: Millis,
        lease: Millis,
    ) -> Result<BTreeMap<String, bool>> {
        let is_latest = "(process = 0 OR process >= incarnation)";
        let sql = format!(
            "WITH heard (worker, held, leaving, process) AS ({}) \
             UPDATE saea_workers SET beats = CASE WHEN {is_latest} THEN beats + 1 ELSE beats END, \
             holding = CASE WHEN {is_latest} THEN held ELSE holding END, \
             draining = CASE WHEN {is_latest} THEN draining | leaving ELSE draining END, \
             seen_at = $2, live_until = $3 FROM heard WHERE id = worker AND left_at IS NULL RETURNING id, draining",
            self.dialect().select_json("saea_workers", "id, holding, draining, incarnation", "$1"),
        );
        let row = |Heartbeat { worker_id, holding, draining, incarnation }: &Heartbeat| json!({ "id": worker_id, "holding": to_json(holding), "draining": u8::from(*draining), "incarnation": incarnation });
        let rows = to_json(&heartbeats.iter().map(row).collect::<Vec<_>>());
        let read = |row: &Row| Ok((row.get("id")?, row.count("draining")? == 1));
        self.writer().run(&sql, args![rows, now, now + lease]).await?.iter().map(read).collect()
    }

    /// Marks a worker as gone, unless a later `incarnation` of it has registered.
    pub(crate) async fn worker_leaves(
        &self,
        id: &str,
        incarnation: i64,
        now: Millis,
    ) -> Result<()> {
        let sql =
            "UPDATE saea_workers SET left_at = $3 WHERE id = $1 AND (incarnation <= $2 OR $2 = 0)";
        self.writer().run(sql, args![id, incarnation, now]).await.map(drop)
    }

    pub(crate) async fn drain_workers(&self, name: &str) -> Result<()> {
        let sql = "UPDATE saea_workers SET draining = 1 WHERE name = $1";
        self.writer().run(sql, args![name]).await.map(drop)
    }

    /// For each pull, which is a worker's id and an attempt's id: the worker if it is registered,
    /// and whether the attempt exists already. The latter makes a repeated pull idempotent.
    pub(crate) async fn admissions(
        &self,
        pulls: &[(String, String)],
    ) -> Result<Vec<Option<(Worker, bool)>>> {
        let (workers, attempts): (Vec<String>, Vec<String>) = pulls.iter().cloned().unzip();
        let sql = format!(
            "SELECT *, {RUNNING}, (SELECT count(*) FROM saea_attempts a WHERE {}) AS repeated \
             FROM saea_workers w WHERE {} AND left_at IS NULL",
            self.dialect().is_in("a.id", "text", "$2"),
            self.dialect().is_in("w.id", "text", "$1"),
        );
        let rows = self.reader().run(&sql, args![to_json(&workers), to_json(&attempts)]).await?;
        let repeated = match rows.first().map(|row| row.count("repeated")).transpose()? {
            Some(1..) => self.find_attempts(&attempts).await?,
            _ => Vec::new(),
        };
        let workers = rows.iter().map(read_worker).collect::<Result<Vec<_>>>()?;
        let admit = |(worker_id, attempt_id): &(String, String)| {
            let worker = workers.iter().find(|worker| worker.id == *worker_id)?.clone();
            Some((worker, repeated.iter().any(|found| found.attempt_id == *attempt_id)))
        };
        Ok(pulls.iter().map(admit).collect())
    }

    pub(crate) async fn live_workers(&self, now: Millis) -> Result<Vec<Worker>> {
        let sql = format!(
            "SELECT *, {RUNNING} FROM saea_workers w WHERE left_at IS NULL AND live_until >= $1 ORDER BY simulator, name, id"
        );
        self.reader().run(&sql, args![now]).await?.iter().map(read_worker).collect()
    }

    /// Deletes the workers whose leases ended before `time`. If one returns, it registers again.
    pub(crate) async fn forget_workers(&self, time: Millis) -> Result<()> {
        self.writer()
            .run("DELETE FROM saea_workers WHERE live_until < $1", args![time])
            .await
            .map(drop)
    }

    /// The running attempts of the studies that `owner` owns, except those that are evaluated by hand.
    pub(crate) async fn leases(&self, owner: i64) -> Result<Vec<Lease>> {
        let sql = "SELECT a.study_id, a.id, w.beats, COALESCE(w.holding, '[]') AS holding, w.left_at \
            FROM saea_attempts a LEFT JOIN saea_workers w ON w.id = a.worker_id \
            WHERE a.state = 'running' AND a.worker_id <> $2 AND (SELECT owner FROM saea_studies s WHERE s.id = a.study_id) = $1";
        let read = |row: &Row| {
            let attempt_id: String = row.get("id")?;
            let named = row.json::<Vec<String>>("holding")?.contains(&attempt_id);
            Ok(Lease {
                study_id: row.get("study_id")?,
                attempt_id,
                heartbeats: row.get::<Option<i64>>("beats")?.filter(|_| named),
                worker_has_left: row.get::<Option<i64>>("left_at")?.is_some(),
            })
        };
        self.reader().run(sql, args![owner, BY_HAND]).await?.iter().map(read).collect()
    }

    /// The study and the id of each running attempt of a worker, if this `incarnation` of the worker
    /// has not registered yet.
    pub(crate) async fn attempts_before(
        &self,
        id: &str,
        incarnation: i64,
    ) -> Result<Vec<(i64, String)>> {
        self.running_attempts("(w.incarnation < $2 OR $2 = 0)", args![id, incarnation]).await
    }

    /// The study and the id of each running attempt of a worker that has left.
    pub(crate) async fn attempts_left_by(&self, id: &str) -> Result<Vec<(i64, String)>> {
        self.running_attempts("w.left_at IS NOT NULL", args![id]).await
    }

    async fn running_attempts(
        &self,
        condition: &str,
        args: Vec<SqlValue>,
    ) -> Result<Vec<(i64, String)>> {
        let sql = format!(
            "SELECT a.study_id, a.id FROM saea_attempts a JOIN saea_workers w ON w.id = a.worker_id \
             WHERE a.worker_id = $1 AND a.state = 'running' AND {condition}"
        );
        let read = |row: &Row| Ok((row.get("study_id")?, row.get("id")?));
        self.reader().run(&sql, args).await?.iter().map(read).collect()
    }

    pub(crate) async fn record_coordinator_heartbeat(
        &self,
        process: &Process,
        now: Millis,
    ) -> Result<()> {
        let sql = "INSERT INTO saea_coordinators (id, host, pid, seen_at, beats) VALUES ($1, $2, $3, $4, 0) \
            ON CONFLICT (id) DO UPDATE SET beats = saea_coordinators.beats + 1, seen_at = $4";
        self.writer()
            .run(sql, args![process.id, process.host.as_str(), process.pid, now])
            .await
            .map(drop)
    }

    /// Each coordinator with the count of its heartbeats, and the time of the latest.
    pub(crate) async fn coordinators(&self) -> Result<Vec<(Process, i64, Millis)>> {
        let read = |row: &Row| {
            let process =
                Process { id: row.get("id")?, host: row.get("host")?, pid: row.count("pid")? };
            Ok((process, row.get("beats")?, row.get("seen_at")?))
        };
        self.reader()
            .run("SELECT * FROM saea_coordinators", args![])
            .await?
            .iter()
            .map(read)
            .collect()
    }

    /// Removes a coordinator, so that any other may adopt its studies. It does nothing if the
    /// coordinator has sent more than this count of heartbeats.
    pub(crate) async fn remove_coordinator(&self, id: i64, heartbeats: i64) -> Result<()> {
        let sql = "DELETE FROM saea_coordinators WHERE id = $1 AND beats <= $2";
        self.writer().run(sql, args![id, heartbeats]).await.map(drop)
    }
}
