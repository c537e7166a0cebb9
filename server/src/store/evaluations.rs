//! Reading evaluations and their attempts.

use std::ops::RangeInclusive;
use std::time::Duration;

use saea_core::Past;

use super::Store;
use super::row::{Row, args};
use super::session::{Session, to_json};
use crate::coordinator::{Attempt, AttemptState, Evaluation, EvaluationState, Study};
use crate::error::Result;

/// The evaluation and worker that an attempt belongs to, and its state.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct AttemptRecord {
    pub(crate) attempt_id: String,
    pub(crate) worker_id: String,
    pub(crate) study_id: i64,
    pub(crate) number: u32,
    pub(crate) attempt: AttemptState,
    pub(crate) evaluation: EvaluationState,
}

pub(super) fn read_evaluation(row: &Row) -> Result<Evaluation> {
    Ok(Evaluation {
        number: row.count("number")?,
        state: row.word("state")?,
        origin: row.word("origin")?,
        point: row.json("point")?,
        outputs: row.json("outputs")?,
        message: row.get("message")?,
        fingerprint: row.get("fingerprint")?,
        losses: row.count("losses")?,
        created_at: row.get("created_at")?,
        attempts: Vec::new(),
    })
}

fn read_attempt(row: &Row) -> Result<Attempt> {
    Ok(Attempt {
        id: row.get("id")?,
        worker_id: row.get("worker_id")?,
        worker_name: row.get("worker_name")?,
        state: row.word("state")?,
        started_at: row.get("started_at")?,
        ended_at: row.get("ended_at")?,
        duration: row
            .get::<Option<i64>>("duration")?
            .map(|micros| Duration::from_micros(micros.unsigned_abs())),
        message: row.get("message")?,
        outputs: None,
        log: row.get("log")?,
    })
}

impl Store {
    /// Up to `limit` evaluations that follow number `after`, in order, without their attempts.
    pub(crate) async fn evaluations(
        &self,
        study_id: i64,
        after: u32,
        limit: u32,
    ) -> Result<Vec<Evaluation>> {
        let sql = "SELECT * FROM saea_evaluations WHERE study_id = $1 AND number > $2 AND number <= $2 + $3 ORDER BY number";
        self.reader()
            .run(sql, args![study_id, after, limit])
            .await?
            .iter()
            .map(read_evaluation)
            .collect()
    }

    /// The evaluations of these `numbers`, in order, without their attempts.
    pub(crate) async fn numbered(&self, study_id: i64, numbers: &[u32]) -> Result<Vec<Evaluation>> {
        if numbers.is_empty() {
            return Ok(Vec::new());
        }
        let (dialect, select) =
            (self.dialect(), "SELECT * FROM saea_evaluations WHERE study_id = $1");
        let sql = dialect.numbered(select, &dialect.items("bigint", "$2")) + " ORDER BY number";
        let rows = self.reader().run(&sql, args![study_id, to_json(numbers)]).await?;
        rows.iter().map(read_evaluation).collect()
    }

    /// The evaluations among `numbers`, in order, with their attempts but without their points,
    /// which are most of their bytes. With `since`, only those that changed after that revision of the study.
    pub(crate) async fn evaluations_without_points(
        &self,
        study_id: i64,
        numbers: RangeInclusive<u32>,
        since: Option<i64>,
    ) -> Result<Vec<Evaluation>> {
        let mut args = args![study_id, *numbers.start(), *numbers.end()];
        // The `ORDER BY` and the `+ 0` make the query planner choose the right index.
        let condition = match since {
            Some(revision) => {
                args.push(revision.into());
                "revision > $4 AND number + 0 BETWEEN $2 AND $3 ORDER BY revision"
            }
            None => "number BETWEEN $2 AND $3 ORDER BY number",
        };
        let sql = format!(
            "SELECT number, state, origin, losses, created_at, message, outputs, fingerprint, \
             '{{}}' AS point FROM saea_evaluations WHERE study_id = $1 AND {condition}"
        );
        let rows = self.reader().run(&sql, args).await?;
        let mut evaluations = rows.iter().map(read_evaluation).collect::<Result<Vec<_>>>()?;
        evaluations.sort_by_key(|evaluation| evaluation.number);
        self.add_attempts(study_id, &mut evaluations, false).await?;
        Ok(evaluations)
    }

    /// The evaluations that `study` counts, as its algorithm takes them.
    pub(crate) async fn history(&self, study: &Study) -> Result<Vec<Past>> {
        const PAGE: u32 = 2000;
        let mut history = Vec::new();
        for after in (0..study.size()).step_by(PAGE as usize) {
            let page = self.evaluations(study.id, after, PAGE.min(study.size() - after)).await?;
            history.extend(page.into_iter().map(Past::from));
        }
        Ok(history)
    }

    /// One evaluation, without its attempts.
    pub(crate) async fn evaluation(
        &self,
        study_id: i64,
        number: u32,
    ) -> Result<Option<Evaluation>> {
        let Some(before) = number.checked_sub(1) else { return Ok(None) };
        Ok(self.evaluations(study_id, before, 1).await?.pop())
    }

    /// Loads the attempts of `evaluations`, which must be sorted by number.
    pub(crate) async fn add_attempts(
        &self,
        study_id: i64,
        evaluations: &mut [Evaluation],
        logs: bool,
    ) -> Result<()> {
        self.add_attempts_in(&mut self.reader(), study_id, evaluations, logs).await
    }

    pub(super) async fn add_attempts_in(
        &self,
        session: &mut Session<'_>,
        study_id: i64,
        evaluations: &mut [Evaluation],
        logs: bool,
    ) -> Result<()> {
        let numbers: Vec<u32> = evaluations.iter().map(|evaluation| evaluation.number).collect();
        let select = format!(
            "SELECT number, ordinal, id, worker_id, worker_name, state, started_at, ended_at, duration, message, \
             {} AS log FROM saea_attempts WHERE study_id = $1",
            if logs { "log" } else { "''" },
        );
        let wanted = self.dialect().items("bigint", "$2");
        let sql = self.dialect().numbered(&select, &wanted) + " ORDER BY number, ordinal";
        for row in session.run(&sql, args![study_id, to_json(&numbers)]).await? {
            if let Ok(at) = numbers.binary_search(&row.count("number")?) {
                evaluations[at].attempts.push(read_attempt(&row)?);
            }
        }
        Ok(())
    }

    /// Those of the attempts `ids` that exist.
    pub(crate) async fn find_attempts(&self, ids: &[String]) -> Result<Vec<AttemptRecord>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let sql = format!(
            "SELECT a.id, a.worker_id, a.study_id, a.number, a.state, \
               (SELECT e.state FROM saea_evaluations e WHERE e.study_id = a.study_id AND e.number = a.number) AS evaluation \
             FROM saea_attempts a WHERE {}",
            self.dialect().is_in("a.id", "text", "$1"),
        );
        let read = |row: &Row| {
            Ok(AttemptRecord {
                attempt_id: row.get("id")?,
                worker_id: row.get("worker_id")?,
                study_id: row.get("study_id")?,
                number: row.count("number")?,
                attempt: row.word("state")?,
                evaluation: row.word("evaluation")?,
            })
        };
        self.reader().run(&sql, args![to_json(ids)]).await?.iter().map(read).collect()
    }
}
