//! What a simulation is: a built-in function or the user's command. Nothing here knows of gRPC.

mod answer;
mod args;
mod builtin;
pub(crate) mod folder;
mod job;
mod number;
mod object;
mod one_shot;
mod persistent;
pub(crate) mod point;
mod process;
mod program;
mod recipe;
mod script;
mod transcript;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use saea_core::study::{Domain, Record, Spec, Value, Variable};
use saea_simulators::Builtin;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

pub use self::args::DriverArgs;
use self::folder::{Keepsake, Scratch, Shelf};
pub(crate) use self::job::{Failure, Job, Simulation, Verdict};
use self::persistent::Persistent;
use self::program::Program;
use self::recipe::Recipe;
pub use self::script::Script;
use self::transcript::Transcript;
use crate::Error;

/// A way to simulate that has been checked, as far as that can be done without running it.
#[derive(Clone, Debug)]
pub struct Driver {
    kind: Kind,
    work_in: Option<PathBuf>,
    shelf: Option<Shelf>,
}

#[derive(Clone, Debug)]
enum Kind {
    Builtin(Arc<Builtin>),
    OneShot(Program),
    Persistent(Program),
    Recipe(Arc<Recipe>),
    Script(Arc<dyn Script>),
}

impl Driver {
    /// The driver file or the command in `args`, or else the built-in called `simulator`.
    pub fn new(simulator: &str, args: &DriverArgs) -> Result<Self, Error> {
        let kind = if args.has_recipe() {
            Kind::Recipe(Arc::new(Recipe::new(args).map_err(Error::Command)?))
        } else if let Some((name, arguments)) = args.command.split_first() {
            let program = Program::new(name, arguments).map_err(Error::Command)?;
            if args.persistent { Kind::Persistent(program) } else { Kind::OneShot(program) }
        } else {
            Kind::Builtin(builtin::named(simulator)?)
        };
        Ok(Self { kind, work_in: args.work_in.clone(), shelf: args.shelf() })
    }

    /// For the trials in `trials/`; no promise to other programs.
    #[doc(hidden)]
    pub fn scripted(script: Arc<dyn Script>) -> Self {
        Self { kind: Kind::Script(script), work_in: None, shelf: None }
    }

    /// Refuses a study that does not fit a built-in or a driver file. Of a command, nothing is
    /// known beforehand.
    pub fn check(&self, spec: &Spec) -> Result<(), Error> {
        if let Kind::Recipe(recipe) = &self.kind {
            return recipe.check_study(spec).map_err(Error::Mismatch);
        }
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

    /// A short text that changes when the model's files do. `None` if nothing is known of them.
    #[doc(hidden)]
    pub fn fingerprint(&self) -> Option<String> {
        None
    }

    pub(crate) fn check_point(&self, point: &Record, outputs: &[String]) -> Result<(), Error> {
        match &self.kind {
            Kind::Builtin(builtin) => builtin::check(builtin, point, outputs),
            Kind::Recipe(recipe) => recipe.check_point(point, outputs).map_err(Error::Mismatch),
            Kind::OneShot(_) | Kind::Persistent(_) | Kind::Script(_) => Ok(()),
        }
    }

    /// A place for work folders, if any are needed: where the user says, or else in `usual`.
    pub(crate) fn scratch(&self, usual: Option<&Path>) -> Result<Option<Scratch>, Error> {
        if matches!(self.kind, Kind::Builtin(_) | Kind::Script(_)) {
            return Ok(None);
        } else if let Some(Ok(scratch)) =
            usual.filter(|_| self.work_in.is_none()).map(Scratch::open)
        {
            return Ok(Some(scratch));
        }
        let parent = self.work_in.clone().unwrap_or_else(std::env::temp_dir);
        match Scratch::open(&parent) {
            Ok(scratch) => Ok(Some(scratch)),
            // A plain command seldom needs one, and will say so itself.
            Err(_) if self.work_in.is_none() && !matches!(self.kind, Kind::Recipe(_)) => Ok(None),
            Err(error) => Err(Error::Setting(format!(
                "cannot make work folders in {} ({error}); choose a place with --work-in",
                parent.display()
            ))),
        }
    }

    /// A simulator for one slot. It starts no process before its first point.
    pub(crate) fn simulator(&self, scratch: Option<&Scratch>, slot: u32) -> Simulator {
        let folder = scratch.map(|scratch| scratch.slot(slot));
        let state = match self.kind.clone() {
            Kind::Builtin(builtin) => State::Builtin(builtin),
            Kind::OneShot(program) => State::OneShot(program.working_in(folder.clone())),
            Kind::Persistent(program) => {
                State::Persistent(Box::new(Persistent::new(program.working_in(folder.clone()))))
            }
            Kind::Recipe(recipe) => State::Recipe(recipe),
            Kind::Script(script) => State::Script(script),
        };
        Simulator { state, folder, used: None, shelf: self.shelf.clone(), trace: None }
    }
}

/// Simulates one point at a time.
pub(crate) struct Simulator {
    state: State,
    /// The slot's own.
    folder: Option<PathBuf>,
    /// The work folder of the last simulation, unless its process lives on.
    used: Option<PathBuf>,
    shelf: Option<Shelf>,
    /// If this is set, a driver file adds all that it does.
    pub(crate) trace: Option<String>,
}

enum State {
    Builtin(Arc<Builtin>),
    OneShot(Program),
    Persistent(Box<Persistent>),
    Recipe(Arc<Recipe>),
    Script(Arc<dyn Script>),
}

impl Simulator {
    /// When this returns, no process is still at work on the job.
    pub(crate) async fn simulate(&mut self, job: &Job, abort: &CancellationToken) -> Simulation {
        let (start, mut transcript) = (Instant::now(), Transcript::default());
        let verdict = match &mut self.state {
            State::Builtin(builtin) => builtin::simulate(builtin, job, abort).await,
            State::Script(script) => script::simulate(&**script, job, abort).await,
            State::OneShot(program) => {
                self.used.clone_from(&self.folder);
                one_shot::simulate(program, job, &mut transcript, abort).await
            }
            State::Persistent(persistent) => {
                transcript = Transcript::seeking(&job.required);
                persistent.simulate(job, &mut transcript, abort).await
            }
            State::Recipe(recipe) => {
                match (recipe.check_point(&job.point, &job.required), &self.folder) {
                    (Ok(()), Some(slot)) => {
                        let folder = self.used.insert(Recipe::folder(slot, job));
                        recipe
                            .simulate(folder, job, (&mut transcript, &mut self.trace), abort)
                            .await
                    }
                    (misfit, _) => Err(Failure::Declined(
                        misfit.err().unwrap_or("it has no work folder".into()),
                    )),
                }
            }
        };
        // The signal that stops the worker may have reached the simulator too.
        let verdict =
            verdict.map_err(|why| if abort.is_cancelled() { Failure::Aborted } else { why });
        Simulation { verdict, log: transcript.log(), duration: start.elapsed(), fingerprint: None }
    }

    /// The shelf, if the last simulation has left a folder to offer it.
    pub(crate) fn shelf(&self) -> Option<&Shelf> {
        self.shelf.as_ref().filter(|_| self.used.as_deref().is_some_and(Path::exists))
    }

    /// Keeps or removes the last simulation's work folder.
    pub(crate) async fn tidy(&mut self, keepsake: Option<Keepsake>) {
        if let Some(folder) = self.used.take() {
            folder::clear(folder, self.shelf.clone().zip(keepsake)).await;
        }
    }

    pub(crate) async fn close(self) {
        if let State::Persistent(persistent) = self.state {
            persistent.close().await;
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
