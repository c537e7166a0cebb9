//! Designs that the user gives, to evaluate next.

use saea_core::study::{Origin, Record};

use super::{Evaluation, Lifecycle, Millis, StudyState};
use crate::error::{Error, Result};

impl StudyState {
    /// Takes a unit for the user's design, under a `budget` that may be larger, or changes nothing.
    /// Gives the design's evaluation, and whether that is new. The book must hold all evaluations.
    pub(crate) fn queue(
        &mut self,
        design: &Record,
        budget: Option<u32>,
        now: Millis,
    ) -> Result<(Evaluation, bool)> {
        self.refuse_if_cancelled()?;
        let spec = self.extended(budget)?;
        let design = spec.design(design).map_err(|unfit| {
            Error::Invalid(format!("the study `{}` cannot take this design: {unfit}", spec.name))
        })?;
        let twin = self.evaluations.values().find(|other| !spec.noisy && other.point == design);
        if let Some(twin) = twin {
            return Ok((Evaluation { attempts: Vec::new(), ..twin.clone() }, false));
        }
        self.refuse_if_stopped(now)?;
        if self.study.issued >= spec.budget {
            let (budget, more) = (spec.budget, spec.budget + 1);
            return Err(Error::Refused(format!(
                "all {budget} units of the budget are taken; add --budget {more} to pay for this design"
            )));
        }
        self.study.spec = spec;
        if self.study.lifecycle == Lifecycle::Finished {
            self.set_lifecycle(Lifecycle::Running, "");
        }
        Ok((self.append(Origin::Queued, design, now).clone(), true))
    }
}
