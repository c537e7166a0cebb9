//! `run` runs a study with a coordinator and a worker in this process. They are the same as in a
//! cluster.

mod exit;
mod supervise;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use saea_core::study::Spec;
use saea_formats::study_file;
use saea_server::{Database, Scope};
use saea_worker::{Driver, DriverArgs, Signals};
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use self::exit::RunEnd;
use self::supervise::supervise;
use super::import::{self, Import};
use super::options::Options;
use super::submit;
use crate::connection::{Connection, DEFAULT_DATABASE};
use crate::error::{Error, Result};
use crate::show::{self, Progress, Summary};

/// How long an interrupted `run` waits for the study's final status.
const FINAL_STATUS_TIMEOUT: Duration = Duration::from_secs(5);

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
            "`run` starts its own coordinator; to use a server, `submit` the study".into(),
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
    let result = run_study(&connection, &spec, import, config, driver).await;
    connection.close().await;

    let run_end = result?;
    if args.http.is_some() {
        show::note(&format!(
            "The dashboard has stopped; `saea-client dashboard{flags}` serves it again."
        ));
    }
    run_end.report(&database, &flags, options.json)
}

/// The spool folder of a database. The next run finds there any result that this one could not
/// store.
pub(super) fn spool(database: &Database) -> PathBuf {
    let name = || {
        let name = database.to_string().replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        // A file name has at most 255 bytes. The end is kept, since it holds the database's name.
        name[name.len().saturating_sub(240)..].into()
    };
    let own = database.path().map_or_else(name, PathBuf::from).with_added_extension("spool");
    let inherited = database.path().and_then(spool_before_rescue);
    inherited.filter(|spool| spool.exists() && !own.exists()).unwrap_or(own)
}

/// The store saves a deleted `NAME.db` as `NAME-rescued-….db`. The results that finished after
/// that are in the spool of the deleted file.
fn spool_before_rescue(database: &Path) -> Option<PathBuf> {
    let (name, _) = database.file_name()?.to_str()?.split_once("-rescued-")?;
    Some(database.with_file_name(format!("{name}.db.spool")))
}

/// Runs the study until it is no longer active, the user stops it, or its database fails
/// permanently.
async fn run_study(
    connection: &Connection,
    spec: &Spec,
    import: Option<Import>,
    config: saea_worker::Config,
    driver: Driver,
) -> Result<RunEnd> {
    let mut signals = Signals::listen();
    let begin = async {
        let summary = submit::create(connection, spec, import).await?;
        warn_of_changed_model(&summary, &driver).await;
        Ok::<_, Error>(summary)
    };
    let first = tokio::select! {
        biased;
        _ = signals.request() => {
            let message = "Interrupted before any simulation began; run the same command again.";
            return Err(Error::Interrupted(message.to_owned()));
        }
        summary = begin => summary?,
    };
    let mut progress = Progress::new();
    progress.warn(&first);
    let worker_end =
        supervise(connection, &first, config, driver, &mut signals, &mut progress).await;
    progress.clear();
    let worker_end = worker_end?;
    for result in &worker_end.activity.unsaved {
        show::note(&format!("This result could not be saved anywhere: {result}"));
    }

    let limit = if worker_end.is_inactive { Duration::MAX } else { FINAL_STATUS_TIMEOUT };
    let summary = tokio::select! {
        biased;
        read = timeout(limit, read_summary(connection, &spec.name)) => {
            read.unwrap_or_else(|_| Err(Error::Unreachable("it does not answer".to_owned())))
        }
        _ = signals.request() => Err(Error::Interrupted("the wait was interrupted".to_owned())),
    };
    summary.iter().for_each(|summary| progress.warn(summary));
    Ok(RunEnd { worker_end, summary })
}

async fn read_summary(connection: &Connection, name: &str) -> Result<Summary> {
    let mut study = connection.study(name).await?;
    // The reason for waiting would only say that our own worker has ended.
    study.waiting.clear();
    connection.with_front(Summary::new(study)?).await
}

async fn warn_of_changed_model(summary: &Summary, driver: &Driver) {
    let Some(last) = summary.study.models.last() else { return };
    // It reads the model's files, which may be large.
    let driver = driver.clone();
    let now = spawn_blocking(move || driver.fingerprint()).await.ok().flatten();
    let Some(now) = now.filter(|now| *now != last.fingerprint) else { return };
    let others = summary.study.models.iter().filter(|model| model.fingerprint != now);
    let count = others.map(|model| model.evaluations as usize).sum();
    let mixed = if summary.is_active() { "are now" } else { "would be" };
    show::note(&format!(
        "warning: the model has changed since {} of `{}`, so old and new results {mixed} mixed \
         in this study. To keep them apart, give the study a new name. Leave the old results out, \
         or `--import` them if you know that they are still valid.",
        show::counted(count, "evaluation"),
        summary.spec.name,
    ));
}
