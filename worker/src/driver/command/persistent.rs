//! A command that stays alive: a line in and a line out for each point.
//!
//! No answer may be taken for another point's. So a point's answer is the last that is printed
//! between the simulator's reading that point and its turning back to its input, and a process
//! that may be out of step with its points is never used again.

use std::thread;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tracing::warn;

use super::program::Program;
use crate::deadline::Deadline;
use crate::fingerprint::{Fingerprinter, ModelState};
use crate::job::{Failure, Job, JobResult};
use crate::message::quote;
use crate::os::{Exit, InputState};
use crate::parse::result_line;
use crate::process::child::Process;
use crate::process::output::CapturedOutput;

/// How long the first point is held back from a simulator that is not seen to wait for it.
const STARTUP_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a simulator whose activity is unknown may be silent after a garbled answer.
const GARBLED_TIMEOUT: Duration = Duration::from_secs(2);
/// The shortest and longest times between two looks at a simulator that has not answered.
const POLL_RANGE: (Duration, Duration) = (Duration::from_millis(20), Duration::from_secs(1));
/// How long a simulator may take to exit when its input ends.
const EXIT_TIMEOUT: Duration = Duration::from_millis(500);

pub(crate) struct Persistent {
    program: Program,
    /// A process that is in step, and waits for its next point.
    idle: Option<Instance>,
    fingerprinter: Fingerprinter,
    /// The model as it was when the latest process started.
    pub(crate) model_state: ModelState,
}

struct Instance {
    process: Process,
    has_replied: bool,
    /// Whether it has been seen to wait for input. One that polls between sleeps never is.
    waits_visibly: bool,
}

/// How an exchange with the simulator ended.
enum Ending {
    /// It answered, and is ready for more.
    Ready,
    /// It wants the next point without having answered this one.
    NoResult,
    Exited(Exit),
}

impl Persistent {
    pub(crate) fn new(program: Program, fingerprinter: Fingerprinter) -> Self {
        Self { program, idle: None, fingerprinter, model_state: ModelState::default() }
    }

    pub(crate) async fn simulate<'a>(
        &mut self,
        job: &'a Job,
        captured: &mut CapturedOutput<'a>,
        abort: &CancellationToken,
    ) -> JobResult {
        loop {
            let mut instance = self.idle_or_new(captured, abort).await?;
            let mut deadline = Deadline::for_process(job, abort);
            let ending = deadline.run(instance.exchange(job, captured)).await;
            let process = instance.process;
            let ending = match ending {
                Ok(Ending::Exited(_)) if instance.has_replied && process.has_unread_input() => {
                    // It died between two points, through no fault of this one.
                    process.kill(captured).await;
                    captured.reset_result();
                    continue;
                }
                Ok(Ending::Exited(_)) => {
                    let completion = self.program.completion(&job.required);
                    let exit = completion.wait(process, &mut deadline, captured).await;
                    exit.inspect(|&exit| captured.add_exit(exit)).map(Ending::Exited)
                }
                // It may have caught the signal, and answered with what it had.
                Ok(Ending::Ready)
                    if abort.is_cancelled() && process.tree().has_stop_signal_pending() =>
                {
                    process.kill(captured).await;
                    Err(Failure::Aborted)
                }
                Ok(Ending::Ready) => {
                    self.idle = Some(Instance { process, has_replied: true, ..instance });
                    ending
                }
                Ok(Ending::NoResult) | Err(_) => {
                    process.kill(captured).await;
                    ending
                }
            };
            let ending = ending.map_err(|failure| failure.explained(captured))?;
            return result_of(&ending, job, captured, abort).await;
        }
    }

    /// The idle process, unless it has answered again since its last point.
    async fn idle_or_new(
        &mut self,
        captured: &mut CapturedOutput<'_>,
        abort: &CancellationToken,
    ) -> Result<Instance, Failure> {
        if let Some(mut instance) = self.idle.take() {
            instance.process.drain(captured);
            let Some(stray) = captured.result_line() else { return Ok(instance) };
            warn!("the simulator printed a second answer, {}, so it is restarted", quote(stray));
            instance.process.kill(captured).await;
        }
        self.program.remove_work_folder().await;
        self.model_state = abort
            .run_until_cancelled(self.fingerprinter.model_state())
            .await
            .ok_or(Failure::Aborted)?;
        let process = self.program.start()?;
        Ok(Instance { process, has_replied: false, waits_visibly: false })
    }

    /// Ends the simulator's input, so that it can exit in good order, and kills it if it does not.
    pub(crate) async fn close(self) {
        if let Some(Instance { mut process, .. }) = self.idle {
            let mut captured = CapturedOutput::default();
            process.end_input();
            if timeout(EXIT_TIMEOUT, process.finish_all(&mut captured)).await.is_err() {
                process.kill(&mut captured).await;
            }
        }
        self.program.remove_work_folder().await;
    }
}

impl Instance {
    async fn exchange(&mut self, job: &Job, captured: &mut CapturedOutput<'_>) -> Ending {
        if !self.has_replied {
            self.waits_visibly = timeout(STARTUP_TIMEOUT, self.await_ready(captured)).await.is_ok();
        } else if !self.waits_visibly {
            self.waits_visibly = self.process.input_state() != InputState::Busy;
        }
        captured.reset_result();
        self.process.send(&job.point);
        match self.await_result(captured).await {
            Some(ending) => ending,
            None if self.waits_visibly => self.await_ready(captured).await,
            None => Ending::Ready,
        }
    }

    /// Waits for the first answer, or returns the reason why none will come.
    async fn await_result(&mut self, captured: &mut CapturedOutput<'_>) -> Option<Ending> {
        let (mut quiet_since, mut pause, mut was_waiting) = (Instant::now(), POLL_RANGE.0, false);
        while captured.result_line().is_none() {
            let mut exit = None;
            if let Ok(step) = timeout(pause, self.process.step(captured)).await {
                exit = step;
            } else if let input_state = self.process.input_state()
                && !self.process.drain(captured)
            {
                let is_stalled = match input_state {
                    // Threads are seen one after another, so one look could mislead.
                    InputState::Waiting => was_waiting,
                    InputState::Unknown => {
                        quiet_since.elapsed() >= GARBLED_TIMEOUT
                            && captured
                                .last_line()
                                .is_some_and(|line| result_line::is_garbled(&line))
                    }
                    InputState::Busy => false,
                };
                if is_stalled {
                    return Some(Ending::NoResult);
                }
                (pause, was_waiting) =
                    ((pause * 2).min(POLL_RANGE.1), input_state == InputState::Waiting);
                continue;
            }
            if captured.result_line().is_some() && self.process.has_unread_input() {
                captured.reset_result();
            }
            if exit.is_some() {
                return exit.map(Ending::Exited);
            }
            (quiet_since, pause, was_waiting) = (Instant::now(), POLL_RANGE.0, false);
        }
        None
    }

    /// Reads on until the simulator turns to its input.
    async fn await_ready(&mut self, captured: &mut CapturedOutput<'_>) -> Ending {
        let (start, mut spins) = (Instant::now(), 0..4);
        while self.process.input_state() == InputState::Busy {
            // It is usually microseconds away, and the shortest timer takes a millisecond.
            if spins.next().is_some() {
                thread::yield_now();
                continue;
            }
            tokio::select! {
                exit = self.process.finish(captured) => return Ending::Exited(exit),
                () = sleep((start.elapsed() / 8).clamp(Duration::from_micros(100), POLL_RANGE.1)) => {}
            }
        }
        self.process.drain(captured);
        Ending::Ready
    }
}

async fn result_of(
    ending: &Ending,
    job: &Job,
    captured: &CapturedOutput<'_>,
    abort: &CancellationToken,
) -> JobResult {
    let message = match (ending, captured.result_line()) {
        // A crash spoils no answer; but where there are several, the last may be a mere residual.
        (&Ending::Exited(exit), _) if !exit.is_success() && captured.result_line_count() != 1 => {
            return Err(Failure::from_crash(exit, captured, abort).await);
        }
        (_, Some(line)) => return result_line::read(line, &job.required).map_err(Failure::Failed),
        _ if let Some(half) = captured.open_line() => {
            format!("the last line, {}, has no line end", quote(&half))
        }
        _ if let Some(Err(message)) = captured.read_last_line(&job.required) => message,
        (Ending::Exited(_), None) => captured.explain("the simulator exited without an answer"),
        _ => captured.explain(
            "the simulator waits for more input without having answered (it must read one line \
             at a time, and flush stdout after each answer)",
        ),
    };
    Err(Failure::Failed(message))
}
