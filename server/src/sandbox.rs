//! A coordinator with no socket, on a database of the caller's: the real logic and the real SQL, for
//! the deterministic simulation in `trials/`. None of this is a promise to other programs.

use std::pin::Pin;
use std::sync::Arc;

use crate::service::{Service, this_process};
pub use crate::store::{Arg, SQLITE_MIGRATIONS};
use crate::store::{Process, Store};
use crate::{Config, Error, grpc};

/// Something that takes time, or fails with a message.
pub type Later<T> = Pin<Box<dyn Future<Output = Result<T, String>> + Send>>;

/// The names of the columns, and the rows.
pub type Table = (Arc<[String]>, Vec<Vec<Arg>>);

/// A database that speaks SQLite's dialect.
pub trait Engine: Send + Sync {
    /// Gets ready for one statement, or for a `transaction` of several.
    fn open(&self, transaction: bool) -> Later<Box<dyn Statements>>;
}

/// Statements that take no time. Dropping a transaction rolls it back.
pub trait Statements: Send {
    /// Runs one.
    fn run(&mut self, sql: &str, args: Vec<Arg>) -> Result<Table, String>;
    /// Commits, and answers.
    fn finish(self: Box<Self>) -> Later<()>;
}

/// A running coordinator. Dropping it ends its tasks with no goodbye.
pub struct Coordinator(Arc<Service>);

impl Coordinator {
    /// Takes the times from `config`.
    pub async fn start(engine: Arc<dyn Engine>, config: &Config) -> Result<Self, Error> {
        let me = Process { host: String::new(), pid: 0, ..this_process() };
        Service::start(Store::on(engine), me, config).await.map(Self)
    }

    /// Its gRPC services.
    pub fn routes(&self) -> axum::Router {
        grpc::own_routes(&self.0).into_axum_router()
    }

    /// As on SIGTERM.
    pub async fn stop(&self) {
        self.0.shut_down().await;
    }
}

impl Drop for Coordinator {
    fn drop(&mut self) {
        self.0.stopping().cancel();
    }
}
