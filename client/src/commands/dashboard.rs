//! `dashboard` serves the pages of a database, without running its studies.

use std::net::SocketAddr;

use saea_server::Scope;
use serde_json::json;

use super::options::Options;
use crate::connection::{Connection, DEFAULT_DATABASE};
use crate::error::{Error, Result};
use crate::show;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The address to listen on; port 0 picks a free port
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080")]
    http: SocketAddr,
}

pub(super) async fn run(args: Args, options: &Options) -> Result<()> {
    if options.server.is_some() {
        return Err(Error::BadInput(
            "a coordinator serves its own dashboard, if it is started with --http; \
             this command is for a database, given by --db"
                .into(),
        ));
    }
    let database = options.db.as_deref().unwrap_or(DEFAULT_DATABASE).parse()?;
    super::options::must_exist(&database)?;
    let interrupt = saea_worker::stop_signal();
    let connection = Connection::embedded(database, Scope::Nothing, Some(args.http)).await?;
    let link = connection.dashboard().unwrap_or_default();
    let shown = if options.json {
        show::json(&json!({ "url": link }))
    } else {
        show::text(&format!("The dashboard is at {link}\nCtrl-C stops it."))
    };
    if shown.is_ok() {
        interrupt.await;
    }
    connection.close().await;
    shown
}
