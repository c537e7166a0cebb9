//! Prints the final message of `run`, and decides its exit code.

use saea_proto::v1::StudyState;
use saea_server::Database;

use super::supervise::WorkerEnd;
use crate::commands::watch::exit_status;
use crate::error::{Error, Result};
use crate::show::{self, Summary};

pub(super) struct RunEnd {
    pub(super) worker_end: WorkerEnd,
    /// The study's status after the worker has ended.
    pub(super) summary: Result<Summary>,
}

impl RunEnd {
    /// Prints the result. `flags` are added to each command that it suggests.
    pub(super) fn report(self, database: &Database, flags: &str, json: bool) -> Result<()> {
        let WorkerEnd { mut activity, is_inactive, permanent_error } = self.worker_end;
        let opening = match (activity.is_draining, activity.ended) {
            (true, 0) => "Stopped after the running simulations had finished.",
            _ => "Interrupted.",
        };
        let message = |opening: &str, undone: Vec<String>, closing: String| {
            [vec![opening.to_owned()], undone, vec![closing]].concat().join(" ")
        };
        let stored = format!(
            "Before that, {database} had stored {} of this run",
            show::counted(activity.stored, "result")
        );
        let summary = match (permanent_error, self.summary) {
            (None, Ok(summary)) => summary,
            (None, Err(Error::Unreachable(cause) | Error::Interrupted(cause))) if !is_inactive => {
                show::note(&format!("The database cannot be read now: {cause}"));
                let closing = format!(
                    "The database cannot be read now. {stored}; run the same command again to \
                     continue."
                );
                return Err(Error::Interrupted(message(opening, activity.undone(), closing)));
            }
            (Some(cause), _) => return Err(failure(&cause, &stored, activity.undone())),
            (None, Err(error)) => {
                return Err(failure(&error.into_text(), &stored, activity.undone()));
            }
        };

        // After a hangup there is no stdout, and the exit status must still say what happened.
        let printed = summary.print(json);
        if summary.is_active() {
            let count = summary.evaluations();
            let stored = match (activity.has_delivered_all(), count) {
                (true, 0) => "No evaluation has finished yet".to_owned(),
                (_, 1) => format!("1 finished evaluation is in {database}"),
                (true, _) => format!("All {count} finished evaluations are in {database}"),
                (false, _) => format!("{count} finished evaluations are in {database}"),
            };
            let closing = format!("{stored}; run the same command again to continue.");
            return Err(Error::Interrupted(message(opening, activity.undone(), closing)));
        }
        if matches!(summary.study.state(), StudyState::Finished | StudyState::Cancelled) {
            // The study has ended, so the interrupted simulations need not be run again.
            activity.ended = 0;
        }
        activity.undone().iter().for_each(|sentence| show::note(sentence));
        printed?;
        exit_status(&summary, flags)
    }
}

fn failure(cause: &str, stored: &str, undone: Vec<String>) -> Error {
    let sentences = [vec![format!("{stored}.")], undone].concat();
    Error::Failure(format!("{cause}\n{}", sentences.join(" ")))
}
