//! A command that stays alive: a line in and a line out for each point.
//!
//! No answer may be taken for another point's. So a point's answer is the last that is printed
//! before the simulator turns back to its input, and a process that may be out of step with its
//! points is never used again.

use std::thread;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tracing::warn;

use super::process::Process;
use super::program::Program;
use super::transcript::Transcript;
use super::{Failure, Job, Verdict, answer, quote};
use crate::os::{Activity, Exit};

/// How long a simulator may stay busy after an answer, or silent after a garbled one.
const SETTLING: Duration = Duration::from_secs(2);
/// The shortest and longest times between two looks at a simulator that has not answered.
const LOOKS: (Duration, Duration) = (Duration::from_millis(20), Duration::from_secs(1));
/// How long a simulator may take to exit when its input ends.
const FAREWELL: Duration = Duration::from_millis(500);

pub(super) struct Persistent {
    program: Program,
    /// A process that is in step, and waits for its next point.
    idle: Option<Process>,
}

/// How an exchange with the simulator ended.
enum Ending {
    /// It answered, and is ready for more.
    Ready,
    /// It answered, but did not turn back to its input.
    Lingering,
    /// It wants the next point without having answered this one.
    Unanswered,
    Exited(Exit),
}

impl Persistent {
    pub(super) fn new(program: Program) -> Self {
        Self { program, idle: None }
    }

    pub(super) async fn simulate(
        &mut self,
        job: &Job,
        transcript: &mut Transcript<'_>,
        abort: &CancellationToken,
    ) -> Verdict {
        let (process, ending) = loop {
            let used = self.take_idle(transcript).await;
            let is_used = used.is_some();
            let start = || Process::start(&self.program).map_err(Failure::Failed);
            let mut process = used.map_or_else(start, Ok)?;
            process.send(&job.point);
            match job.limit(exchange(&mut process, transcript), abort).await {
                // It died between two points, through no fault of this one.
                Ok(Ending::Exited(_)) if is_used && process.has_unread_input() => {
                    transcript.disregard();
                }
                ending => break (process, ending),
            }
        };
        // Whatever is printed while the process is being killed is no answer.
        let answer = transcript.answer().map(|line| answer::read(line, &job.required));
        let unanswered = answer.is_none().then(|| why_unanswered(transcript, &job.required));
        if matches!(ending, Ok(Ending::Ready)) {
            self.idle = Some(process);
        } else {
            process.kill(transcript).await;
        }
        if matches!(ending, Ok(Ending::Lingering)) {
            warn!("the simulator did not read on after its answer, so it will be restarted");
        }
        match (answer, ending) {
            (_, Err(Failure::Aborted)) => Err(Failure::Aborted),
            (Some(answer), _) => answer.map_err(Failure::Failed),
            (None, Err(interruption)) => Err(interruption.explained(transcript)),
            (None, Ok(Ending::Exited(exit))) if !exit.is_success() => {
                Err(Failure::of_crash(exit, transcript, abort).await)
            }
            (None, Ok(ending)) => Err(Failure::Failed(unanswered.flatten().unwrap_or_else(|| {
                transcript.explain(match ending {
                    Ending::Exited(_) => "the simulator exited without an answer",
                    _ => {
                        "the simulator waits for more input without having answered (it must \
                         read one line at a time, and flush stdout after each answer)"
                    }
                })
            }))),
        }
    }

    /// The idle process, unless it has answered again since its last point.
    async fn take_idle(&mut self, transcript: &mut Transcript<'_>) -> Option<Process> {
        let mut process = self.idle.take()?;
        process.drain(transcript);
        let Some(stray) = transcript.answer() else {
            transcript.disregard();
            return Some(process);
        };
        warn!("the simulator printed a second answer, {}, so it is restarted", quote(stray));
        process.kill(transcript).await;
        transcript.disregard();
        None
    }

    /// Ends the simulator's input, so that it can exit in good order, and kills it if it does not.
    pub(super) async fn close(self) {
        let Some(mut process) = self.idle else { return };
        let mut transcript = Transcript::default();
        process.end_input();
        if timeout(FAREWELL, process.finish(&mut transcript)).await.is_err() {
            process.kill(&mut transcript).await;
        }
    }
}

async fn exchange(process: &mut Process, transcript: &mut Transcript<'_>) -> Ending {
    match await_answer(process, transcript).await {
        Some(ending) => ending,
        None => timeout(SETTLING, settle(process, transcript)).await.unwrap_or(Ending::Lingering),
    }
}

/// Waits for the first answer, or returns the reason why none will come.
async fn await_answer(process: &mut Process, transcript: &mut Transcript<'_>) -> Option<Ending> {
    let (mut quiet_since, mut pause, mut was_starved) = (Instant::now(), LOOKS.0, false);
    while transcript.answer().is_none() {
        if let Ok(step) = timeout(pause, process.step(transcript)).await {
            if let Some(exit) = step {
                return Some(Ending::Exited(exit));
            }
        } else {
            let activity = process.activity();
            if !process.drain(transcript) {
                let is_hopeless = match activity {
                    // Threads are seen one after another, so one look could mislead.
                    Activity::Starved => was_starved,
                    Activity::Unknown => {
                        quiet_since.elapsed() >= SETTLING
                            && transcript.last_line().is_some_and(|line| answer::is_garbled(&line))
                    }
                    Activity::Busy => false,
                };
                if is_hopeless {
                    return Some(Ending::Unanswered);
                }
                was_starved = activity == Activity::Starved;
                pause = (pause * 2).min(LOOKS.1);
                continue;
            }
        }
        (quiet_since, pause, was_starved) = (Instant::now(), LOOKS.0, false);
    }
    None
}

/// Reads on until the simulator has turned back to its input.
async fn settle(process: &mut Process, transcript: &mut Transcript<'_>) -> Ending {
    let mut looks = 0u64;
    while process.activity() == Activity::Busy {
        looks += 1;
        // It is usually microseconds away, and the shortest timer takes a millisecond.
        if looks <= 4 {
            thread::yield_now();
            continue;
        }
        tokio::select! {
            exit = process.finish(transcript) => return Ending::Exited(exit),
            () = sleep(Duration::from_millis(looks / 4)) => {}
        }
    }
    process.drain(transcript);
    Ending::Ready
}

/// What is wrong with the last thing on stdout, if there is anything.
fn why_unanswered(transcript: &Transcript<'_>, required: &[String]) -> Option<String> {
    match transcript.open_line() {
        Some(half) => Some(format!("the last line, {}, has no line end", quote(&half))),
        None => transcript.read_last_line(required)?.err(),
    }
}
