//! `saea-server`: the coordinator as a program.

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use saea_server::{Config, Error, Server};
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

/// Runs saea's studies: proposes points, hands them to workers, and stores every result.
#[derive(Parser)]
#[command(version)]
struct Args {
    /// A postgres:// URL, or the path of a SQLite file
    #[arg(
        long,
        env = "SAEA_DB",
        hide_env_values = true,
        value_name = "PATH|URL",
        default_value = "saea.db"
    )]
    db: String,
    /// Where to serve gRPC
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:50051")]
    listen: SocketAddr,
    /// How long a worker may be silent before its points go to others
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = humantime::parse_duration)]
    lease: Duration,
    /// How long to wait at the start for a database that is not up yet
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = humantime::parse_duration)]
    wait_for_db: Duration,
}

fn main() -> ExitCode {
    let args = Args::parse();
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| "info,sqlx=error".into());
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_target(false);
    logs.with_writer(std::io::stderr).with_ansi(std::io::stderr().is_terminal()).init();
    let result = tokio::runtime::Runtime::new().map_err(cannot_start).and_then(|runtime| {
        let result = runtime.block_on(serve(args));
        // A model that is still being fitted has paid for nothing, and need not be waited for.
        runtime.shutdown_background();
        result
    });
    let Err(error) = result else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::from(if matches!(error, Error::Invalid(_)) { 2 } else { 1 })
}

async fn serve(args: Args) -> Result<(), Error> {
    let mut config = Config::new(args.db.parse()?);
    (config.listen, config.lease) = (args.listen, args.lease);
    let mut interrupt = signal(SignalKind::interrupt()).map_err(cannot_start)?;
    let mut terminate = signal(SignalKind::terminate()).map_err(cannot_start)?;
    let mut told_to_stop = std::pin::pin!(async {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    });
    let server = tokio::select! {
        server = start(&config, args.wait_for_db) => server?,
        () = &mut told_to_stop => return Ok(()),
    };
    tracing::info!("listening on {} with the database {}", server.address(), config.database);
    let result = tokio::select! {
        () = told_to_stop => Ok(()),
        () = server.broken() => Err(Error::Unavailable("the coordinator can no longer serve".into())),
    };
    server.stop().await;
    tracing::info!("stopped; unfinished studies continue at the next start");
    result
}

async fn start(config: &Config, patience: Duration) -> Result<Server, Error> {
    let started = std::time::Instant::now();
    let mut warned = false;
    loop {
        match Server::start(config).await {
            Err(Error::Unavailable(cause)) if started.elapsed() < patience => {
                if !std::mem::replace(&mut warned, true) {
                    tracing::warn!(
                        "{cause}; trying again for {}",
                        humantime::format_duration(patience)
                    );
                }
                tokio::time::sleep(Duration::from_millis(250)).await;
            }
            result => return result,
        }
    }
}

fn cannot_start(error: std::io::Error) -> Error {
    Error::Refused(format!("cannot start: {error}"))
}
