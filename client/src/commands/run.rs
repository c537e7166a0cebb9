//! `run`: a coordinator and a worker in this process, the same ones as in a cluster.

use std::net::SocketAddr;
use std::path::PathBuf;

use saea_core::study::Spec;
use saea_server::{Database, Scope};
use saea_worker::{Driver, DriverArgs};
use tokio_util::sync::CancellationToken;

use super::import::{self, Import};
use super::{Options, submit, watch};
use crate::connection::{Connection, DEFAULT_DATABASE};
use crate::error::{Error, Result};
use crate::show::{self, Summary};
use crate::study_file;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study file
    #[arg(value_name = "STUDY.toml")]
    file: PathBuf,
    /// How many simulations to run at once
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1000))]
    workers: u32,
    /// Serve the dashboard while the study runs [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "127.0.0.1:8080")]
    http: Option<SocketAddr>,
    #[command(flatten)]
    import: import::Flags,
    #[command(flatten)]
    driver: DriverArgs,
}

pub(super) async fn run(args: Args, options: &Options) -> Result<()> {
    if options.server.is_some() {
        return Err(Error::BadInput(
            "`run` is its own coordinator; to use a server, `submit` the study".into(),
        ));
    }
    let spec = study_file::read(&args.file)?;
    let driver = Driver::new(&spec.simulator.name, &args.driver)?;
    driver.check(&spec)?;
    let import = args.import.read(&spec)?;
    let database: Database = options.db.as_deref().unwrap_or(DEFAULT_DATABASE).parse()?;

    let connection =
        Connection::embedded(database.clone(), Scope::Study(spec.name.clone()), args.http).await?;
    if let Some(link) = connection.dashboard() {
        show::note(&format!("The dashboard is at {link}"));
    }
    let mut config = saea_worker::Config::new(&spec.simulator.name, connection.address().clone());
    config.slots = args.workers;
    config.version.clone_from(&spec.simulator.version);
    config.spool = spool(&database);
    let flags = connection.flags();
    let result = host(&connection, &spec, import, config, driver).await;
    connection.close().await;

    let (summary, interrupted) = result?;
    summary.print(options.json)?;
    if args.http.is_some() {
        show::note(&format!(
            "The dashboard has stopped; `saea-client dashboard{flags}` serves it again."
        ));
    }
    if interrupted {
        let saved = summary.evaluations();
        return Err(Error::Interrupted(format!(
            "Interrupted. All {saved} finished evaluations are in {database}; run the same command again to continue."
        )));
    }
    watch::verdict(&summary, &flags)
}

/// A folder for this database alone, where the next run finds any result that this one could not store.
pub(super) fn spool(database: &Database) -> PathBuf {
    let name = || database.to_string().replace(|c: char| !c.is_ascii_alphanumeric(), "-").into();
    database.path().map_or_else(name, PathBuf::from).with_added_extension("spool")
}

/// Runs the study until it comes to rest or the user interrupts; `true` in the second case.
async fn host(
    connection: &Connection,
    spec: &Spec,
    import: Option<Import>,
    config: saea_worker::Config,
    driver: Driver,
) -> Result<(Summary, bool)> {
    let interrupt = saea_worker::stop_signal();
    let summary = submit::create(connection, spec, import).await?;
    if !summary.is_active() {
        return Ok((summary.with_front(connection).await?, false));
    }
    let stop = CancellationToken::new();
    let follow = async {
        let _stop_worker = stop.drop_guard_ref();
        tokio::select! {
            biased;
            () = interrupt => Ok(true),
            result = watch::follow(connection, &spec.name, false) => result.map(|_| false),
        }
    };
    let work = async { Ok(saea_worker::run(config, driver, stop.clone()).await?) };
    let (interrupted, ()) = tokio::try_join!(async { Ok::<_, Error>(follow.await) }, work)?;
    let interrupted = interrupted?;
    let mut study = connection.study(&spec.name).await?;
    // It would say that no worker is left.
    study.waiting.clear();
    let summary = Summary::new(study)?.with_front(connection).await?;
    let interrupted = interrupted && summary.is_active();
    Ok((summary, interrupted))
}
