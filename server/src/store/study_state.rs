//! Reading and committing a study's [`StudyState`]: the only way in which a study changes.
//!
//! This is optimistic concurrency control. A coordinator keeps the state between commits, and
//! commits on condition that the study's revision has not changed. If it has, the coordinator locks
//! the study and reads the state again.

use serde_json::json;

use super::Store;
use super::dialect::Dialect;
use super::evaluations::read_evaluation;
use super::row::{SqlValue, args};
use super::session::{Session, to_json};
use super::studies::read_study;
use crate::coordinator::{Changes, Evaluation, StudyState, state_name};
use crate::error::{Error, Result};

/// An import is written in statements of about this size, which bounds the memory that it takes.
const IMPORT_BYTES: usize = 512 << 10;

/// The evaluations to load, besides the open ones and those that may be rerun to test an outage.
#[derive(Clone, Debug, Default)]
pub(crate) struct ToLoad {
    /// The evaluations of these attempts.
    pub(crate) attempts: Vec<String>,
    /// Every failed, timed-out and lost evaluation.
    pub(crate) failures: bool,
    /// Every evaluation.
    pub(crate) all: bool,
    /// Every evaluation that changed after this revision.
    pub(crate) since: Option<i64>,
}

/// A study's row, locked until this is committed or dropped.
pub(crate) struct LockedStudy<'a> {
    store: &'a Store,
    session: Session<'a>,
}

impl LockedStudy<'_> {
    /// Writes what has changed in `state`, and releases the lock.
    pub(crate) async fn commit(self, state: &StudyState) -> Result<()> {
        if !state.is_changed() {
            return self.session.commit().await;
        }
        self.store.write(self.session, state).await?.then_some(()).ok_or_else(Error::deleted)
    }
}

impl Store {
    /// Locks a study, and reads its state for the coordinator `me`.
    pub(crate) async fn lock(
        &self,
        id: i64,
        to_load: &ToLoad,
        me: i64,
    ) -> Result<(LockedStudy<'_>, StudyState)> {
        let mut session = self.writer().begin().await?;
        if to_load.all {
            session.allow_long_pauses().await?;
        }
        let sql = match self.dialect() {
            Dialect::Postgres => "SELECT * FROM saea_studies WHERE id = $1 FOR NO KEY UPDATE",
            Dialect::Sqlite => "SELECT * FROM saea_studies WHERE id = $1",
        };
        let study =
            read_study(session.run(sql, args![id]).await?.first().ok_or_else(Error::deleted)?)?;
        let of_study = "SELECT * FROM saea_evaluations WHERE study_id = $1";
        let is_needed = self.dialect().is_in("id", "text", "$3");
        let attempted = format!("SELECT number FROM saea_attempts WHERE {is_needed}");
        let mut sql = format!(
            "{of_study} AND state IN ('queued', 'running') UNION ALL {of_study} AND revision > $2 UNION ALL {}",
            self.dialect().numbered(of_study, &attempted),
        );
        sql += " UNION ALL ";
        sql += &self.dialect().numbered(of_study, &self.dialect().items("bigint", "$4"));
        if to_load.failures {
            sql += &format!(" UNION ALL {of_study} AND state IN ('failed', 'timed_out', 'lost')");
        }
        let since = if to_load.all { 0 } else { to_load.since.unwrap_or(study.revision) };
        let rows = session
            .run(
                &sql,
                args![id, since, to_json(&to_load.attempts), to_json(&study.probe_candidates())],
            )
            .await?;
        let mut evaluations = rows.iter().map(read_evaluation).collect::<Result<Vec<_>>>()?;
        evaluations.sort_by_key(|evaluation| evaluation.number);
        evaluations.dedup_by_key(|evaluation| evaluation.number);
        self.add_attempts_in(&mut session, id, &mut evaluations, false).await?;
        Ok((LockedStudy { store: self, session }, StudyState::new(study, evaluations, me)))
    }

    /// Writes what has changed in `state`. If the state is stale, it writes nothing and returns
    /// `false`.
    pub(crate) async fn commit_if_current(&self, state: &StudyState) -> Result<bool> {
        self.write(self.writer(), state).await
    }

    pub(super) async fn write(&self, mut session: Session<'_>, state: &StudyState) -> Result<bool> {
        let (id, Changes { evaluations, attempts, snapshot, imports }) =
            (state.study().id, state.changes());
        if !imports.is_empty() {
            session = session.begin().await?;
            session.allow_long_pauses().await?;
        }
        let mut args = study_args(state);
        let current = match &self.commit_sql {
            CommitSql::Single(sql) => {
                args.extend(args![evaluation_rows(state), attempt_rows(state), snapshot.clone()]);
                !session.run(sql, args).await?.is_empty()
            }
            CommitSql::Separate(sql) => {
                session = session.begin().await?;
                let current = !session.run(UPDATE_STUDY, args).await?.is_empty();
                if current && !evaluations.is_empty() {
                    session.run(&sql.evaluations, args![evaluation_rows(state)]).await?;
                }
                if current && !attempts.is_empty() {
                    session.run(&sql.attempts, args![attempt_rows(state)]).await?;
                }
                if current && snapshot.is_some() {
                    session.run(&sql.snapshot, args![id, snapshot.clone()]).await?;
                }
                current
            }
        };
        if current && !imports.is_empty() {
            self.write_imports(&mut session, state).await?;
        }
        session.commit().await?;
        Ok(current)
    }

    async fn write_imports(&self, session: &mut Session<'_>, state: &StudyState) -> Result<()> {
        let sql = Upserts::new(self.dialect(), ["$1", "$1", "$2"], "true").evaluations;
        for import in &state.changes().imports {
            let mut evaluations = import.evaluations(&state.study().spec).peekable();
            while evaluations.peek().is_some() {
                let mut rows = String::new();
                while rows.len() < IMPORT_BYTES
                    && let Some(evaluation) = evaluations.next()
                {
                    rows.push(if rows.is_empty() { '[' } else { ',' });
                    rows += &to_json(&evaluation_row(state, &evaluation?));
                }
                session.run(&sql, args![rows + "]"]).await?;
            }
        }
        Ok(())
    }
}

const UPDATE_STUDY: &str = "UPDATE saea_studies SET revision = revision + 1, state = $3, reason = $4, budget = $5, \
    issued = $6, active = $7, owner = $8, term = $9, tally = $10, spec = COALESCE($11, spec), \
    imported = $12 WHERE id = $1 AND revision = $2 RETURNING id";

fn study_args(state: &StudyState) -> Vec<SqlValue> {
    let study = state.study();
    args![
        study.id,
        study.revision,
        state_name(&study.lifecycle),
        study.reason.replace('\0', ""),
        study.spec.budget,
        study.issued,
        study.is_active(),
        study.owner,
        study.fencing_token,
        to_json(&study.tally),
        state.spec_is_changed().then(|| to_json(&*study.spec)),
        study.imported,
    ]
}

fn evaluation_rows(state: &StudyState) -> String {
    let numbers = state.changes().evaluations.iter();
    let rows = numbers.map(|&number| evaluation_row(state, state.evaluation(number)));
    to_json(&rows.collect::<Vec<_>>())
}

fn evaluation_row(state: &StudyState, evaluation: &Evaluation) -> serde_json::Value {
    json!({
        "study_id": state.study().id,
        "number": evaluation.number,
        "state": evaluation.state,
        "origin": evaluation.origin,
        "losses": evaluation.losses,
        "revision": state.study().revision + 1,
        "created_at": evaluation.created_at,
        "message": evaluation.message,
        "point": to_json(&evaluation.point),
        "outputs": to_json(&evaluation.outputs),
        "fingerprint": evaluation.fingerprint,
    })
}

fn attempt_rows(state: &StudyState) -> String {
    let rows = state.changes().attempts.iter().map(|&(number, ordinal)| {
        let attempt = &state.evaluation(number).attempts[ordinal];
        json!({
            "study_id": state.study().id,
            "number": number,
            "ordinal": ordinal,
            "id": attempt.id,
            "worker_id": attempt.worker_id,
            "worker_name": attempt.worker_name,
            "state": attempt.state,
            "started_at": attempt.started_at,
            "ended_at": attempt.ended_at,
            "duration": attempt.duration.and_then(|duration| i64::try_from(duration.as_micros()).ok()),
            "message": attempt.message,
            "outputs": attempt.outputs.as_ref().map(to_json),
            "log": attempt.log,
        })
    });
    to_json(&rows.collect::<Vec<_>>())
}

/// The SQL of a commit.
pub(super) enum CommitSql {
    /// One statement, so that a commit to Postgres is one round trip.
    Single(String),
    Separate(Upserts),
}

pub(super) struct Upserts {
    evaluations: String,
    attempts: String,
    snapshot: String,
}

impl CommitSql {
    pub(super) fn new(dialect: Dialect) -> Self {
        if dialect == Dialect::Sqlite {
            return Self::Separate(Upserts::new(dialect, ["$1", "$1", "$2"], "true"));
        }
        let Upserts { evaluations, attempts, snapshot } =
            Upserts::new(dialect, ["$13", "$14", "$15::bytea"], "EXISTS (TABLE study)");
        let sql = format!(
            "WITH study AS ({UPDATE_STUDY}), e AS ({evaluations}), a AS ({attempts}), s AS ({snapshot}) TABLE study"
        );
        Self::Single(sql)
    }
}

impl Upserts {
    /// Each takes its rows from one of the `parameters`, and writes them if `condition` holds.
    fn new(dialect: Dialect, parameters: [&str; 3], condition: &str) -> Self {
        let [evaluations, attempts, snapshot] = parameters;
        let upsert = |table: &str, key: &str, fixed: &str, changing: &str, parameter: &str| {
            let columns = format!("{key}, {fixed}, {changing}");
            let updates: Vec<String> = changing
                .split(", ")
                .map(|column| format!("{column} = excluded.{column}"))
                .collect();
            let (rows, updates) =
                (dialect.select_json(table, &columns, parameter), updates.join(", "));
            format!(
                "INSERT INTO {table} ({columns}) {rows} WHERE {condition} ON CONFLICT ({key}) DO UPDATE SET {updates}"
            )
        };
        Self {
            evaluations: upsert(
                "saea_evaluations",
                "study_id, number",
                "origin, created_at, point",
                "state, losses, revision, message, outputs, fingerprint",
                evaluations,
            ),
            attempts: upsert(
                "saea_attempts",
                "study_id, number, ordinal",
                "id, worker_id, worker_name, started_at",
                "state, ended_at, duration, message, outputs, log",
                attempts,
            ),
            snapshot: format!(
                "INSERT INTO saea_snapshots (study_id, state) SELECT $1, {snapshot} WHERE {snapshot} IS NOT NULL AND {condition} \
                 ON CONFLICT (study_id) DO UPDATE SET state = excluded.state"
            ),
        }
    }
}
