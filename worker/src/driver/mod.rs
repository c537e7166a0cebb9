//! Drivers, which turn a point into outputs by calling a function, running a command, or running a
//! solver that reads and writes files. Nothing here knows about gRPC.

mod args;
mod command;
mod file_driver;
mod function;
mod simulator;

use std::path::PathBuf;
use std::sync::Arc;

use saea_core::study::{Domain, Record, Spec, Value, Variable};
use saea_simulators::Builtin;

pub use self::args::DriverArgs;
use self::command::program::Program;
use self::file_driver::FileDriver;
#[cfg(feature = "fuzzing")]
pub use self::file_driver::fuzz;
use self::function::builtin;
use self::function::closure::Closure;
pub use self::function::closure::Temporary;
pub use self::function::script::Script;
pub(crate) use self::simulator::Simulator;
use crate::Error;
use crate::fingerprint::{Fingerprinter, Sources};
use crate::process::temporary::TemporaryRules;
use crate::work_folder::{Archive, Scratch};

/// How a worker simulates a point. It has been validated as far as possible without running it.
#[derive(Clone, Debug)]
pub struct Driver {
    kind: Kind,
    work_in: Option<PathBuf>,
    archive: Option<Archive>,
    temporary_rules: TemporaryRules,
    fingerprinter: Fingerprinter,
}

#[derive(Clone, Debug)]
enum Kind {
    Builtin(Arc<Builtin>),
    OneShot(Program),
    Persistent(Program),
    FileDriver(Arc<FileDriver>),
    Closure(Closure),
    Script(Arc<dyn Script>),
}

impl Driver {
    /// Creates the driver for the driver file or the command in `args`. If there is neither, it
    /// uses the built-in simulator called `simulator`.
    pub fn new(simulator: &str, args: &DriverArgs) -> Result<Self, Error> {
        let kind = if args.has_file_driver() {
            Kind::FileDriver(Arc::new(FileDriver::new(args).map_err(Error::Command)?))
        } else if let Some((name, arguments)) = args.command.split_first() {
            let program =
                Program::new(name, arguments, args.background()).map_err(Error::Command)?;
            if args.persistent { Kind::Persistent(program) } else { Kind::OneShot(program) }
        } else {
            Kind::Builtin(builtin::named(simulator)?)
        };
        let temporary_rules = if let Kind::FileDriver(file_driver) = &kind {
            file_driver.temporary_rules.clone()
        } else {
            args.temporary_rules()
        };
        let fingerprinter = kind.fingerprinter(args).map_err(Error::Setting)?;
        Ok(Self {
            kind,
            work_in: args.work_in.clone(),
            archive: args.archive(),
            temporary_rules,
            fingerprinter,
        })
    }

    /// Simulates by calling `simulate` with the variables, on a thread for each slot. An error or a
    /// panic is a failed evaluation, unless the error is [`Temporary`].
    ///
    /// A thread cannot be killed. After a timeout or a stop, the call runs to its end, and its
    /// result is ignored.
    pub fn from_fn(
        simulate: impl Fn(&Record) -> Result<Record, Box<dyn std::error::Error>> + Send + Sync + 'static,
    ) -> Self {
        Self::from_kind(Kind::Closure(Closure(Arc::new(simulate))))
    }

    fn from_kind(kind: Kind) -> Self {
        Self {
            kind,
            work_in: None,
            archive: None,
            temporary_rules: TemporaryRules::default(),
            fingerprinter: Fingerprinter::Unknown,
        }
    }

    /// Sets the fingerprint, a text of at most 64 characters that identifies this version of the
    /// model. It is stored with each result, so that the user is warned when versions are mixed.
    pub fn with_fingerprint(self, text: &str) -> Result<Self, Error> {
        Ok(Self { fingerprinter: Fingerprinter::declared(text).map_err(Error::Setting)?, ..self })
    }

    /// Creates a driver for the deterministic simulation in `trials/`. It is not a stable
    /// interface.
    #[doc(hidden)]
    pub fn scripted(script: Arc<dyn Script>) -> Self {
        Self::from_kind(Kind::Script(script))
    }

    /// Fails if the study does not match the built-in simulator or the driver file. A command
    /// cannot be checked before it runs.
    pub fn check(&self, spec: &Spec) -> Result<(), Error> {
        if let Kind::FileDriver(file_driver) = &self.kind {
            return file_driver.check_study(spec).map_err(Error::Mismatch);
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

    /// Returns the model's fingerprint. It is `None` if the model's files are unknown, or if only a
    /// simulation can show which of them are inputs. It reads the files, so it may take long.
    #[doc(hidden)]
    pub fn fingerprint(&self) -> Option<String> {
        self.fingerprinter.fingerprint()
    }

    pub(crate) fn check_point(&self, point: &Record, outputs: &[String]) -> Result<(), Error> {
        match &self.kind {
            Kind::Builtin(builtin) => builtin::check(builtin, point, outputs),
            Kind::FileDriver(file_driver) => {
                file_driver.check_point(point, outputs).map_err(Error::Mismatch)
            }
            Kind::OneShot(_) | Kind::Persistent(_) | Kind::Closure(_) | Kind::Script(_) => Ok(()),
        }
    }

    /// Creates the folder that holds the work folders, if this driver needs any.
    pub(crate) fn scratch(&self) -> Result<Option<Scratch>, Error> {
        if matches!(self.kind, Kind::Builtin(_) | Kind::Closure(_) | Kind::Script(_)) {
            return Ok(None);
        }
        match self.work_in.as_deref().map_or_else(Scratch::open_anywhere, Scratch::open) {
            Ok(scratch) => Ok(Some(scratch)),
            // A plain command seldom needs a work folder. One that does will report the error
            // itself.
            Err(_) if self.work_in.is_none() && !matches!(self.kind, Kind::FileDriver(_)) => {
                Ok(None)
            }
            Err(error) => Err(Error::Setting(format!(
                "cannot make work folders in {} ({error}); choose another folder with --work-in",
                self.work_in.clone().unwrap_or_else(std::env::temp_dir).display()
            ))),
        }
    }

    /// Creates the simulator for one slot. It starts no process before its first point.
    pub(crate) fn simulator(&self, scratch: Option<&Scratch>, slot: u32) -> Simulator {
        Simulator::new(self.clone(), scratch, slot)
    }
}

impl Kind {
    fn fingerprinter(&self, args: &DriverArgs) -> Result<Fingerprinter, String> {
        if let Some(text) = &args.fingerprint {
            return Fingerprinter::declared(text);
        }
        let here = std::env::current_dir().unwrap_or_default();
        let mut sources = Sources::new(&here, false);
        match self {
            Self::FileDriver(file_driver) => sources = file_driver.sources(args),
            Self::OneShot(program) | Self::Persistent(program) => program.add_to(&mut sources),
            Self::Builtin(_) | Self::Closure(_) | Self::Script(_) => {
                return Ok(Fingerprinter::Unknown);
            }
        }
        for pattern in &args.model_files {
            sources.add_listed(pattern, &file_driver::expand(&here, pattern)?);
        }
        Ok(Fingerprinter::of(sources))
    }
}
