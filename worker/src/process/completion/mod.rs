//! Decides when a command's work is complete, for every kind of driver.
//!
//! The command's exit is not enough. A background process that it leaves may be the solver's job,
//! which must not be interrupted. It may also be a helper such as a licence daemon, which never
//! ends. A job uses the processor or changes the results. So the work is complete when all
//! processes have ended, or when the remaining ones have been quiet for a while, which means that
//! they have done neither.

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

/// How long background processes that cannot change the results may take to end by themselves.
const EXIT_GRACE: Duration = Duration::from_millis(500);
/// How long background processes must be quiet if they wait for requests, as daemons do.
const QUIET_FOR_DAEMON: Duration = Duration::from_secs(2);
/// How long other background processes must be quiet, if the command has printed its result.
const QUIET_AFTER_RESULT: Duration = Duration::from_secs(5);
/// How long other background processes must be quiet, if the results are files or have changed
/// since the exit.
const QUIET_FOR_JOB: Duration = Duration::from_secs(15);
/// How long background processes may be quiet while the results are missing or open, before that is
/// a failure.
const QUIET_WITHOUT_RESULT: Duration = Duration::from_secs(60);
/// How long a driver's first results are watched for a job that no process here belongs to.
const FIRST_WATCH: Duration = Duration::from_secs(1);
/// A job must be quiet for this many times its longest pause so far.
const PAUSE_FACTOR: u32 = 5;
/// The shortest and longest times between two polls.
const POLL_RANGE: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(1));
/// Processes count as busy once they have used this much CPU time plus one twentieth of the elapsed
/// time.
const BUSY_THRESHOLD: (Duration, u32) = (Duration::from_millis(50), 20);

const HINT: &str = "make the command wait for its job, or list the program under `helpers` if it \
    does not affect the result";

/// How the background processes of a driver's commands are treated.
#[derive(Clone, Debug, Default)]
pub(crate) struct BackgroundPolicy {
    /// The quiet period after an exit, if the user has set one with `settle`.
    pub(crate) settle: Option<Duration>,
    /// The names of programs that are never the job.
    pub(crate) helpers: Vec<String>,
    pub(crate) history: Arc<BackgroundHistory>,
}

#[derive(Debug, Default)]
pub(crate) struct BackgroundHistory {
    has_watched: AtomicBool,
    /// Whether results have changed with no visible process, as when a job runs on another machine.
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
    /// The `sleep` processes that scripts have been waiting for since the first poll.
    sleeps: Vec<u32>,
    /// A file that the outputs were read from, and that has changed since.
    outdated: Option<String>,
}

impl<'a> Completion<'_, 'a> {
    /// Waits until the work is complete, and returns the command's exit. All its processes have
    /// ended by then.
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

    /// Returns the exit of an interrupted command, if it has ended. A command that has printed its
    /// result may be about to exit, so it gets a grace period before any signal.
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
        let history = &self.background.history;
        let is_first =
            self.results.are_last_files() && !history.has_watched.load(Ordering::Relaxed);
        let mut observer = Observer::new(&self.results, &self.background.helpers, is_first);
        let mut observation = observer.observe(process, captured).await;
        let mut seen = Evidence { sleeps: observation.sleeps().collect(), ..Evidence::default() };
        // Whether the last background processes that were seen could be taken for helpers at once.
        let (mut were_helpers, mut is_announced) = (false, false);
        loop {
            if let Some(last) = process.tree().background_exit().filter(|_| observation.is_finished)
            {
                if !were_helpers && Failure::is_due_to_stop(last, deadline.abort).await {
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
                were_helpers = !seen.is_job
                    && seen.sleeps.is_empty()
                    && (needed <= QUIET_FOR_DAEMON || has_printed_result);
            }
            let is_quiet = !seen.quiet.is_zero();
            match deadline.check() {
                _ if seen.quiet >= needed => break,
                Ok(()) => {}
                // A helper that is just starting looks like a job.
                Err(_) if seen.elapsed < EXIT_GRACE => {}
                // The timeout limits the solver's work. A quiet process is not working, so it does
                // not time out.
                Err(Failure::TimedOut(_)) if is_quiet && !is_open && !lacks_outputs => {}
                Err(Failure::TimedOut(message)) => {
                    let left = describe(&observation);
                    return Err(Failure::TimedOut(format!(
                        "{message} (the command had exited, but left {left}; {HINT})"
                    )));
                }
                Err(_) if is_quiet && (were_helpers || needed <= QUIET_FOR_DAEMON) => {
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
                history.has_unseen_jobs.store(true, Ordering::Relaxed);
            }
            seen.add(&observation, &next, pause);
            observation = next;
        }
        if is_first && observer.has_outputs(captured).await {
            history.has_watched.store(true, Ordering::Relaxed);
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
                "the command left {names}, and the worker stopped waiting for that"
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
            _ if self.background.history.has_unseen_jobs.load(Ordering::Relaxed) => of_job,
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
    /// Adds an observation. It counts the planned `pause`, because the worker may have been
    /// suspended during the real one.
    fn add(&mut self, before: &Observation, now: &Observation, pause: Duration) {
        self.elapsed += pause;
        self.quiet += pause;
        self.cpu_time += now.cpu_time_since(before);
        let has_changed = now.version != before.version;
        let was_paused = !self.sleeps.is_empty() && self.elapsed < QUIET_WITHOUT_RESULT;
        self.sleeps.retain(|id| was_paused && now.sleeps().any(|pause| pause == *id));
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
