//! `pause`, `resume`, `retry` and `cancel` change the state of a study.

use saea_proto::v1::{StudyAction, StudyState, UpdateStudyRequest};

use crate::connection::Connection;
use crate::error::Result;
use crate::show::{self, Summary};

pub(super) async fn run(
    connection: &Connection,
    name: String,
    action: StudyAction,
    budget: Option<u32>,
    json: bool,
) -> Result<()> {
    let request = UpdateStudyRequest { name, action: action.into(), budget };
    let response = connection.response(connection.studies().update_study(request).await)?;
    let summary = Summary::new(response.study.unwrap_or_default())?;
    if budget.is_some_and(|budget| budget < summary.spec.budget) {
        show::note(&format!("The budget stays at {}: it can only grow.", summary.spec.budget));
    } else if action == StudyAction::Resume && summary.study.state() == StudyState::Finished {
        show::note(&format!("There is nothing to resume: {}.", summary.study.reason));
    }
    summary.print(json)
}
