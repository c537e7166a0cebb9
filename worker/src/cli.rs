//! The command line of `saea-worker`.

use std::io::{self, IsTerminal, Read, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use clap::builder::NonEmptyStringValueParser;
use clap::{Args, Parser, Subcommand};
use saea_proto::{AccessArgs, Address, DEFAULT_SERVER};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tracing::warn;
use tracing_subscriber::EnvFilter;

use crate::job::{Failure, Job};
use crate::log::Log;
use crate::parse::point;
use crate::work_folder::Manifest;
use crate::{Config, Driver, DriverArgs, Error, Signals, obey_signals, service, stop_signal};

/// The largest point that `try` reads, in bytes.
const MAX_POINT_BYTES: u64 = 4 << 20;
/// How long the program waits at its exit for each queued log line to be written.
const LOG_FLUSH_TIMEOUT: Duration = Duration::from_secs(5);

/// Run simulations for a saea coordinator
#[derive(Parser)]
#[command(name = "saea-worker", version, args_conflicts_with_subcommands = true)]
#[command(subcommand_negates_reqs = true, disable_help_subcommand = true)]
#[command(subcommand_value_name = "ACTION", subcommand_help_heading = "Actions")]
#[command(after_help = "Examples:
  saea-worker --simulator shaft --slots 4
  saea-worker --simulator bracket-fem -- python3 bracket.py
  saea-worker --simulator bracket-fem --driver bracket-driver.toml
  echo '{\"x1\": 1, \"x2\": 2}' | saea-worker try --simulator ackley")]
struct Cli {
    #[command(subcommand)]
    action: Option<Action>,
    /// The simulator name that studies ask for. Without COMMAND or --driver, it selects a built-in
    /// simulator
    #[arg(long, required = true, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    simulator: Option<String>,
    /// The coordinator's address, or several addresses separated by commas
    #[arg(long, value_name = "URL", env = "SAEA_SERVER", default_value = DEFAULT_SERVER)]
    server: String,
    /// How many simulations to run at the same time
    #[arg(long, value_name = "N", default_value_t = 1)]
    slots: u32,
    /// The simulator's version, for studies that require a particular one
    #[arg(long, value_name = "V")]
    simulator_version: Option<String>,
    /// The name that `saea-client workers` shows for this worker [default: the host's name]
    #[arg(long)]
    name: Option<String>,
    /// The folder that holds results until the coordinator has stored them [default: in
    /// ~/.local/state/saea]
    #[arg(long, value_name = "DIR")]
    spool: Option<PathBuf>,
    /// How long this worker may run, such as 4h. It starts no simulation that would end later
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    wall_time: Option<Duration>,
    /// The longest time that a simulation takes [default: the study's timeout, or else an estimate
    /// from earlier simulations]
    #[arg(long, value_name = "TIME", requires = "wall_time", value_parser = humantime::parse_duration)]
    expect: Option<Duration>,
    /// Exit after this long with nothing to simulate
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    exit_when_idle: Option<Duration>,
    /// The format of the log on stderr
    #[arg(long, value_name = "FORMAT", env = "SAEA_LOG_FORMAT", default_value = "text")]
    #[arg(value_parser = ["text", "json"])]
    log_format: String,
    #[command(flatten)]
    access: AccessArgs,
    #[command(flatten)]
    driver: DriverArgs,
}

#[derive(Subcommand)]
enum Action {
    /// Simulate one point without a coordinator. Reads a flat JSON object of variables, and prints
    /// one of outputs
    Try(Box<TryArgs>),
    /// Print a shell completion script
    Completions {
        /// The shell that the script is for
        shell: saea_os::Shell,
    },
}

#[derive(Args)]
struct TryArgs {
    /// The built-in simulator to run, if there is no COMMAND or --driver
    #[arg(long, value_name = "NAME", required_unless_present_any = ["command", "driver"])]
    simulator: Option<String>,
    /// Fail unless this output is a finite number, as in a study that has it as an objective
    #[arg(long, value_name = "OUTPUT")]
    require: Vec<String>,
    /// How long the simulation may take, such as 90s or 2h
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    timeout: Option<Duration>,
    /// Accepted for consistency with the other commands. This one always prints JSON
    #[arg(long, hide = true)]
    json: bool,
    #[command(flatten)]
    driver: DriverArgs,
}

/// Why the program exits without success.
enum CliError {
    BadInput(String),
    Failure(String),
}

impl From<Error> for CliError {
    fn from(error: Error) -> Self {
        (if error.is_bad_input() { Self::BadInput } else { Self::Failure })(error.to_string())
    }
}

/// Runs `saea-worker` with this process's arguments. The exit status is 0 for success, 1 for a
/// failure and 2 for bad input.
pub fn main() -> ExitCode {
    let mut cli = Cli::parse();
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("info"));
    let log = Arc::new(Log::start(io::stderr()));
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(log.clone());
    let logs = logs.with_target(false).log_internal_errors(false);
    match cli.log_format.as_str() {
        "json" => logs.json().flatten_event(true).init(),
        _ => logs.with_ansi(io::stderr().is_terminal()).init(),
    }
    let outcome = match cli.action.take() {
        Some(Action::Try(args)) => try_point(*args),
        Some(Action::Completions { shell }) => write!(
            io::stdout(),
            "{}",
            saea_os::completions(<Cli as clap::CommandFactory>::command(), shell)
        )
        .map_err(|error| CliError::Failure(format!("cannot write the script: {error}"))),
        None => serve(cli),
    };
    let fail = |code, message: String| {
        let _ = (&*log).write_all(format!("error: {message}\n").as_bytes());
        ExitCode::from(code)
    };
    let code = match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(CliError::Failure(message)) => fail(1, message),
        Err(CliError::BadInput(message)) => fail(2, message),
    };
    log.finish(LOG_FLUSH_TIMEOUT);
    code
}

fn serve(cli: Cli) -> Result<(), CliError> {
    let simulator = cli.simulator.unwrap_or_default();
    let driver = Driver::new(&simulator, &cli.driver)?;
    let server =
        Address::new(&cli.server, &cli.access).map_err(|e| CliError::BadInput(e.to_string()))?;
    let mut config = Config::new(&simulator, server);
    config.slots = cli.slots;
    config.version = cli.simulator_version;
    (config.wall_time, config.expected_time) = (cli.wall_time, cli.expect);
    config.exit_when_idle = cli.exit_when_idle;
    config.name = cli.name.unwrap_or(config.name);
    config.spool = cli.spool.unwrap_or(config.spool);
    let (activity, drain) = (watch::Sender::default(), config.drain.clone());
    let signal = async {
        obey_signals(&mut Signals::listen(), &drain, &activity, |text| warn!("{text}")).await;
    };
    run_until_signal(signal, async |stop| {
        service::serve(config, driver, stop, activity.clone()).await
    })??;
    let activity = activity.borrow();
    service::log_undone(&activity);
    if activity.unsaved.is_empty() {
        return Ok(());
    }
    Err(CliError::Failure(
        "some finished results could not be saved; they are printed in the log".to_owned(),
    ))
}

fn try_point(args: TryArgs) -> Result<(), CliError> {
    let driver = Driver::new(&args.simulator.unwrap_or_default(), &args.driver)?;
    let point = read_stdin().and_then(|bytes| point::parse(&bytes)).map_err(|cause| {
        let example = r#"{"x1": 0.5, "x2": 3}"#;
        CliError::BadInput(format!("stdin must hold one flat JSON object, like {example}: {cause}"))
    })?;
    driver.check_point(&point, &args.require)?;
    let job = Job { number: 1, point, required: args.require, timeout: args.timeout };
    let scratch = driver.scratch()?;
    let (simulation, trace) = run_until_signal(stop_signal(), async |stop| {
        let mut simulator = driver.simulator(scratch.as_ref(), 0);
        simulator.trace = Some(String::new());
        let simulation = simulator.simulate(&job, &stop).await;
        let mut trace = simulator.trace.take().unwrap_or_default();
        let manifest = Manifest::new(job, &simulation.result, None);
        if let Some((archive, manifest)) = simulator.archive().zip(manifest.as_ref()) {
            trace +=
                &format!("--- the work folder is {}\n", archive.failure_path(manifest).display());
        }
        simulator.clean_up(manifest).await;
        simulator.close().await;
        (simulation, trace)
    })?;
    let _ = write!(io::stderr(), "{trace}");
    match simulation.result {
        Ok(outputs) => writeln!(io::stdout(), "{}", serde_json::json!(outputs))
            .map_err(|error| CliError::Failure(format!("cannot write the outputs: {error}"))),
        Err(
            Failure::Failed(message)
            | Failure::TimedOut(message)
            | Failure::Temporary(message)
            | Failure::Declined(message),
        ) => Err(CliError::Failure(message)),
        Err(Failure::Aborted) => Err(CliError::Failure("interrupted".to_owned())),
    }
}

fn read_stdin() -> Result<Vec<u8>, String> {
    if io::stdin().is_terminal() {
        let _ = writeln!(io::stderr(), "Type the point as a JSON object, then Enter and Ctrl-D.");
    }
    let mut bytes = Vec::new();
    match io::stdin().take(MAX_POINT_BYTES + 1).read_to_end(&mut bytes) {
        Ok(count) if count as u64 > MAX_POINT_BYTES => {
            Err(format!("it is over {} MiB", MAX_POINT_BYTES >> 20))
        }
        Ok(_) => Ok(bytes),
        Err(error) => Err(error.to_string()),
    }
}

/// Runs `work`, with a token that `signal` cancels.
fn run_until_signal<T>(
    signal: impl Future<Output = ()>,
    work: impl AsyncFnOnce(CancellationToken) -> T,
) -> Result<T, CliError> {
    // A single thread passes messages fastest. Built-in simulators run on other threads.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime
        .map_err(|error| CliError::Failure(format!("cannot start the async runtime: {error}")))?;
    let stop = CancellationToken::new();
    let outcome = runtime.block_on(async {
        let mut work = std::pin::pin!(work(stop.clone()));
        tokio::select! {
            biased;
            () = signal => stop.cancel(),
            outcome = &mut work => return outcome,
        }
        work.await
    });
    // A name lookup or a drive that hangs must not hold up the exit.
    runtime.shutdown_background();
    Ok(outcome)
}
