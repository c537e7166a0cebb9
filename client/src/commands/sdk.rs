//! `sdk`: what the Python package has this program do, so that none of it exists twice.
//! The two are released together, and this is no promise to other programs.

use std::io::{self, Write};
use std::path::PathBuf;

use prost::Message;
use saea_proto::{Token, v1};
use saea_server::{Config, Role, Scope, Server};
use serde_json::json;

use super::{Options, run};
use crate::error::{Error, Result};
use crate::{show, study_file};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Write the protocol as a FileDescriptorSet
    Protocol,
    /// Write a study file as a StudySpec
    Spec { file: PathBuf },
    /// Be a coordinator on --db until a signal, and print how to reach it
    Host {
        /// The study to run [default: none]
        #[arg(long)]
        study: Option<String>,
    },
}

pub(super) async fn run(command: Command, options: &Options) -> Result<()> {
    let bytes = match command {
        Command::Protocol => v1::DESCRIPTORS.to_vec(),
        Command::Spec { file } => v1::StudySpec::from(&study_file::read(&file)?).encode_to_vec(),
        Command::Host { study } => return host(study, options).await,
    };
    Ok(io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush())?)
}

async fn host(study: Option<String>, options: &Options) -> Result<()> {
    let database = options.database()?.ok_or_else(|| Error::BadInput("give --db".into()))?;
    let (spool, mut config, token) =
        (run::spool(&database), Config::new(database), Token::random());
    config.scope = study.map_or(Scope::Nothing, Scope::Study);
    config.tokens.add(Role::User, token.clone());
    let server = Server::start(&config).await?;
    let (address, spool) = (server.address(), spool.to_string_lossy());
    let announce = json!({ "address": address, "token": token.expose(), "spool": spool });
    let serve = async {
        show::json(&announce)?;
        server.broken().await;
        Err(Error::Failure("the coordinator can no longer serve".into()))
    };
    // The signal is listened for before the address is out.
    let result = tokio::select! {
        biased;
        () = saea_worker::stop_signal() => Ok(()),
        result = serve => result,
    };
    server.stop().await;
    result
}
