//! Decides when a command's work is complete, for every kind of driver.
//!
//! Its exit is not enough. What it leaves running may be the job itself, which must not be cut
//! short, or a helper such as a licence daemon, which never ends. A job uses the processor, or
//! changes the results. So the work is complete when all processes have ended, or when those that
//! are left have done neither for a while.

mod observer;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::time::timeout;
use tracing::info;

pub(crate) use self::observer::{Files, Results};
use self::observer::{Observation, Observer};
use super::child::Process;
use super::output::CapturedOutput;
use crate::deadline::Deadline;
use crate::job::Failure;
use crate::message::{list, quote};
use crate::os::{Exit, ProcessState};

/// How long leftovers that cannot change the results may take to end by themselves.
const EXIT_GRACE: Duration = Duration::from_millis(500);
/// How long leftovers must be still if they wait for requests, as daemons do.
const QUIET_FOR_DAEMON: Duration = Duration::from_secs(2);
/// How long others must be still, if the command has printed its answer.
const QUIET_AFTER_RESULT: Duration = Duration::from_secs(5);
/// How long others must be still, if the results are files or have changed since the exit.
const QUIET_FOR_JOB: Duration = Duration::from_secs(15);
/// How long leftovers may be still while the results are missing or open, before that is a failure.
const QUIET_WITHOUT_RESULT: Duration = Duration::from_secs(60);
/// How long a driver's first results are watched for a job that no process here belongs to.
const FIRST_WATCH: Duration = Duration::from_secs(1);
/// A job must be still for this many times its longest pause so far.
const PAUSE_FACTOR: u32 = 5;
/// The shortest and longest times between two looks.
const POLL_RANGE: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(1));
/// Processes are at work once they have used this much CPU time, and one part in 20 of a core.
const BUSY_THRESHOLD: (Duration, u32) = (Duration::from_millis(50), 20);

const HINT: &str = "have the command wait for its job, or name a mere helper with `helpers`";

/// What is known of the processes that a driver's commands leave.
#[derive(Clone, Debug, Default)]
pub(crate) struct BackgroundPolicy {
    /// How long all must be still after an exit, if the user says so.
    pub(crate) settle: Option<Duration>,
    /// The names of programs that are never the job.
    pub(crate) helpers: Vec<String>,
    pub(crate) learned: Arc<Learned>,
}

#[derive(Debug, Default)]
pub(crate) struct Learned {
    has_watched: AtomicBool,
    /// Results have changed with no process in sight, as when a job runs on another machine.
    has_unseen_jobs: AtomicBool,
}

/// A command that has been started, with what is needed to tell when its work is complete.
pub(crate) struct Completion<'c, 'a> {
    pub(crate) results: Results<'a>,
    pub(crate) background: &'c BackgroundPolicy,
    /// Whether the results count after this exit.
    pub(crate) accepts: &'c (dyn Fn(Exit) -> bool + Sync),
}

/// What has been seen since the command's exit.
#[derive(Default)]
struct Evidence {
    elapsed: Duration,
    /// The time since the last sign of work, and the CPU time that was used in it.
    quiet: Duration,
    cpu_time: Duration,
    longest_pause: Duration,
    /// Whether the results have changed.
    is_job: bool,
    /// The `sleep` processes that scripts have been waiting for since the first look.
    pauses: Vec<u32>,
    /// A file that the outputs were read from, and that has changed since.
    outdated: Option<String>,
}

impl<'a> Completion<'_, 'a> {
    /// The exit that the results go with. When this returns, all the command's processes have ended.
    pub(crate) async fn wait(
        self,
        mut process: Process,
        deadline: &mut Deadline<'_>,
        captured: &mut CapturedOutput<'a>,
    ) -> Result<Exit, Failure> {
        let outcome = self.follow(&mut process, deadline, captured).await;
        process.kill(captured).await;
        outcome
    }

    async fn follow(
        &self,
        process: &mut Process,
        deadline: &mut Deadline<'_>,
        captured: &mut CapturedOutput<'a>,
    ) -> Result<Exit, Failure> {
        let exit = match deadline.run(process.finish(captured)).await {
            Ok(exit) => exit,
            Err(interruption) => self.last_exit(process, captured).await.ok_or(interruption)?,
        };
        if Failure::is_due_to_stop(exit, deadline.abort).await {
            return Err(Failure::Aborted);
        } else if !(self.accepts)(exit) {
            let _ = timeout(EXIT_GRACE, process.finish_all(captured)).await;
            return Ok(exit);
        } else if !process.tree().left_background_processes() {
            process.finish_all(captured).await;
            if matches!(self.results, Results::Printed { .. }) {
                return Ok(exit);
            }
        }
        self.settle(process, deadline, captured).await.map(|()| exit)
    }

    /// The exit of a command that is interrupted, if it has come. One that has printed its answer
    /// may be about to exit, and gets a moment for that before any signal.
    async fn last_exit(
        &self,
        process: &mut Process,
        captured: &mut CapturedOutput<'a>,
    ) -> Option<Exit> {
        if let Some(exit) = process.exit_by_now(captured) {
            return Some(exit);
        }
        process.drain(captured);
        let mut observer = Observer::new(&self.results, &self.background.helpers, false);
        if !matches!(self.results, Results::Printed { .. }) || !observer.has_outputs(captured).await
        {
            return None;
        }
        timeout(EXIT_GRACE, process.finish(captured)).await.ok()
    }

    /// Waits until the results have their final form.
    async fn settle(
        &self,
        process: &mut Process,
        deadline: &mut Deadline<'_>,
        captured: &mut CapturedOutput<'a>,
    ) -> Result<(), Failure> {
        let learned = &self.background.learned;
        let is_first =
            self.results.are_last_files() && !learned.has_watched.load(Ordering::Relaxed);
        let mut observer = Observer::new(&self.results, &self.background.helpers, is_first);
        let mut observation = observer.observe(process, captured).await;
        let mut seen = Evidence { pauses: observation.pauses().collect(), ..Evidence::default() };
        // Whether the last leftovers that were seen could be taken for helpers at once.
        let (mut were_harmless, mut is_announced) = (false, false);
        loop {
            if let Some(last) = process.tree().background_exit().filter(|_| observation.is_finished)
            {
                if !were_harmless && Failure::is_due_to_stop(last, deadline.abort).await {
                    return Err(Failure::Aborted);
                } else if (seen.is_job || last.has_crashed())
                    && !last.is_success()
                    && !(self.accepts)(last)
                {
                    captured.add_exit(last);
                    let job = "the job that the command left running";
                    return Err(Failure::from_crash_of(job, last, captured, deadline.abort).await);
                }
            }
            let mut needed = self.quiet_period_needed(&observation, &seen, is_first);
            let is_open = observation.is_writing();
            let lacks_outputs = observation.state() > Some(ProcessState::OrphanedSleep)
                && !observer.has_outputs(captured).await;
            if is_open || lacks_outputs {
                needed = self.background.settle.unwrap_or(QUIET_WITHOUT_RESULT).max(needed);
            }
            let has_printed_result =
                matches!(self.results, Results::Printed { .. }) && needed <= QUIET_AFTER_RESULT;
            if !observation.is_finished {
                were_harmless = !seen.is_job
                    && seen.pauses.is_empty()
                    && (needed <= QUIET_FOR_DAEMON || has_printed_result);
            }
            let is_quiet = !seen.quiet.is_zero();
            match deadline.check() {
                _ if seen.quiet >= needed => break,
                Ok(()) => {}
                // A helper that is just starting looks like a job.
                Err(_) if seen.elapsed < EXIT_GRACE => {}
                // The timeout is for the solver's work. Only more work shows that it was not done.
                Err(Failure::TimedOut(_)) if is_quiet && !is_open && !lacks_outputs => {}
                Err(Failure::TimedOut(message)) => {
                    let left = describe(&observation);
                    return Err(Failure::TimedOut(format!(
                        "{message} (the command had exited, but left {left}; {HINT})"
                    )));
                }
                Err(_) if is_quiet && (were_harmless || needed <= QUIET_FOR_DAEMON) => {
                    if seen.quiet >= QUIET_FOR_DAEMON {
                        break;
                    }
                }
                Err(aborted) => {
                    info!(
                        "the command had exited, but left {}, which may be its job",
                        describe(&observation)
                    );
                    return Err(aborted);
                }
            }
            if seen.elapsed > QUIET_FOR_DAEMON && !std::mem::replace(&mut is_announced, true) {
                info!(
                    "the command has exited; waiting, because it left {}",
                    describe(&observation)
                );
            }
            let pause = (seen.elapsed / 8).clamp(POLL_RANGE.0, POLL_RANGE.1);
            let _ = timeout(pause, process.serve_until_change(captured)).await;
            let next = observer.observe(process, captured).await;
            if observation.is_finished && next.version != observation.version {
                learned.has_unseen_jobs.store(true, Ordering::Relaxed);
            }
            seen.add(&observation, &next, pause);
            observation = next;
        }
        if is_first && observer.has_outputs(captured).await {
            learned.has_watched.store(true, Ordering::Relaxed);
        }
        if let Some(file) = seen.outdated.filter(|_| !seen.is_job) {
            return Err(Failure::Failed(format!(
                "the command gave its result while its job was still writing {}; {HINT}",
                quote(&file)
            )));
        } else if observation.is_writing() && self.background.settle.is_none() {
            return Err(Failure::Failed(format!(
                "the command left {}, which keeps a result file open but does nothing; {HINT}",
                describe(&observation)
            )));
        } else if !observation.all.is_empty() {
            let names = describe(&observation);
            captured.add_remark(format!(
                "the command left {names}, which was not waited for any longer"
            ));
        }
        Ok(())
    }

    fn quiet_period_needed(
        &self,
        observation: &Observation,
        seen: &Evidence,
        is_first: bool,
    ) -> Duration {
        let of_job = QUIET_FOR_JOB.max(seen.longest_pause * PAUSE_FACTOR);
        let is_printed = matches!(self.results, Results::Printed { .. });
        match (self.background.settle, observation.state()) {
            _ if is_printed && observation.is_finished => Duration::ZERO,
            (Some(settle), _) => settle,
            _ if self.background.learned.has_unseen_jobs.load(Ordering::Relaxed) => of_job,
            (_, None | Some(ProcessState::OrphanedSleep)) if is_first => FIRST_WATCH,
            _ if observation.is_finished => Duration::ZERO,
            (_, None | Some(ProcessState::OrphanedSleep)) => EXIT_GRACE,
            _ if seen.is_job => of_job,
            (_, Some(ProcessState::Listening)) => QUIET_FOR_DAEMON,
            _ if is_printed => QUIET_AFTER_RESULT,
            _ => QUIET_FOR_JOB,
        }
    }
}

impl Evidence {
    /// It counts the planned `pause`, since the real one may have included a suspension.
    fn add(&mut self, before: &Observation, now: &Observation, pause: Duration) {
        self.elapsed += pause;
        self.quiet += pause;
        self.cpu_time += now.cpu_time_since(before);
        let has_changed = now.version != before.version;
        let was_paused = !self.pauses.is_empty() && self.elapsed < QUIET_WITHOUT_RESULT;
        self.pauses.retain(|id| was_paused && now.pauses().any(|pause| pause == *id));
        if has_changed {
            self.is_job = true;
            self.longest_pause = self.longest_pause.max(self.quiet);
        }
        let is_busy = self.cpu_time > BUSY_THRESHOLD.0 + self.quiet / BUSY_THRESHOLD.1
            || now.is_running_since(before);
        if has_changed || was_paused || is_busy {
            (self.quiet, self.cpu_time) = (Duration::ZERO, Duration::ZERO);
        }
        self.outdated = self.outdated.take().or_else(|| now.source_written_since(before));
    }
}

fn describe(observation: &Observation) -> String {
    let mut names: Vec<_> = observation.all.iter().map(|process| process.name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    if names.is_empty() {
        "results that may still change".to_owned()
    } else {
        format!("{} running", list(&names))
    }
}
