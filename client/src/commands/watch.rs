//! `watch` shows a study's progress until it stops.

use std::time::Duration;

use saea_proto::v1::{StudyState, WatchStudyRequest};

use crate::connection::Connection;
use crate::error::{Error, Result};
use crate::show::{self, Progress, Summary};

const RECONNECT_DELAY: Duration = Duration::from_millis(500);

pub(super) async fn run(connection: &Connection, name: &str, json: bool) -> Result<()> {
    let summary = follow(connection, name, &mut Progress::new(), true).await?;
    let summary = connection.with_front(summary).await?;
    summary.print(json)?;
    exit_status(&summary, &connection.flags())
}

/// Shows progress until the study is no longer active. After its first update, it survives restarts
/// of the coordinator. `remote` says whether the coordinator is another process. If it is not, only
/// the database can be unreachable.
pub(super) async fn follow(
    connection: &Connection,
    name: &str,
    progress: &mut Progress,
    remote: bool,
) -> Result<Summary> {
    loop {
        match stream(connection, name, progress, remote).await {
            Ok(Some(summary)) => return Ok(summary),
            Ok(None) => {}
            Err(Error::Unreachable(_)) if !remote => {
                progress.wait("waiting: the database does not answer; trying again");
            }
            Err(Error::Unreachable(_)) if progress.has_begun() => {
                progress.wait(&format!(
                    "lost contact with the coordinator at {}; trying again",
                    connection.address()
                ));
            }
            Err(error) => return Err(error),
        }
        tokio::time::sleep(RECONNECT_DELAY).await;
    }
}

async fn stream(
    connection: &Connection,
    name: &str,
    progress: &mut Progress,
    remote: bool,
) -> Result<Option<Summary>> {
    let request = WatchStudyRequest { name: name.to_owned() };
    let mut updates = connection.response(connection.studies().watch_study(request).await)?;
    while let Some(update) =
        updates.message().await.map_err(|status| connection.to_error(&status))?
    {
        let mut summary = Summary::new(update.study.unwrap_or_default())?;
        // `run` has its own worker, which is unlisted only before it registers or after a
        // suspension.
        if !remote && summary.study.waiting.starts_with("no worker has") {
            summary.study.waiting.clear();
        }
        progress.show(&summary);
        if !summary.is_active() {
            return Ok(Some(summary));
        }
    }
    Ok(None)
}

/// Succeeds only for a finished study. Otherwise the error says what to do next, and `flags` are
/// added to each command that it suggests.
pub(super) fn exit_status(summary: &Summary, flags: &str) -> Result<()> {
    let (name, reason, failed) = (&summary.spec.name, &summary.study.reason, summary.failed());
    let word = show::shell_word(name);
    let hint = format!(
        "`saea-client logs {word} EVALUATION{flags}` shows a simulator's log. After you have \
         fixed the cause, `saea-client retry {word}{flags}` reruns the failed evaluations without \
         using more budget."
    );
    let failure = match summary.study.state() {
        StudyState::Finished => {
            if failed > 0 {
                show::note(&format!(
                    "{failed} of {} evaluations failed. {hint}",
                    summary.evaluations()
                ));
            }
            return Ok(());
        }
        StudyState::Paused if failed > 0 && failed == summary.evaluations() => format!(
            "`{name}` is paused: {reason}\n{hint} If the mistake is in the study file, \
             `delete` the study or rename it."
        ),
        StudyState::Cancelled => format!("`{name}` was cancelled"),
        _ => format!(
            "`{name}` is {}: {reason}\nRun or submit its file again to continue.",
            summary.state()
        ),
    };
    Err(Error::Failure(failure))
}
