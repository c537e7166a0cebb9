//! A coordinator's configuration.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use crate::error::Error;
use crate::net::{Security, Tls, Tokens};
use crate::scope::Scope;
use crate::store::Database;

/// The settings of a coordinator.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The database that holds the studies.
    pub database: Database,
    /// Where to serve gRPC. By default, a free port of the loopback address.
    pub listen: SocketAddr,
    /// Where to serve the dashboard, health, readiness and metrics. By default, nowhere.
    pub http: Option<SocketAddr>,
    /// How long a worker may send no heartbeat before its leases expire, and its points go to other
    /// workers. The default is 30 s.
    pub lease: Duration,
    /// How long another coordinator may send no heartbeat before this one takes over its studies.
    /// The default is 5 s.
    pub ownership: Duration,
    /// Which studies to run: all, by default.
    pub scope: Scope,
    /// How many studies the database may hold: 10,000 by default.
    pub max_studies: u32,
    /// The accepted tokens, with their roles.
    pub tokens: Tokens,
    /// Whether to listen on an address that other machines can reach, even with no token.
    pub allow_anonymous: bool,
    /// If given, both addresses accept only TLS.
    pub tls: Option<Tls>,
}

impl Config {
    /// The default settings, for `database`.
    pub fn new(database: Database) -> Self {
        Self {
            database,
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            http: None,
            lease: Duration::from_secs(30),
            ownership: Duration::from_secs(5),
            scope: Scope::All,
            max_studies: 10_000,
            tokens: Tokens::default(),
            allow_anonymous: false,
            tls: None,
        }
    }

    pub(crate) fn security(&self) -> Security<'_> {
        let allows_remote = self.allow_anonymous || !self.tokens.is_empty();
        Security { allows_remote, tls: self.tls.as_ref() }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let range = Duration::from_millis(100)..=Duration::from_secs(30 * 86_400);
        for (name, time, usual) in [("lease", self.lease, 30), ("ownership", self.ownership, 5)] {
            if !range.contains(&time) {
                return Err(Error::Invalid(format!(
                    "the {name} must be from 100ms to 30 days; the default is {usual}s"
                )));
            }
        }
        Ok(())
    }
}
