//! The options that all commands share, and the connection that they describe.

use saea_proto::{AccessArgs, Address, DEFAULT_SERVER};
use saea_server::{Database, Scope};

use crate::connection::Connection;
use crate::error::{Error, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
pub(crate) struct Options {
    /// The coordinator's address, or several separated by commas [env: SAEA_SERVER] [default:
    /// http://127.0.0.1:50051]
    #[arg(long, global = true, value_name = "URL", conflicts_with = "db")]
    pub(super) server: Option<String>,
    /// Use this SQLite file or postgres:// URL directly, without a server [default for run:
    /// saea.db]
    #[arg(long, global = true, value_name = "PATH|URL")]
    pub(super) db: Option<String>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub(super) json: bool,
    #[command(flatten)]
    access: AccessArgs,
}

impl Options {
    /// Connects to a coordinator, or to a database that exists.
    pub(super) async fn connect(&self) -> Result<Connection> {
        if let Some(database) = &self.db {
            must_exist(&database.parse()?)?;
        }
        self.connect_or_create().await
    }

    /// Connects to a coordinator, or to a database that it creates if necessary.
    pub(super) async fn connect_or_create(&self) -> Result<Connection> {
        if let Some(database) = &self.db {
            return Connection::embedded(database.parse()?, Scope::Nothing, None).await;
        }
        let given = self.server.clone().or_else(|| std::env::var("SAEA_SERVER").ok());
        let url = given.as_deref().filter(|url| !url.is_empty()).unwrap_or(DEFAULT_SERVER);
        let address =
            Address::new(url, &self.access).map_err(|error| Error::BadInput(error.to_string()))?;
        Ok(Connection::remote(address).await)
    }
}

/// Refuses a file that does not exist, so that a mistyped path does not create an empty database.
pub(super) fn must_exist(database: &Database) -> Result<()> {
    let Some(path) = database.path().filter(|path| !path.exists()) else { return Ok(()) };
    let cause = format!("there is no database {}; `saea-client run` creates one", path.display());
    Err(Error::BadInput(cause))
}
