//! The commands, a file each.

mod best;
mod check;
mod control;
mod dashboard;
mod delete;
mod drain;
mod export;
mod import;
mod init;
mod list;
mod logs;
mod queue;
mod report;
mod run;
mod sdk;
mod status;
mod submit;
mod watch;
mod workers;

use std::path::PathBuf;

use saea_formats::study_file;
use saea_proto::v1::StudyAction;
use saea_proto::{AccessArgs, Address, DEFAULT_SERVER, Shell};
use saea_server::{Database, Scope};

use crate::connection::Connection;
use crate::error::{Error, Result};
use crate::show;

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
pub(crate) struct Options {
    /// The coordinator's address, or several with commas between [env: SAEA_SERVER] [default: http://127.0.0.1:50051]
    #[arg(long, global = true, value_name = "URL", conflicts_with = "db")]
    server: Option<String>,
    /// Work on this SQLite file or postgres:// URL, with no server [default for run: saea.db]
    #[arg(long, global = true, value_name = "PATH|URL")]
    db: Option<String>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    access: AccessArgs,
}

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Run a study on this machine, or continue it
    Run(Box<run::Args>),
    /// Hand a study to a coordinator, or continue it
    Submit(submit::Args),
    /// List the studies
    List,
    /// List the workers that are alive
    Workers,
    /// Have a worker finish what it is running, and exit
    Drain {
        /// As `workers` shows it; all of that name are drained
        worker: String,
    },
    /// Show how a study stands, and why it is waiting
    Status(Named),
    /// Follow a study until it ends
    Watch(Named),
    /// Show the best feasible design so far, or the Pareto front
    Best(Named),
    /// Hand out no more points; running simulations finish
    Pause(Named),
    /// Continue a study, optionally with a larger budget
    Resume {
        /// The study's name
        name: String,
        /// The new budget, in all; a smaller one changes nothing
        #[arg(long, value_name = "N")]
        budget: Option<u32>,
    },
    /// Run the failed evaluations again, at no further cost to the budget
    Retry(Named),
    /// End a study for good and stop its simulations; its results are kept
    Cancel(Named),
    /// Remove a study and all its results
    Delete(Named),
    /// Print every evaluation, as CSV or JSON
    Export(export::Args),
    /// Take in earlier results from a table (CSV, .xlsx, Dakota or Optuna), at no cost to the budget
    Import(import::Args),
    /// Have a design of your own evaluated next
    Queue(queue::Args),
    /// Show an evaluation's attempts, with the end of the simulator's log
    Logs(logs::Args),
    /// Write a study's plots and tables as one HTML file, to mail or print
    Report(report::Args),
    /// Show a database's studies in a browser [default: saea.db]
    Dashboard(dashboard::Args),
    /// Write a study file to start from
    Init {
        /// The file to write
        #[arg(default_value = "study.toml")]
        file: PathBuf,
    },
    /// Check a study file, and list every mistake
    Check {
        /// The study file
        #[arg(value_name = "STUDY.toml")]
        file: PathBuf,
    },
    /// Print the JSON Schema of a study file, for editors
    Schema,
    /// Print a script that completes this program's commands in a shell
    Completions {
        /// The shell
        shell: Shell,
    },
    /// For the Python package
    #[command(subcommand, hide = true)]
    Sdk(sdk::Command),
}

#[derive(clap::Args)]
pub(crate) struct Named {
    /// The study's name
    name: String,
}

impl Command {
    pub(crate) async fn run(self, options: &Options) -> Result<()> {
        let json = options.json;
        match self {
            Self::Run(args) => run::run(*args, options).await,
            Self::Submit(args) => submit::run(args, options).await,
            Self::List => options.connected(async |to| list::run(to, json).await).await,
            Self::Workers => options.connected(async |to| workers::run(to, json).await).await,
            Self::Drain { worker } => {
                options.connected(async |to| drain::run(to, worker, json).await).await
            }
            Self::Status(Named { name }) => {
                options.connected(async |to| status::run(to, &name, json).await).await
            }
            Self::Watch(Named { name }) => {
                options.connected(async |to| watch::run(to, &name, json).await).await
            }
            Self::Best(Named { name }) => {
                options.connected(async |to| best::run(to, &name, json).await).await
            }
            Self::Pause(Named { name }) => {
                control::run(options, name, StudyAction::Pause, None).await
            }
            Self::Resume { name, budget } => {
                control::run(options, name, StudyAction::Resume, budget).await
            }
            Self::Retry(Named { name }) => {
                control::run(options, name, StudyAction::Retry, None).await
            }
            Self::Cancel(Named { name }) => {
                control::run(options, name, StudyAction::Cancel, None).await
            }
            Self::Delete(Named { name }) => {
                options.connected(async |to| delete::run(to, &name, json).await).await
            }
            Self::Export(args) => {
                options.connected(async |to| export::run(to, &args, json).await).await
            }
            Self::Import(args) => {
                options.connected(async |to| import::run(to, &args, json).await).await
            }
            Self::Queue(args) => {
                options.connected(async |to| queue::run(to, &args, json).await).await
            }
            Self::Logs(args) => {
                options.connected(async |to| logs::run(to, &args, json).await).await
            }
            Self::Report(args) => {
                options.connected(async |to| report::run(to, &args, json).await).await
            }
            Self::Dashboard(args) => dashboard::run(args, options).await,
            Self::Init { file } => init::run(&file, json),
            Self::Check { file } => check::run(&file, json),
            Self::Schema => show::text(study_file::SCHEMA.trim_end()),
            Self::Completions { shell } => {
                show::text(&saea_proto::completions::<crate::Args>(shell))
            }
            Self::Sdk(command) => sdk::run(command).await,
        }
    }
}

impl Options {
    fn database(&self) -> Result<Option<Database>> {
        Ok(self.db.as_deref().map(str::parse).transpose()?)
    }

    /// Runs `command` on a connection.
    async fn connected(&self, command: impl AsyncFnOnce(&Connection) -> Result<()>) -> Result<()> {
        let database = self.database()?;
        database.as_ref().map_or(Ok(()), must_exist)?;
        self.connected_to(database, command).await
    }

    async fn connected_creating(
        &self,
        command: impl AsyncFnOnce(&Connection) -> Result<()>,
    ) -> Result<()> {
        self.connected_to(self.database()?, command).await
    }

    async fn connected_to(
        &self,
        database: Option<Database>,
        command: impl AsyncFnOnce(&Connection) -> Result<()>,
    ) -> Result<()> {
        let connection = match database {
            Some(database) => Connection::embedded(database, Scope::Nothing, None).await?,
            None => {
                let given = self
                    .server
                    .clone()
                    .or_else(|| std::env::var("SAEA_SERVER").ok())
                    .filter(|url| !url.is_empty());
                let address =
                    Address::new(given.as_deref().unwrap_or(DEFAULT_SERVER), &self.access);
                Connection::remote(address.map_err(|error| Error::BadInput(error.to_string()))?)
                    .await
            }
        };
        let result = command(&connection).await;
        connection.close().await;
        result
    }
}

/// A mistyped path must not leave an empty database behind.
fn must_exist(database: &Database) -> Result<()> {
    let Some(path) = database.path().filter(|path| !path.exists()) else { return Ok(()) };
    let cause = format!("there is no database {}; `saea-client run` makes one", path.display());
    Err(Error::BadInput(cause))
}
