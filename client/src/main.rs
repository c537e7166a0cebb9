//! `saea-client`: runs, submits and inspects studies.

mod commands;
mod connection;
mod error;
mod show;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::Parser;
use tracing_subscriber::EnvFilter;

use commands::Command;
use error::Error;

/// Runs and manages studies that optimise a design with few simulations.
#[derive(Parser)]
#[command(version, after_help = "Exit codes: 0 success, 1 failure, 2 bad input, 130 interrupted.")]
struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: commands::Options,
}

fn main() -> ExitCode {
    let Args { command, options } = Args::parse();
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| "warn".into());
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).without_time();
    // A closed stderr must not end a study.
    let logs = logs.log_internal_errors(false);
    logs.with_writer(std::io::stderr).with_ansi(std::io::stderr().is_terminal()).init();
    // One thread is enough for the service, since models and simulations run on other threads.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let result = runtime
        .map_err(|error| Error::Failure(format!("cannot start: {error}")))
        .and_then(|runtime| {
            let result = runtime.block_on(command.run(&options));
            // A model fit that is still running holds no result, so there is no need to wait for
            // it.
            runtime.shutdown_background();
            result
        });
    let (code, message) = result.map_or_else(Error::into_exit, |()| (ExitCode::SUCCESS, None));
    message.iter().for_each(|message| show::note(message));
    code
}
