//! `watch`.

use std::time::Duration;

use saea_proto::v1::{StudyState, WatchStudyRequest};

use crate::connection::Connection;
use crate::error::{Error, Result};
use crate::show::{self, Progress, Summary};

const RECONNECT: Duration = Duration::from_millis(500);

pub(super) async fn run(connection: &Connection, name: &str, json: bool) -> Result<()> {
    let summary = follow(connection, name, &mut Progress::new(), true).await?;
    let summary = summary.with_front(connection).await?;
    summary.print(json)?;
    verdict(&summary, &connection.flags())
}

/// Shows progress until the study comes to rest. Once under way, it outlasts the coordinator's restarts.
/// `remote` says whether the coordinator is another process. If not, only its database can be away.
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
        tokio::time::sleep(RECONNECT).await;
    }
}

async fn stream(
    connection: &Connection,
    name: &str,
    progress: &mut Progress,
    remote: bool,
) -> Result<Option<Summary>> {
    let request = WatchStudyRequest { name: name.to_owned() };
    let mut updates = connection.answer(connection.studies().watch_study(request).await)?;
    while let Some(update) =
        updates.message().await.map_err(|status| connection.explain(&status))?
    {
        let mut summary = Summary::new(update.study.unwrap_or_default())?;
        // `run` has a worker of its own, which is only not listed before it registers or after a suspension.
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

/// Success only for a finished study; otherwise, what to do next. `flags` end each command.
pub(super) fn verdict(summary: &Summary, flags: &str) -> Result<()> {
    let (name, reason, failed) = (&summary.spec.name, &summary.study.reason, summary.failed());
    let word = show::shell_word(name);
    let advice = format!(
        "`saea-client logs {word} EVALUATION{flags}` shows a simulator's log. Once the cause is \
         mended, `saea-client retry {word}{flags}` wins the failed evaluations back."
    );
    let failure = match summary.study.state() {
        StudyState::Finished => {
            if failed > 0 {
                show::note(&format!(
                    "{failed} of {} evaluations failed. {advice}",
                    summary.evaluations()
                ));
            }
            return Ok(());
        }
        StudyState::Paused if failed > 0 && failed == summary.evaluations() => format!(
            "`{name}` is paused: {reason}\n{advice} If the study file is what is wrong, \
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
