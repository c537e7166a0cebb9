//! Runs a persistent command, which reads one line and prints one line for each point.
//!
//! A result must never be assigned to the wrong point. So a point's result is the last result line
//! that the simulator prints after it reads the point and before it waits for input again. A
//! process that may be out of step with its points is never used again.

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

/// How long the worker waits for a new simulator to start reading before it sends the first point.
const STARTUP_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a simulator whose input state is unknown may be silent after a garbled result.
const GARBLED_TIMEOUT: Duration = Duration::from_secs(2);
/// The shortest and longest intervals for polling a simulator that has not printed a result.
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
    /// Whether it has been seen blocked on its input. That never happens if it polls and sleeps.
    waits_visibly: bool,
}

/// How an exchange with the simulator ended.
enum ExchangeEnd {
    /// It printed a result, and is ready for the next point.
    Ready,
    /// It waits for the next point, but printed no result for this one.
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
                Ok(ExchangeEnd::Exited(_))
                    if instance.has_replied && process.has_unread_input() =>
                {
                    // It died before it read this point, so the point is sent to a new process.
                    process.kill(captured).await;
                    captured.reset_result();
                    continue;
                }
                Ok(ExchangeEnd::Exited(_)) => {
                    let completion = self.program.completion(&job.required);
                    let exit = completion.wait(process, &mut deadline, captured).await;
                    exit.inspect(|&exit| captured.add_exit(exit)).map(ExchangeEnd::Exited)
                }
                // It may have caught the stop signal, and printed an unfinished result.
                Ok(ExchangeEnd::Ready)
                    if abort.is_cancelled() && process.tree().has_stop_signal_pending() =>
                {
                    process.kill(captured).await;
                    Err(Failure::Aborted)
                }
                Ok(ExchangeEnd::Ready) => {
                    self.idle = Some(Instance { process, has_replied: true, ..instance });
                    ending
                }
                Ok(ExchangeEnd::NoResult) | Err(_) => {
                    process.kill(captured).await;
                    ending
                }
            };
            let ending = ending.map_err(|failure| failure.explained(captured))?;
            return result_of(&ending, job, captured, abort).await;
        }
    }

    /// Returns the idle process, or a new one if it has printed another result since its last
    /// point.
    async fn idle_or_new(
        &mut self,
        captured: &mut CapturedOutput<'_>,
        abort: &CancellationToken,
    ) -> Result<Instance, Failure> {
        if let Some(mut instance) = self.idle.take() {
            instance.process.drain(captured);
            let Some(extra_line) = captured.result_line() else { return Ok(instance) };
            warn!(
                "the simulator printed a second result, {}, so it is restarted",
                quote(extra_line)
            );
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

    /// Closes the simulator's input so that it can exit cleanly, and kills it if it does not exit.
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
    async fn exchange(&mut self, job: &Job, captured: &mut CapturedOutput<'_>) -> ExchangeEnd {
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
            None => ExchangeEnd::Ready,
        }
    }

    /// Waits for the first result line. Returns `None` when it has come, or else why none will.
    async fn await_result(&mut self, captured: &mut CapturedOutput<'_>) -> Option<ExchangeEnd> {
        let (mut quiet_since, mut pause, mut was_waiting) = (Instant::now(), POLL_RANGE.0, false);
        while captured.result_line().is_none() {
            let mut exit = None;
            if let Ok(step) = timeout(pause, self.process.step(captured)).await {
                exit = step;
            } else if let input_state = self.process.input_state()
                && !self.process.drain(captured)
            {
                let is_stalled = match input_state {
                    // The threads are inspected one after another, so one poll could mislead.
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
                    return Some(ExchangeEnd::NoResult);
                }
                (pause, was_waiting) =
                    ((pause * 2).min(POLL_RANGE.1), input_state == InputState::Waiting);
                continue;
            }
            if captured.result_line().is_some() && self.process.has_unread_input() {
                captured.reset_result();
            }
            if exit.is_some() {
                return exit.map(ExchangeEnd::Exited);
            }
            (quiet_since, pause, was_waiting) = (Instant::now(), POLL_RANGE.0, false);
        }
        None
    }

    /// Reads the output until the simulator waits for input.
    async fn await_ready(&mut self, captured: &mut CapturedOutput<'_>) -> ExchangeEnd {
        let (start, mut spins) = (Instant::now(), 0..4);
        while self.process.input_state() == InputState::Busy {
            // It is usually microseconds away, and the shortest timer takes a millisecond.
            if spins.next().is_some() {
                thread::yield_now();
                continue;
            }
            tokio::select! {
                exit = self.process.finish(captured) => return ExchangeEnd::Exited(exit),
                () = sleep((start.elapsed() / 8).clamp(Duration::from_micros(100), POLL_RANGE.1)) => {}
            }
        }
        self.process.drain(captured);
        ExchangeEnd::Ready
    }
}

async fn result_of(
    ending: &ExchangeEnd,
    job: &Job,
    captured: &CapturedOutput<'_>,
    abort: &CancellationToken,
) -> JobResult {
    let message = match (ending, captured.result_line()) {
        // A single result line counts even after a crash. With several, the last may be only an
        // intermediate value.
        (&ExchangeEnd::Exited(exit), _)
            if !exit.is_success() && captured.result_line_count() != 1 =>
        {
            return Err(Failure::from_crash(exit, captured, abort).await);
        }
        (_, Some(line)) => return result_line::read(line, &job.required).map_err(Failure::Failed),
        _ if let Some(partial_line) = captured.open_line() => {
            format!("the last line, {}, has no line end", quote(&partial_line))
        }
        _ if let Some(Err(message)) = captured.read_last_line(&job.required) => message,
        (ExchangeEnd::Exited(_), None) => captured.explain("the simulator exited without a result"),
        _ => captured.explain(
            "the simulator waits for more input, but has printed no result (it must read one \
             line at a time, and flush stdout after each result)",
        ),
    };
    Err(Failure::Failed(message))
}
