//! The coordinator: it runs the algorithms, owns the budgets and stores every evaluation.

mod coordinator;
mod error;
mod grpc;
mod service;
mod store;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::task::JoinHandle;

pub use error::Error;
use service::Service;
pub use store::Database;
use store::Store;

/// How long a stop waits for commits and calls under way.
const GRACE: Duration = Duration::from_secs(5);

/// How to run a coordinator.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Where the studies are.
    pub database: Database,
    /// Where to serve gRPC. By default, a free port of the loopback address.
    pub listen: SocketAddr,
    /// How long a worker may be silent before its points go to others: 30 s by default.
    pub lease: Duration,
    /// Which studies to run: all, by default.
    pub scope: Scope,
}

impl Config {
    /// The defaults, on `database`.
    pub fn new(database: Database) -> Self {
        Self {
            database,
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            lease: Duration::from_secs(30),
            scope: Scope::All,
        }
    }
}

/// The studies whose algorithms a coordinator runs, and whose points its workers get.
/// It answers users about every study of the database in any case.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// Every unfinished one.
    All,
    /// The one of this name.
    Study(String),
    /// None.
    Nothing,
}

impl Scope {
    fn covers(&self, name: &str) -> bool {
        match self {
            Self::All => true,
            Self::Study(only) => only == name,
            Self::Nothing => false,
        }
    }
}

/// A running coordinator.
pub struct Server {
    address: SocketAddr,
    service: Arc<Service>,
    serving: JoinHandle<()>,
}

impl Server {
    /// Opens and migrates the database, continues the unfinished studies, and starts to serve.
    pub async fn start(config: &Config) -> Result<Self, Error> {
        if !(Duration::from_millis(100)..=Duration::from_secs(30 * 86_400)).contains(&config.lease)
        {
            return Err(Error::Invalid(
                "the lease must be from 100ms to 30 days; 30s suits most".into(),
            ));
        }
        let store = Store::open(&config.database).await?;
        let cannot_listen = |error| {
            Error::Refused(format!(
                "cannot listen on {}: {error}; stop what is using it, or choose another with --listen",
                config.listen
            ))
        };
        let listener = TcpListener::bind(config.listen).await.map_err(cannot_listen)?;
        let address = listener.local_addr().map_err(cannot_listen)?;
        let service = Service::start(store, config.scope.clone(), config.lease).await?;
        let served = service.clone();
        let serving = tokio::spawn(async move {
            if let Err(error) = grpc::serve(served.clone(), listener).await {
                tracing::error!("cannot serve: {error}");
                served.stopping().cancel();
            }
        });
        Ok(Self { address, service, serving })
    }

    /// Where it serves.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Resolves if the coordinator can no longer serve.
    pub async fn broken(&self) {
        self.service.stopping().cancelled().await;
    }

    /// Stops serving, and frees the studies for the next coordinator. Nothing is lost without it.
    pub async fn stop(self) {
        tokio::time::timeout(GRACE, self.service.shut_down()).await.ok();
        self.serving.abort();
    }
}
