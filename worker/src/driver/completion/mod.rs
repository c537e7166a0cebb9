//! Decides when a command's work is complete, for every kind of driver.
//!
//! Its exit is not enough. What it leaves running may be the job itself, which must not be cut
//! short, or a helper such as a licence daemon, which never ends. A job uses the processor, or
//! changes the results. So the work is complete when all processes have ended, or when those that
//! are left have done neither for a while.

mod look;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::time::timeout;
use tracing::info;

pub(super) use self::look::{Files, Results};
use self::look::{Look, Observer};
use super::limit::Limit;
use super::process::Process;
use super::transcript::Transcript;
use super::{Failure, answer, quote};
use crate::os::{Exit, State};

/// How long leftovers that cannot change the results may take to end by themselves.
const LINGER: Duration = Duration::from_millis(500);
/// How long leftovers must be still if they wait for requests, as daemons do.
const LISTENING: Duration = Duration::from_secs(2);
/// How long others must be still, if the command has printed its answer.
const ANSWERED: Duration = Duration::from_secs(5);
/// How long others must be still, if the results are files or have changed since the exit.
const LIVE: Duration = Duration::from_secs(15);
/// How long leftovers may be still while the results are missing or open, before that is a failure.
const PATIENCE: Duration = Duration::from_secs(60);
/// How long a driver's first results are watched for a job that no process here belongs to.
const FIRST_WATCH: Duration = Duration::from_secs(1);
/// A job must be still for this many times its longest pause so far.
const PAUSES: u32 = 5;
/// The shortest and longest times between two looks.
const LOOKS: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(1));
/// Processes are at work once they have used this much CPU time, and one part in 20 of a core.
const BUSY: (Duration, u32) = (Duration::from_millis(50), 20);

const REMEDY: &str = "have the command wait for its job, or name a mere helper with `helpers`";

/// What is known of the processes that a driver's commands leave.
#[derive(Clone, Debug, Default)]
pub(super) struct Background {
    /// How long all must be still after an exit, if the user says so.
    pub(super) settle: Option<Duration>,
    /// The names of programs that are never the job.
    pub(super) helpers: Vec<String>,
    pub(super) learnt: Arc<Learnt>,
}

#[derive(Debug, Default)]
pub(super) struct Learnt {
    has_watched: AtomicBool,
    /// Results have changed with no process in sight, as when a job runs on another machine.
    has_unseen_jobs: AtomicBool,
}

/// A command that has been started, with what is needed to tell when its work is complete.
pub(super) struct Completion<'c, 'a> {
    pub(super) results: Results<'a>,
    pub(super) background: &'c Background,
    /// Whether the results count after this exit.
    pub(super) accepts: &'c (dyn Fn(Exit) -> bool + Sync),
}

/// What has been seen since the command's exit.
#[derive(Default)]
struct Evidence {
    elapsed: Duration,
    /// The time since the last sign of work, and the CPU time that was used in it.
    still: Duration,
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
    pub(super) async fn wait(
        self,
        mut process: Process,
        limit: &mut Limit<'_>,
        transcript: &mut Transcript<'a>,
    ) -> Result<Exit, Failure> {
        let outcome = self.follow(&mut process, limit, transcript).await;
        process.kill(transcript).await;
        outcome
    }

    async fn follow(
        &self,
        process: &mut Process,
        limit: &mut Limit<'_>,
        transcript: &mut Transcript<'a>,
    ) -> Result<Exit, Failure> {
        let exit = match limit.run(process.finish(transcript)).await {
            Ok(exit) => exit,
            Err(interruption) => self.last_exit(process, transcript).await.ok_or(interruption)?,
        };
        if Failure::is_due_to_stop(exit, limit.abort).await {
            return Err(Failure::Aborted);
        } else if !(self.accepts)(exit) {
            let _ = timeout(LINGER, process.finish_all(transcript)).await;
            return Ok(exit);
        } else if !process.tree().left_any() {
            process.finish_all(transcript).await;
            if matches!(self.results, Results::Printed { .. }) {
                return Ok(exit);
            }
        }
        self.settle(process, limit, transcript).await.map(|()| exit)
    }

    /// The exit of a command that is interrupted, if it has come. One that has printed its answer
    /// may be about to exit, and gets a moment for that before any signal.
    async fn last_exit(
        &self,
        process: &mut Process,
        transcript: &mut Transcript<'a>,
    ) -> Option<Exit> {
        if let Some(exit) = process.exit_by_now(transcript) {
            return Some(exit);
        }
        process.drain(transcript);
        let mut observer = Observer::new(&self.results, &self.background.helpers, false);
        if !matches!(self.results, Results::Printed { .. })
            || !observer.has_outputs(transcript).await
        {
            return None;
        }
        timeout(LINGER, process.finish(transcript)).await.ok()
    }

    /// Waits until the results have their final form.
    async fn settle(
        &self,
        process: &mut Process,
        limit: &mut Limit<'_>,
        transcript: &mut Transcript<'a>,
    ) -> Result<(), Failure> {
        let learnt = &self.background.learnt;
        let is_first = self.results.are_last_files() && !learnt.has_watched.load(Ordering::Relaxed);
        let mut observer = Observer::new(&self.results, &self.background.helpers, is_first);
        let mut look = observer.look(process, transcript).await;
        let mut seen = Evidence { pauses: look.pauses().collect(), ..Evidence::default() };
        // Whether the last leftovers that were seen could be taken for helpers at once.
        let (mut were_harmless, mut is_announced) = (false, false);
        loop {
            if let Some(last) = process.tree().last_leftover().filter(|_| look.is_alone) {
                if !were_harmless && Failure::is_due_to_stop(last, limit.abort).await {
                    return Err(Failure::Aborted);
                } else if (seen.is_job || last.has_crashed())
                    && !last.is_success()
                    && !(self.accepts)(last)
                {
                    transcript.add_exit(last);
                    let job = "the job that the command left running";
                    return Err(Failure::of_crash_of(job, last, transcript, limit.abort).await);
                }
            }
            let mut needed = self.stillness_needed(&look, &seen, is_first);
            let is_open = look.is_writing();
            let is_lacking =
                look.state() > Some(State::Inert) && !observer.has_outputs(transcript).await;
            if is_open || is_lacking {
                needed = self.background.settle.unwrap_or(PATIENCE).max(needed);
            }
            let is_answered = matches!(self.results, Results::Printed { .. }) && needed <= ANSWERED;
            if !look.is_alone {
                were_harmless =
                    !seen.is_job && seen.pauses.is_empty() && (needed <= LISTENING || is_answered);
            }
            let is_calm = !seen.still.is_zero();
            match limit.check() {
                _ if seen.still >= needed => break,
                Ok(()) => {}
                // A helper that is just starting looks like a job.
                Err(_) if seen.elapsed < LINGER => {}
                // The timeout is for the solver's work. Only more work shows that it was not done.
                Err(Failure::TimedOut(_)) if is_calm && !is_open && !is_lacking => {}
                Err(Failure::TimedOut(message)) => {
                    let left = describe(&look);
                    return Err(Failure::TimedOut(format!(
                        "{message} (the command had exited, but left {left}; {REMEDY})"
                    )));
                }
                Err(_) if is_calm && (were_harmless || needed <= LISTENING) => {
                    if seen.still >= LISTENING {
                        break;
                    }
                }
                Err(aborted) => {
                    info!(
                        "the command had exited, but left {}, which may be its job",
                        describe(&look)
                    );
                    return Err(aborted);
                }
            }
            if seen.elapsed > LISTENING && !std::mem::replace(&mut is_announced, true) {
                info!("the command has exited; waiting, because it left {}", describe(&look));
            }
            let pause = (seen.elapsed / 8).clamp(LOOKS.0, LOOKS.1);
            let _ = timeout(pause, process.serve_until_change(transcript)).await;
            let next = observer.look(process, transcript).await;
            if look.is_alone && next.version != look.version {
                learnt.has_unseen_jobs.store(true, Ordering::Relaxed);
            }
            seen.add(&look, &next, pause);
            look = next;
        }
        if is_first && observer.has_outputs(transcript).await {
            learnt.has_watched.store(true, Ordering::Relaxed);
        }
        if let Some(file) = seen.outdated.filter(|_| !seen.is_job) {
            return Err(Failure::Failed(format!(
                "the command gave its result while its job was still writing {}; {REMEDY}",
                quote(&file)
            )));
        } else if look.is_writing() && self.background.settle.is_none() {
            return Err(Failure::Failed(format!(
                "the command left {}, which keeps a result file open but does nothing; {REMEDY}",
                describe(&look)
            )));
        } else if !look.all.is_empty() {
            let names = describe(&look);
            transcript.add_remark(format!(
                "the command left {names}, which was not waited for any longer"
            ));
        }
        Ok(())
    }

    fn stillness_needed(&self, look: &Look, seen: &Evidence, is_first: bool) -> Duration {
        let of_job = LIVE.max(seen.longest_pause * PAUSES);
        let is_printed = matches!(self.results, Results::Printed { .. });
        match (self.background.settle, look.state()) {
            _ if is_printed && look.is_alone => Duration::ZERO,
            (Some(settle), _) => settle,
            _ if self.background.learnt.has_unseen_jobs.load(Ordering::Relaxed) => of_job,
            (_, None | Some(State::Inert)) if is_first => FIRST_WATCH,
            _ if look.is_alone => Duration::ZERO,
            (_, None | Some(State::Inert)) => LINGER,
            _ if seen.is_job => of_job,
            (_, Some(State::Listening)) => LISTENING,
            _ if is_printed => ANSWERED,
            _ => LIVE,
        }
    }
}

impl Evidence {
    /// It counts the planned `pause`, since the real one may have included a suspension.
    fn add(&mut self, before: &Look, now: &Look, pause: Duration) {
        self.elapsed += pause;
        self.still += pause;
        self.cpu_time += now.cpu_time_since(before);
        let has_changed = now.version != before.version;
        let was_paused = !self.pauses.is_empty() && self.elapsed < PATIENCE;
        self.pauses.retain(|id| was_paused && now.pauses().any(|pause| pause == *id));
        if has_changed {
            self.is_job = true;
            self.longest_pause = self.longest_pause.max(self.still);
        }
        let is_busy = self.cpu_time > BUSY.0 + self.still / BUSY.1 || now.is_running_since(before);
        if has_changed || was_paused || is_busy {
            (self.still, self.cpu_time) = (Duration::ZERO, Duration::ZERO);
        }
        self.outdated = self.outdated.take().or_else(|| now.source_written_since(before));
    }
}

fn describe(look: &Look) -> String {
    let mut names: Vec<_> = look.all.iter().map(|process| process.name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    if names.is_empty() {
        "results that may still change".to_owned()
    } else {
        format!("{} running", answer::list(&names))
    }
}
