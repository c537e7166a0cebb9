//! A command that is started afresh for each point.

use tokio_util::sync::CancellationToken;

use super::process::Process;
use super::program::Program;
use super::transcript::Transcript;
use super::{Failure, Job, Verdict};

pub(super) async fn simulate(
    program: &Program,
    job: &Job,
    transcript: &mut Transcript<'_>,
    abort: &CancellationToken,
) -> Verdict {
    let mut process = Process::start(program)?;
    process.send(&job.point);
    process.end_input();
    let exit = match job.limit(process.finish(transcript), abort).await {
        Ok(exit) => exit,
        Err(interruption) => {
            process.kill(transcript).await;
            return Err(interruption.explained(transcript));
        }
    };
    transcript.add_exit(exit);
    if !exit.is_success() {
        return Err(Failure::of_crash(exit, transcript, abort).await);
    }
    transcript.end_line();
    let nothing = || Err(transcript.explain("the simulator printed nothing on stdout"));
    transcript.read_last_line(&job.required).unwrap_or_else(nothing).map_err(Failure::Failed)
}
