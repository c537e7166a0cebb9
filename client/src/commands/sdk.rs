//! `sdk` is a hidden command for the Python package, so that the package need not repeat any logic.
//! The two are released together, and the command may change.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use prost::Message;
use saea_core::study::Spec;
use saea_formats::study_file;
use saea_formats::table::import::{self, Options};
use saea_proto::{Token, v1};
use saea_server::{Config, Database, Role, Scope, Server};
use serde_json::json;

use super::run;
use crate::error::{Error, Result};

use crate::show;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Write the protocol as a FileDescriptorSet
    Protocol,
    /// Write a study file as a StudySpec
    Spec { file: PathBuf },
    /// Print the rows of a table that `import` would skip
    Screen {
        /// A file that holds a StudySpec
        spec: PathBuf,
        #[arg(id = "import", value_name = "FILE")]
        table: PathBuf,
        #[command(flatten)]
        options: Options,
    },
    /// Run a coordinator until a signal arrives, and print how to reach it
    Host {
        /// A URL may hold a password, and all users of a machine can read a command line
        #[arg(long, env = "SAEA_DB", hide_env_values = true)]
        database: String,
        /// The study to run [default: none]
        #[arg(long)]
        study: Option<String>,
    },
}

pub(super) async fn run(command: Command) -> Result<()> {
    let bytes = match command {
        Command::Protocol => v1::DESCRIPTORS.to_vec(),
        Command::Spec { file } => v1::StudySpec::from(&study_file::read(&file)?).encode_to_vec(),
        Command::Screen { spec, table, options } => return screen(&spec, &table, options),
        Command::Host { database, study } => return host(database.parse()?, study).await,
    };
    Ok(io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush())?)
}

fn screen(spec: &Path, table: &Path, mut options: Options) -> Result<()> {
    let spec = v1::StudySpec::decode(&*std::fs::read(spec)?).map_err(|it| it.to_string());
    let spec = spec.and_then(|spec| Spec::try_from(spec).map_err(|it| it.to_string()));
    options.is_for_python = true;
    let parsed = import::read(table, &spec.map_err(Error::BadInput)?, &options)?;
    show::json(&json!({
        "failed": Vec::from_iter(parsed.failed),
        "summaries": Vec::from_iter(parsed.summaries),
        "notes": parsed.notes,
    }))
}

async fn host(database: Database, study: Option<String>) -> Result<()> {
    let (spool, mut config, token) =
        (run::spool(&database), Config::new(database), Token::random());
    config.scope = study.map_or(Scope::Nothing, Scope::Study);
    config.tokens.add(Role::User, token.clone());
    let server = Server::start(&config).await?;
    let (address, spool) = (server.address(), spool.to_string_lossy());
    let announce = json!({ "address": address, "token": token.expose(), "spool": spool });
    let serve = async {
        show::json(&announce)?;
        Err(Error::Failure(server.failure().await.to_string()))
    };
    // The signal handler is installed before the address is printed.
    let result = tokio::select! {
        biased;
        () = saea_worker::stop_signal() => Ok(()),
        result = serve => result,
    };
    server.stop().await;
    result
}
