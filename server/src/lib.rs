//! The coordinator: it runs the algorithms, owns the budgets and stores every evaluation.
//!
//! This library is for saea's own programs. Its API is not stable.

mod config;
mod coordinator;
mod dashboard;
mod error;
mod grpc;
mod monitoring;
mod net;
mod scope;
mod service;
#[doc(hidden)]
pub mod simulation;
mod store;
mod tasks;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;

pub use config::Config;
pub use dashboard::Report;
pub use error::Error;
pub use grpc::DATABASE_FAILURE;
use net::Listener;
pub use net::{Role, Tls, Tokens, write_secrets};
pub use scope::Scope;
use service::Service;
pub use store::Database;
use store::Store;

/// How long a stop waits for the commits and calls in progress.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);

/// How long a permanent error of the database is retried, in case somebody is fixing its cause.
const PERMANENT_ERROR_TIMEOUT: Duration = Duration::from_secs(30);

/// A running coordinator.
pub struct Server {
    address: SocketAddr,
    http_address: Option<SocketAddr>,
    service: Arc<Service>,
    listeners: JoinSet<()>,
}

impl Server {
    /// Opens and migrates the database, continues the unfinished studies, and starts to serve.
    #[inline(never)]
    pub fn start(config: &Config) -> impl Future<Output = Result<Self, Error>> + Send {
        tasks::compiled_here(async move {
            config.check()?;
            let listener = Listener::bind(config.listen, "--listen", config.security()).await?;
            let http = match config.http {
                Some(address) => Some(Listener::bind(address, "--http", config.security()).await?),
                None => None,
            };
            let (address, http_address) =
                (listener.address, http.as_ref().map(|listener| listener.address));
            let store = match config.scope {
                Scope::Nothing => Store::open_to_read(&config.database).await?,
                _ => Store::open(&config.database).await?,
            };
            let service = Service::start(store, service::this_process(), config).await?;
            let (tokens, stop) = (Arc::new(config.tokens.clone()), service.stopping());
            let mut listeners = JoinSet::new();
            listeners
                .spawn(listener.serve(grpc::routes(&service, tokens.clone()).await, stop.clone()));
            if let Some(listener) = http {
                let pages = dashboard::routes(service.clone(), config);
                let routes = monitoring::routes(service.clone(), tokens).merge(pages);
                listeners.spawn(listener.serve(routes, stop.clone()));
            }
            Ok(Self { address, http_address, service, listeners })
        })
    }

    /// Where it serves gRPC.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Where it serves HTTP, if it does.
    pub fn http_address(&self) -> Option<SocketAddr> {
        self.http_address
    }

    /// The link that signs a browser in to the dashboard with `token`, if it serves HTTP.
    /// The link has no TLS, and is meant for a coordinator on the user's own machine.
    pub fn dashboard_url(&self, token: &saea_proto::Token) -> Option<String> {
        Some(format!("http://{}/{}", self.http_address?, dashboard::sign_in_query(token)))
    }

    /// Resolves if the coordinator can no longer serve.
    pub async fn broken(&self) {
        self.failure().await;
    }

    /// Resolves with the cause if the coordinator can no longer serve.
    pub async fn failure(&self) -> Error {
        let persistent_error = async {
            loop {
                tokio::time::sleep(Duration::from_secs(1)).await;
                if let Some(error) = self.service.persistent_error(PERMANENT_ERROR_TIMEOUT) {
                    return error;
                }
            }
        };
        let failure = self.service.stopping().run_until_cancelled(persistent_error).await;
        failure.unwrap_or_else(|| Error::Unavailable("the coordinator can no longer serve".into()))
    }

    /// Stops serving, and releases the studies to the next coordinator. No result is lost if the
    /// process ends without this call.
    pub async fn stop(self) {
        let stopped = async { tokio::join!(self.service.shut_down(), self.listeners.join_all()) };
        tokio::time::timeout(SHUTDOWN_TIMEOUT, stopped).await.ok();
    }
}

/// Creates the tables, or brings them up to date.
#[inline(never)]
pub fn migrate(database: &Database) -> impl Future<Output = Result<(), Error>> + Send {
    tasks::compiled_here(async move {
        Store::open(database).await?.close().await;
        Ok(())
    })
}

/// Copies the studies `names`, or all, as they are at one moment. The copy is atomic.
/// Returns each one's name and its number of evaluations.
#[inline(never)]
pub fn copy<'a>(
    from: &'a Database,
    to: &'a Database,
    names: &'a [String],
) -> impl Future<Output = Result<Vec<(String, u32)>, Error>> + Send {
    tasks::compiled_here(async move {
        if let Some(path) = from.path().filter(|path| !path.exists()) {
            return Err(Error::Invalid(format!("there is no database {}", path.display())));
        }
        let (from, to) = (Store::open_to_read(from).await?, Store::open(to).await?);
        let copied = from.copy(&to, names).await;
        tokio::join!(from.close(), to.close());
        copied
    })
}
