//! Queues a design of the user's own, which is evaluated before the algorithm's points.

use saea_core::study::{Origin, Record};

use super::evaluation::Evaluation;
use super::study::Lifecycle;
use super::study_state::StudyState;
use super::time::Millis;
use crate::error::{Error, Result};

impl StudyState {
    /// Queues `design` and counts it against the budget, which is first raised to `budget` if that
    /// is larger. Returns the design's evaluation, and whether that is new.
    ///
    /// Unless the study is noisy, this is idempotent: a known design is not queued again. For that
    /// check, all evaluations must be loaded.
    pub(crate) fn queue(
        &mut self,
        design: &Record,
        budget: Option<u32>,
        now: Millis,
    ) -> Result<(Evaluation, bool)> {
        self.refuse_if_cancelled()?;
        let spec = self.spec_with_budget(budget)?;
        let design = spec.design(design).map_err(|cause| {
            Error::Invalid(format!("the study `{}` cannot take this design: {cause}", spec.name))
        })?;
        let duplicate =
            self.evaluations.values().find(|other| !spec.noisy && other.point == design);
        if let Some(duplicate) = duplicate {
            return Ok((Evaluation { attempts: Vec::new(), ..duplicate.clone() }, false));
        }
        self.refuse_if_stopped(now)?;
        if self.study.issued >= spec.budget {
            let (budget, more) = (spec.budget, spec.budget + 1);
            return Err(Error::Refused(format!(
                "all {budget} evaluations of the budget are used; add --budget {more} to evaluate this design"
            )));
        }
        self.study.spec = spec;
        if self.study.lifecycle == Lifecycle::Finished {
            self.set_lifecycle(Lifecycle::Running, "");
        }
        Ok((self.append(Origin::Queued, design, now).clone(), true))
    }
}
