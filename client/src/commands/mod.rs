//! The commands of `saea-client`, with one file for each.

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
mod options;
mod queue;
mod report;
mod run;
mod sdk;
mod status;
mod submit;
mod watch;
mod workers;

use std::path::PathBuf;

use clap::CommandFactory;
use saea_formats::study_file;
use saea_os::Shell;
use saea_proto::v1::StudyAction;
use tokio::sync::OnceCell;

pub(crate) use options::Options;

use crate::connection::Connection;
use crate::error::Result;
use crate::show;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Run a study on this machine, or continue it
    Run(Box<run::Args>),
    /// Submit a study to a coordinator, or continue it
    Submit(submit::Args),
    /// List the studies
    List,
    /// List the workers that are alive
    Workers,
    /// Tell a worker to finish its running simulations and exit
    Drain {
        /// The name that `workers` shows; all workers with that name are drained
        worker: String,
    },
    /// Show a study's state, and why it is waiting
    Status(Named),
    /// Show a study's progress until it ends
    Watch(Named),
    /// Show the best feasible design so far, or the Pareto front
    Best(Named),
    /// Start no more simulations; those that are running finish
    Pause(Named),
    /// Continue a study, optionally with a larger budget
    Resume {
        /// The study's name
        name: String,
        /// The new total budget; a smaller number changes nothing
        #[arg(long, value_name = "N")]
        budget: Option<u32>,
    },
    /// Rerun the failed evaluations without using more budget
    Retry(Named),
    /// End a study permanently and stop its simulations; its results are kept
    Cancel(Named),
    /// Remove a study and all its results
    Delete(Named),
    /// Print every evaluation, as CSV or JSON
    Export(export::Args),
    /// Import earlier results from a table (CSV, .xlsx, Dakota or Optuna); they use no budget
    Import(import::Args),
    /// Add a design of your own, to be evaluated next
    Queue(queue::Args),
    /// Show an evaluation's attempts, with the end of the simulator's log
    Logs(logs::Args),
    /// Write a study's plots and tables as one HTML file, to mail or print
    Report(report::Args),
    /// Show a database's studies in a browser [default: saea.db]
    Dashboard(dashboard::Args),
    /// Write an example study file to start from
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
    /// Print a shell completion script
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
        let connection = OnceCell::new();
        let result = self.dispatch(options, &connection).await;
        if let Some(connection) = connection.into_inner() {
            connection.close().await;
        }
        result
    }

    /// Runs the command. If it connects, it leaves the connection in `opened` to be closed.
    async fn dispatch(self, options: &Options, opened: &OnceCell<Connection>) -> Result<()> {
        let json = options.json;
        let connect = async || opened.get_or_try_init(|| Box::pin(options.connect())).await;
        let control = async |name, action, budget| {
            control::run(connect().await?, name, action, budget, json).await
        };
        match self {
            Self::Run(args) => run::run(*args, options).await,
            Self::Submit(args) => submit::run(args, options).await,
            Self::List => list::run(connect().await?, json).await,
            Self::Workers => workers::run(connect().await?, json).await,
            Self::Drain { worker } => drain::run(connect().await?, worker, json).await,
            Self::Status(Named { name }) => status::run(connect().await?, &name, json).await,
            Self::Watch(Named { name }) => watch::run(connect().await?, &name, json).await,
            Self::Best(Named { name }) => best::run(connect().await?, &name, json).await,
            Self::Pause(Named { name }) => control(name, StudyAction::Pause, None).await,
            Self::Resume { name, budget } => control(name, StudyAction::Resume, budget).await,
            Self::Retry(Named { name }) => control(name, StudyAction::Retry, None).await,
            Self::Cancel(Named { name }) => control(name, StudyAction::Cancel, None).await,
            Self::Delete(Named { name }) => delete::run(connect().await?, &name, json).await,
            Self::Export(args) => export::run(connect().await?, &args, json).await,
            Self::Import(args) => import::run(connect().await?, &args, json).await,
            Self::Queue(args) => queue::run(connect().await?, &args, json).await,
            Self::Logs(args) => logs::run(connect().await?, &args, json).await,
            Self::Report(args) => report::run(connect().await?, &args, json).await,
            Self::Dashboard(args) => dashboard::run(args, options).await,
            Self::Init { file } => init::run(&file, json),
            Self::Check { file } => check::run(&file, json),
            Self::Schema => show::text(study_file::SCHEMA.trim_end()),
            Self::Completions { shell } => {
                show::text(&saea_os::completions(crate::Args::command(), shell))
            }
            Self::Sdk(command) => sdk::run(command).await,
        }
    }
}
