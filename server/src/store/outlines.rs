//! Reading evaluations without their points, which are most of their bytes.

use std::ops::RangeInclusive;

use super::Store;
use super::evaluations::read_evaluation;
use super::sql::args;
use crate::coordinator::Evaluation;
use crate::error::Result;

impl Store {
    /// The evaluations among `numbers`, in order, with their attempts but no points. With `since`,
    /// only those that changed after that revision of the study.
    pub(crate) async fn outlines(
        &self,
        study_id: i64,
        numbers: RangeInclusive<u32>,
        since: Option<i64>,
    ) -> Result<Vec<Evaluation>> {
        let mut args = args![study_id, *numbers.start(), *numbers.end()];
        // The orders, and the sum, keep the planner to the right index.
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
        let rows = self.reader().run(sql, args).await?;
        let mut evaluations = rows.iter().map(read_evaluation).collect::<Result<Vec<_>>>()?;
        evaluations.sort_by_key(|evaluation| evaluation.number);
        self.add_attempts(study_id, &mut evaluations, false).await?;
        Ok(evaluations)
    }
}
