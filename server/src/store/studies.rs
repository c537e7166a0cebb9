//! Creating, finding and deleting studies.

use std::sync::Arc;

use super::Store;
use super::row::{Row, args};
use super::session::to_json;
use crate::coordinator::{Study, StudyState, Worker};
use crate::error::Result;
use crate::scope::Scope;

const UNFINISHED: &str = "state IN ('running', 'paused')";

/// A study that a coordinator has work to do for.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Active {
    pub(crate) id: i64,
    pub(crate) name: String,
    pub(crate) revision: i64,
    pub(crate) owner: Option<i64>,
    /// Whether it has no owner, or one that is gone.
    pub(crate) orphaned: bool,
}

pub(super) fn read_study(row: &Row) -> Result<Study> {
    Ok(Study {
        id: row.get("id")?,
        spec: Arc::new(row.json("spec")?),
        lifecycle: row.word("state")?,
        reason: row.get("reason")?,
        issued: row.count("issued")?,
        imported: row.count("imported")?,
        revision: row.get("revision")?,
        owner: row.get("owner")?,
        fencing_token: row.get("term")?,
        created_at: row.get("created_at")?,
        tally: row.json("tally")?,
    })
}

impl Store {
    /// Stores a new study together with what has changed in its `state`. Returns `false` if its
    /// name is taken.
    pub(crate) async fn insert_study(&self, state: &StudyState) -> Result<bool> {
        let study = state.study();
        let sql = "INSERT INTO saea_studies \
            (id, name, simulator, budget, owner, created_at, tally, spec, state, reason, issued, imported, active, revision, term) \
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, 'running', '', 0, 0, 1, 0, 0) ON CONFLICT (name) DO NOTHING RETURNING id";
        let spec = &*study.spec;
        let (name, simulator) = (spec.name.as_str(), spec.simulator.name.as_str());
        let args = args![
            study.id,
            name,
            simulator,
            spec.budget,
            study.owner,
            study.created_at,
            to_json(&study.tally),
            to_json(spec)
        ];
        let mut session = self.writer().begin().await?;
        let inserted = !session.run(sql, args).await?.is_empty();
        if inserted && state.is_changed() {
            return self.write(session, state).await;
        }
        session.commit().await?;
        Ok(inserted)
    }

    pub(crate) async fn study(&self, name: &str) -> Result<Option<Study>> {
        let rows =
            self.reader().run("SELECT * FROM saea_studies WHERE name = $1", args![name]).await?;
        rows.first().map(read_study).transpose()
    }

    pub(crate) async fn study_by_id(&self, id: i64) -> Result<Option<Study>> {
        let rows = self.reader().run("SELECT * FROM saea_studies WHERE id = $1", args![id]).await?;
        rows.first().map(read_study).transpose()
    }

    /// Up to `limit` studies whose names sort after `after`.
    pub(crate) async fn studies(&self, after: &str, limit: u32) -> Result<Vec<Study>> {
        let sql = "SELECT * FROM saea_studies WHERE name > $1 ORDER BY name LIMIT $2";
        self.reader().run(sql, args![after, limit]).await?.iter().map(read_study).collect()
    }

    pub(crate) async fn study_names(&self) -> Result<Vec<String>> {
        self.reader()
            .run("SELECT name FROM saea_studies", args![])
            .await?
            .iter()
            .map(|row| row.get("name"))
            .collect()
    }

    pub(crate) async fn active_studies(&self) -> Result<Vec<Active>> {
        let sql = "SELECT s.id, s.name, s.revision, s.owner, c.id AS coordinator \
            FROM saea_studies s LEFT JOIN saea_coordinators c ON c.id = s.owner WHERE s.active = 1";
        let read = |row: &Row| {
            Ok(Active {
                id: row.get("id")?,
                name: row.get("name")?,
                revision: row.get("revision")?,
                owner: row.get("owner")?,
                orphaned: row.get::<Option<i64>>("coordinator")?.is_none(),
            })
        };
        self.reader().run(sql, args![]).await?.iter().map(read).collect()
    }

    /// Whether a study in `scope` wants, or may again want, workers of `simulator`.
    pub(crate) async fn is_wanted(&self, simulator: &str, scope: &Scope) -> Result<bool> {
        let only = match scope {
            Scope::All => None,
            Scope::Study(name) => Some(name.clone()),
            Scope::Nothing => return Ok(false),
        };
        let sql = format!(
            "SELECT id FROM saea_studies WHERE simulator = $1 AND name = COALESCE($2, name) AND {UNFINISHED} LIMIT 1"
        );
        Ok(!self.reader().run(&sql, args![simulator, only]).await?.is_empty())
    }

    pub(crate) async fn all_unfinished(&self) -> Result<Vec<Study>> {
        let sql = format!("SELECT * FROM saea_studies WHERE {UNFINISHED} ORDER BY name");
        self.reader().run(&sql, args![]).await?.iter().map(read_study).collect()
    }

    /// The unfinished studies that have quarantined `worker`.
    pub(crate) async fn studies_that_restrict(&self, worker: &Worker) -> Result<Vec<i64>> {
        // Only those that mention it are read.
        let sql = format!(
            "SELECT * FROM saea_studies WHERE simulator = $1 AND {UNFINISHED} AND replace(tally, $2, '') <> tally"
        );
        let rows = self.reader().run(&sql, args![&*worker.simulator, to_json(&worker.id)]).await?;
        let studies = rows.iter().map(read_study).collect::<Result<Vec<_>>>()?.into_iter();
        Ok(studies.filter(|s| s.tally.worker_health.restricts(&worker.id)).map(|s| s.id).collect())
    }

    /// How many studies are in each state.
    pub(crate) async fn study_counts(&self) -> Result<Vec<(String, u32)>> {
        let sql = "SELECT state, count(*) AS studies FROM saea_studies GROUP BY state";
        let read = |row: &Row| Ok((row.get("state")?, row.count("studies")?));
        self.reader().run(sql, args![]).await?.iter().map(read).collect()
    }

    /// How many studies a new one called `name` would join; 0 if there is one of that name.
    pub(crate) async fn other_studies(&self, name: &str) -> Result<u32> {
        let sql = "SELECT count(*) AS studies FROM saea_studies \
            WHERE NOT EXISTS (SELECT id FROM saea_studies WHERE name = $1)";
        self.reader().run(sql, args![name]).await?.first().map_or(Ok(0), |row| row.count("studies"))
    }

    /// Removes a study with all that belongs to it. `false` if it is under way, or gone already.
    pub(crate) async fn delete_idle_study(&self, id: i64) -> Result<bool> {
        let sql =
            "DELETE FROM saea_studies WHERE id = $1 AND (active = 0 OR issued = 0) RETURNING id";
        Ok(!self.writer().run(sql, args![id]).await?.is_empty())
    }

    pub(crate) async fn snapshot(&self, id: i64) -> Result<Option<Vec<u8>>> {
        let rows = self
            .reader()
            .run("SELECT state FROM saea_snapshots WHERE study_id = $1", args![id])
            .await?;
        rows.first().map(|row| row.get("state")).transpose()
    }
}
