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

use super::limit::Limit;
use super::model::{Model, Snapshot};
use super::process::Process;
use super::program::Program;
use super::transcript::Transcript;
use super::{Failure, Job, Verdict, answer, quote};
use crate::os::{Activity, Exit};

/// How long the first point is held back from a simulator that is not seen to wait for it.
const GREETING: Duration = Duration::from_secs(5);
/// How long a simulator whose activity is unknown may be silent after a garbled answer.
const SILENCE: Duration = Duration::from_secs(2);
/// The shortest and longest times between two looks at a simulator that has not answered.
const LOOKS: (Duration, Duration) = (Duration::from_millis(20), Duration::from_secs(1));
/// How long a simulator may take to exit when its input ends.
const FAREWELL: Duration = Duration::from_millis(500);

pub(super) struct Persistent {
    program: Program,
    /// A process that is in step, and waits for its next point.
    idle: Option<Dialogue>,
    model: Model,
    /// The model as it was when the latest process started.
    pub(super) snapshot: Snapshot,
}

struct Dialogue {
    process: Process,
    has_answered: bool,
    /// Whether it has been seen to wait for input. One that polls between sleeps never is.
    waits_visibly: bool,
}

/// How an exchange with the simulator ended.
enum Ending {
    /// It answered, and is ready for more.
    Ready,
    /// It wants the next point without having answered this one.
    Unanswered,
    Exited(Exit),
}

impl Persistent {
    pub(super) fn new(program: Program, model: Model) -> Self {
        Self { program, idle: None, model, snapshot: Snapshot::default() }
    }

    pub(super) async fn simulate<'a>(
        &mut self,
        job: &'a Job,
        transcript: &mut Transcript<'a>,
        abort: &CancellationToken,
    ) -> Verdict {
        loop {
            let mut dialogue = self.idle_or_new(transcript, abort).await?;
            let mut limit = Limit::of_process(job, abort);
            let ending = limit.run(dialogue.exchange(job, transcript)).await;
            let process = dialogue.process;
            let ending = match ending {
                Ok(Ending::Exited(_)) if dialogue.has_answered && process.has_unread_input() => {
                    // It died between two points, through no fault of this one.
                    process.kill(transcript).await;
                    transcript.disregard();
                    continue;
                }
                Ok(Ending::Exited(_)) => {
                    let completion = self.program.completion(&job.required);
                    let exit = completion.wait(process, &mut limit, transcript).await;
                    exit.inspect(|&exit| transcript.add_exit(exit)).map(Ending::Exited)
                }
                // It may have caught the signal, and answered with what it had.
                Ok(Ending::Ready) if abort.is_cancelled() && process.tree().is_told_to_stop() => {
                    process.kill(transcript).await;
                    Err(Failure::Aborted)
                }
                Ok(Ending::Ready) => {
                    self.idle = Some(Dialogue { process, has_answered: true, ..dialogue });
                    ending
                }
                Ok(Ending::Unanswered) | Err(_) => {
                    process.kill(transcript).await;
                    ending
                }
            };
            let ending = ending.map_err(|failure| failure.explained(transcript))?;
            return judge(&ending, job, transcript, abort).await;
        }
    }

    /// The idle process, unless it has answered again since its last point.
    async fn idle_or_new(
        &mut self,
        transcript: &mut Transcript<'_>,
        abort: &CancellationToken,
    ) -> Result<Dialogue, Failure> {
        if let Some(mut dialogue) = self.idle.take() {
            dialogue.process.drain(transcript);
            let Some(stray) = transcript.answer() else { return Ok(dialogue) };
            warn!("the simulator printed a second answer, {}, so it is restarted", quote(stray));
            dialogue.process.kill(transcript).await;
        }
        self.program.remove_work_folder().await;
        self.snapshot =
            abort.run_until_cancelled(self.model.snapshot()).await.ok_or(Failure::Aborted)?;
        let process = Process::start(&self.program)?;
        Ok(Dialogue { process, has_answered: false, waits_visibly: false })
    }

    /// Ends the simulator's input, so that it can exit in good order, and kills it if it does not.
    pub(super) async fn close(self) {
        if let Some(Dialogue { mut process, .. }) = self.idle {
            let mut transcript = Transcript::default();
            process.end_input();
            if timeout(FAREWELL, process.finish_all(&mut transcript)).await.is_err() {
                process.kill(&mut transcript).await;
            }
        }
        self.program.remove_work_folder().await;
    }
}

impl Dialogue {
    async fn exchange(&mut self, job: &Job, transcript: &mut Transcript<'_>) -> Ending {
        if !self.has_answered {
            self.waits_visibly = timeout(GREETING, self.await_turn(transcript)).await.is_ok();
        } else if !self.waits_visibly {
            self.waits_visibly = self.process.activity() != Activity::Busy;
        }
        transcript.disregard();
        self.process.send(&job.point);
        match self.await_answer(transcript).await {
            Some(ending) => ending,
            None if self.waits_visibly => self.await_turn(transcript).await,
            None => Ending::Ready,
        }
    }

    /// Waits for the first answer, or returns the reason why none will come.
    async fn await_answer(&mut self, transcript: &mut Transcript<'_>) -> Option<Ending> {
        let (mut quiet_since, mut pause, mut was_starved) = (Instant::now(), LOOKS.0, false);
        while transcript.answer().is_none() {
            let mut exit = None;
            if let Ok(step) = timeout(pause, self.process.step(transcript)).await {
                exit = step;
            } else if let activity = self.process.activity()
                && !self.process.drain(transcript)
            {
                let is_hopeless = match activity {
                    // Threads are seen one after another, so one look could mislead.
                    Activity::Starved => was_starved,
                    Activity::Unknown => {
                        quiet_since.elapsed() >= SILENCE
                            && transcript.last_line().is_some_and(|line| answer::is_garbled(&line))
                    }
                    Activity::Busy => false,
                };
                if is_hopeless {
                    return Some(Ending::Unanswered);
                }
                (pause, was_starved) = ((pause * 2).min(LOOKS.1), activity == Activity::Starved);
                continue;
            }
            if transcript.answer().is_some() && self.process.has_unread_input() {
                transcript.disregard();
            }
            if exit.is_some() {
                return exit.map(Ending::Exited);
            }
            (quiet_since, pause, was_starved) = (Instant::now(), LOOKS.0, false);
        }
        None
    }

    /// Reads on until the simulator turns to its input.
    async fn await_turn(&mut self, transcript: &mut Transcript<'_>) -> Ending {
        let (start, mut spins) = (Instant::now(), 0..4);
        while self.process.activity() == Activity::Busy {
            // It is usually microseconds away, and the shortest timer takes a millisecond.
            if spins.next().is_some() {
                thread::yield_now();
                continue;
            }
            tokio::select! {
                exit = self.process.finish(transcript) => return Ending::Exited(exit),
                () = sleep((start.elapsed() / 8).clamp(Duration::from_micros(100), LOOKS.1)) => {}
            }
        }
        self.process.drain(transcript);
        Ending::Ready
    }
}

async fn judge(
    ending: &Ending,
    job: &Job,
    transcript: &Transcript<'_>,
    abort: &CancellationToken,
) -> Verdict {
    let message = match (ending, transcript.answer()) {
        // A crash spoils no answer; but where there are several, the last may be a mere residual.
        (&Ending::Exited(exit), _) if !exit.is_success() && transcript.answers() != 1 => {
            return Err(Failure::of_crash(exit, transcript, abort).await);
        }
        (_, Some(line)) => return answer::read(line, &job.required).map_err(Failure::Failed),
        _ if let Some(half) = transcript.open_line() => {
            format!("the last line, {}, has no line end", quote(&half))
        }
        _ if let Some(Err(message)) = transcript.read_last_line(&job.required) => message,
        (Ending::Exited(_), None) => transcript.explain("the simulator exited without an answer"),
        _ => transcript.explain(
            "the simulator waits for more input without having answered (it must read one line \
             at a time, and flush stdout after each answer)",
        ),
    };
    Err(Failure::Failed(message))
}
