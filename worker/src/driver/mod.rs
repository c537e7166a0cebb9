//! What a simulation is: a built-in function or the user's command. Nothing here knows of gRPC.

mod answer;
mod builtin;
mod number;
mod object;
mod one_shot;
mod persistent;
pub(crate) mod point;
mod process;
mod program;
mod script;
mod transcript;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use saea_core::study::{Domain, Record, Spec, Value, Variable};
use saea_simulators::Builtin;
use tokio::time::{Instant, timeout};
use tokio_util::sync::CancellationToken;

use self::persistent::Persistent;
use self::program::Program;
pub use self::script::Script;
use self::transcript::Transcript;
use crate::Error;
use crate::os::Exit;

/// The part of a command line that says how to simulate.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct DriverArgs {
    /// Keep COMMAND alive between points: a line in and a line out for each
    #[arg(long, requires = "command")]
    pub persistent: bool,
    /// The simulator: it reads a JSON object of variables, and prints one of outputs or a number.
    /// Without it, the simulator's name picks a built-in
    #[arg(last = true, value_name = "COMMAND")]
    pub command: Vec<OsString>,
}

/// A way to simulate that has been checked, as far as that can be done without running it.
#[derive(Clone, Debug)]
pub struct Driver(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Builtin(Arc<Builtin>),
    OneShot(Program),
    Persistent(Program),
    Script(Arc<dyn Script>),
}

impl Driver {
    /// The command in `args`, or else the built-in called `simulator`.
    pub fn new(simulator: &str, args: &DriverArgs) -> Result<Self, Error> {
        let Some((name, arguments)) = args.command.split_first() else {
            return builtin::named(simulator).map(Kind::Builtin).map(Self);
        };
        let program = Program::new(name, arguments).map_err(Error::Command)?;
        Ok(Self(if args.persistent { Kind::Persistent(program) } else { Kind::OneShot(program) }))
    }

    /// For the trials in `trials/`; no promise to other programs.
    #[doc(hidden)]
    pub fn scripted(script: Arc<dyn Script>) -> Self {
        Self(Kind::Script(script))
    }

    /// Refuses a study that does not fit a built-in. Of a command, nothing is known beforehand.
    pub fn check(&self, spec: &Spec) -> Result<(), Error> {
        let non_number = |variable: &Variable| match &variable.domain {
            Domain::Choices(choices) => choices.iter().find(|c| c.as_f64().is_none()).cloned(),
            _ => None,
        };
        // Only the names and the kinds of value matter.
        let point = spec
            .variables
            .iter()
            .map(|v| (v.name.clone(), non_number(v).unwrap_or(Value::Integer(0))));
        self.check_point(&point.collect(), &spec.required_outputs())
    }

    pub(crate) fn check_point(&self, point: &Record, outputs: &[String]) -> Result<(), Error> {
        match &self.0 {
            Kind::Builtin(builtin) => builtin::check(builtin, point, outputs),
            Kind::OneShot(_) | Kind::Persistent(_) | Kind::Script(_) => Ok(()),
        }
    }

    /// A simulator for one slot. It starts no process before its first point.
    pub(crate) fn simulator(&self, work_folder: PathBuf) -> Simulator {
        Simulator(match self.0.clone() {
            Kind::Builtin(builtin) => State::Builtin(builtin),
            Kind::OneShot(program) => State::OneShot(program.working_in(&work_folder)),
            Kind::Persistent(program) => {
                State::Persistent(Box::new(Persistent::new(program.working_in(&work_folder))))
            }
            Kind::Script(script) => State::Script(script),
        })
    }
}

/// Simulates one point at a time.
pub(crate) struct Simulator(State);

enum State {
    Builtin(Arc<Builtin>),
    OneShot(Program),
    Persistent(Box<Persistent>),
    Script(Arc<dyn Script>),
}

impl Simulator {
    /// When this returns, no process is still at work on the job.
    pub(crate) async fn simulate(&mut self, job: &Job, abort: &CancellationToken) -> Simulation {
        let (start, mut transcript) = (Instant::now(), Transcript::default());
        let verdict = match &mut self.0 {
            State::Builtin(builtin) => builtin::simulate(builtin, job, abort).await,
            State::Script(script) => script::simulate(&**script, job, abort).await,
            State::OneShot(program) => {
                one_shot::simulate(program, job, &mut transcript, abort).await
            }
            State::Persistent(persistent) => {
                transcript = Transcript::seeking(&job.required);
                persistent.simulate(job, &mut transcript, abort).await
            }
        };
        // The signal that stops the worker may have reached the simulator too.
        let verdict =
            verdict.map_err(|why| if abort.is_cancelled() { Failure::Aborted } else { why });
        Simulation { verdict, log: transcript.log(), duration: start.elapsed() }
    }

    /// Removes what the last simulation left in the work folder, unless its process lives on.
    pub(crate) async fn tidy(&mut self) {
        if let State::OneShot(program) = &self.0 {
            program.remove_work_folder().await;
        }
    }

    pub(crate) async fn close(self) {
        if let State::Persistent(persistent) = self.0 {
            persistent.close().await;
        }
    }
}

/// One point to simulate.
pub(crate) struct Job {
    pub(crate) point: Record,
    /// The outputs that must be finite numbers. Empty when there is no study.
    pub(crate) required: Vec<String>,
    pub(crate) timeout: Option<Duration>,
}

impl Job {
    /// Awaits `work` until the timeout or `abort`. Work that is done wins over both.
    async fn limit<T>(
        &self,
        work: impl Future<Output = T>,
        abort: &CancellationToken,
    ) -> Result<T, Failure> {
        let limit = self.timeout.unwrap_or(Duration::MAX);
        let late = |_| {
            let limit = humantime::format_duration(limit);
            Failure::TimedOut(format!("the simulator gave no result within {limit}"))
        };
        tokio::select! {
            biased;
            done = timeout(limit, work) => done.map_err(late),
            () = abort.cancelled() => Err(Failure::Aborted),
        }
    }
}

/// What came of a job.
pub(crate) struct Simulation {
    pub(crate) verdict: Verdict,
    /// The end of all that the simulator printed.
    pub(crate) log: String,
    pub(crate) duration: Duration,
}

pub(crate) type Verdict = Result<Record, Failure>;

/// Why a job has no outputs.
#[derive(Clone)]
pub(crate) enum Failure {
    Failed(String),
    TimedOut(String),
    /// The worker called it off, so it says nothing about the point.
    Aborted,
}

impl Failure {
    fn explained(self, transcript: &Transcript<'_>) -> Self {
        match self {
            Self::TimedOut(event) => Self::TimedOut(transcript.explain(&event)),
            other => other,
        }
    }

    /// Slurm and systemd signal all of a job's processes, and the worker may be the last to hear.
    /// A simulator that dies of that has not failed.
    async fn of_crash(exit: Exit, transcript: &Transcript<'_>, abort: &CancellationToken) -> Self {
        let doubt = Duration::from_millis(if exit.is_by_stop_signal() { 1000 } else { 10 });
        match timeout(doubt, abort.cancelled()).await {
            Ok(()) => Self::Aborted,
            Err(_) => Self::Failed(transcript.explain(&format!("the simulator {exit}"))),
        }
    }
}

/// Someone else's text within a message: short, and harmless to a terminal.
fn quote(text: &str) -> String {
    const SHOWN: usize = 200;
    let mut quoted = String::from("`");
    for (count, c) in text.chars().enumerate().take(SHOWN + 1) {
        match c {
            _ if count == SHOWN => quoted.push('…'),
            _ if c.is_control() => quoted.extend(c.escape_debug()),
            _ => quoted.push(c),
        }
    }
    quoted + "`"
}
