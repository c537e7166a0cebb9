//! Who is alive: the rows that workers and coordinators keep beating.

use super::Store;
use super::sql::{Row, args, to_json};
use crate::coordinator::{Millis, Worker};
use crate::error::Result;

/// A coordinator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Process {
    pub(crate) id: i64,
    pub(crate) host: String,
    pub(crate) pid: u32,
}

/// A running attempt, and its worker's signs of life.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Lease {
    pub(crate) study_id: i64,
    pub(crate) attempt_id: String,
    pub(crate) worker_id: String,
    /// The count of the worker's heartbeats, if the latest one named this attempt.
    pub(crate) beats: Option<i64>,
    pub(crate) worker_has_left: bool,
}

fn read_worker(row: &Row, running: u32) -> Result<Worker> {
    Ok(Worker {
        id: row.get("id")?,
        name: row.get("name")?,
        simulator: row.get("simulator")?,
        version: row.get("version")?,
        slots: row.count("slots")?,
        running,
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
        let sql = "INSERT INTO saea_workers (id, name, simulator, version, slots, holding, seen_at, live_until, beats) \
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, 0) ON CONFLICT (id) DO UPDATE SET name = $2, simulator = $3, version = $4, \
            slots = $5, holding = $6, seen_at = $7, live_until = $8, beats = saea_workers.beats + 1, left_at = NULL";
        let Worker { id, name, simulator, version, slots, seen_at, .. } = worker.clone();
        let args =
            args![id, name, simulator, version, slots, to_json(holding), seen_at, seen_at + lease];
        self.writer().run(sql, args).await.map(drop)
    }

    /// Renews the leases of the attempts `holding`. `false` if the worker is not registered.
    pub(crate) async fn worker_beat(
        &self,
        id: &str,
        holding: &[String],
        now: Millis,
        lease: Millis,
    ) -> Result<bool> {
        let sql = "UPDATE saea_workers SET beats = beats + 1, holding = $2, seen_at = $3, live_until = $4 \
            WHERE id = $1 AND left_at IS NULL RETURNING id";
        Ok(!self.writer().run(sql, args![id, to_json(holding), now, now + lease]).await?.is_empty())
    }

    pub(crate) async fn worker_leaves(&self, id: &str, now: Millis) -> Result<()> {
        self.writer()
            .run("UPDATE saea_workers SET left_at = $2 WHERE id = $1", args![id, now])
            .await
            .map(drop)
    }

    /// A registered worker, and whether the attempt `attempt_id` exists: all that a pull must know.
    pub(crate) async fn worker_and_attempt(
        &self,
        id: &str,
        attempt_id: &str,
    ) -> Result<Option<(Worker, bool)>> {
        let sql = "SELECT *, (SELECT number FROM saea_attempts WHERE id = $2) AS attempt \
            FROM saea_workers WHERE id = $1 AND left_at IS NULL";
        let rows = self.reader().run(sql, args![id, attempt_id]).await?;
        rows.first()
            .map(|row| Ok((read_worker(row, 0)?, row.get::<Option<i64>>("attempt")?.is_some())))
            .transpose()
    }

    pub(crate) async fn live_workers(&self, now: Millis) -> Result<Vec<Worker>> {
        let sql = "SELECT *, (SELECT count(*) FROM saea_attempts a WHERE a.worker_id = w.id AND a.state = 'running') AS running \
            FROM saea_workers w WHERE left_at IS NULL AND live_until >= $1 ORDER BY simulator, name, id";
        self.reader()
            .run(sql, args![now])
            .await?
            .iter()
            .map(|row| read_worker(row, row.count("running")?))
            .collect()
    }

    /// Forgets workers last heard of before `time`. Should one return, it registers again.
    pub(crate) async fn forget_workers(&self, time: Millis) -> Result<()> {
        self.writer()
            .run("DELETE FROM saea_workers WHERE live_until < $1", args![time])
            .await
            .map(drop)
    }

    /// The running attempts of the studies that `owner` owns.
    pub(crate) async fn leases(&self, owner: i64) -> Result<Vec<Lease>> {
        let sql = "SELECT a.study_id, a.id, a.worker_id, w.beats, COALESCE(w.holding, '[]') AS holding, w.left_at \
            FROM saea_attempts a LEFT JOIN saea_workers w ON w.id = a.worker_id \
            WHERE a.state = 'running' AND (SELECT owner FROM saea_studies s WHERE s.id = a.study_id) = $1";
        let read = |row: &Row| {
            let attempt_id: String = row.get("id")?;
            let named = row.json::<Vec<String>>("holding")?.contains(&attempt_id);
            Ok(Lease {
                study_id: row.get("study_id")?,
                attempt_id,
                worker_id: row.get("worker_id")?,
                beats: row.get::<Option<i64>>("beats")?.filter(|_| named),
                worker_has_left: row.get::<Option<i64>>("left_at")?.is_some(),
            })
        };
        self.reader().run(sql, args![owner]).await?.iter().map(read).collect()
    }

    /// The studies of which a worker has a running attempt.
    pub(crate) async fn studies_of_worker(&self, id: &str) -> Result<Vec<i64>> {
        let sql = "SELECT DISTINCT study_id FROM saea_attempts WHERE worker_id = $1 AND state = 'running'";
        self.reader().run(sql, args![id]).await?.iter().map(|row| row.get("study_id")).collect()
    }

    pub(crate) async fn coordinator_beat(&self, process: &Process, now: Millis) -> Result<()> {
        let sql = "INSERT INTO saea_coordinators (id, host, pid, seen_at, beats) VALUES ($1, $2, $3, $4, 0) \
            ON CONFLICT (id) DO UPDATE SET beats = saea_coordinators.beats + 1, seen_at = $4";
        self.writer()
            .run(sql, args![process.id, process.host.as_str(), process.pid, now])
            .await
            .map(drop)
    }

    /// Each coordinator with the count of its beats, and the time of the latest.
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

    /// Leaves the coordinator's studies free for any other to adopt.
    pub(crate) async fn remove_coordinator(&self, id: i64) -> Result<()> {
        self.writer().run("DELETE FROM saea_coordinators WHERE id = $1", args![id]).await.map(drop)
    }
}
