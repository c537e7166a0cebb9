//! Runs a command that is started again for each point.

use tokio_util::sync::CancellationToken;

use crate::deadline::Deadline;

use super::program::Program;
use crate::job::{Failure, Job, JobResult};
use crate::parse::result_line;
use crate::process::output::CapturedOutput;

pub(crate) async fn simulate<'a>(
    program: &Program,
    job: &'a Job,
    captured: &mut CapturedOutput<'a>,
    abort: &CancellationToken,
) -> JobResult {
    let mut process = program.start()?;
    process.send(&job.point);
    process.end_input();
    let mut deadline = Deadline::for_process(job, abort);
    let exit = program.completion(&job.required).wait(process, &mut deadline, captured).await;
    let exit = exit.map_err(|failure| failure.explained(captured))?;
    captured.add_exit(exit);
    if !exit.is_success() {
        return Err(Failure::from_crash(exit, captured, abort).await);
    }
    captured.end_line();
    let no_output = || Err(captured.explain("the simulator printed nothing on stdout"));
    let pinned = captured.result_line().map(|line| result_line::read(line, &job.required));
    pinned
        .or_else(|| captured.read_last_line(&job.required))
        .unwrap_or_else(no_output)
        .map_err(Failure::Failed)
}
