//! A command that is started afresh for each point.

use tokio_util::sync::CancellationToken;

use super::limit::Limit;
use super::process::Process;
use super::program::Program;
use super::transcript::Transcript;
use super::{Failure, Job, Verdict, answer};

pub(super) async fn simulate<'a>(
    program: &Program,
    job: &'a Job,
    transcript: &mut Transcript<'a>,
    abort: &CancellationToken,
) -> Verdict {
    let mut process = Process::start(program)?;
    process.send(&job.point);
    process.end_input();
    let mut limit = Limit::of_process(job, abort);
    let exit = program.completion(&job.required).wait(process, &mut limit, transcript).await;
    let exit = exit.map_err(|failure| failure.explained(transcript))?;
    transcript.add_exit(exit);
    if !exit.is_success() {
        return Err(Failure::of_crash(exit, transcript, abort).await);
    }
    transcript.end_line();
    let nothing = || Err(transcript.explain("the simulator printed nothing on stdout"));
    let kept = transcript.answer().map(|line| answer::read(line, &job.required));
    kept.or_else(|| transcript.read_last_line(&job.required))
        .unwrap_or_else(nothing)
        .map_err(Failure::Failed)
}
