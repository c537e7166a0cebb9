//! A coordinator without a socket, on the caller's database engine. The deterministic simulation in
//! `trials/` uses it to run the real logic and the real SQL. It is not part of the public interface.

use std::sync::Arc;

use crate::service::{Service, this_process};
pub use crate::store::{
    Dialect, Engine, Row, SQLITE_MIGRATIONS, SqlValue, Transaction, query_sqlite,
};
use crate::store::{Process, Store};
use crate::{Config, Error, grpc};

/// A running coordinator. Dropping it ends its tasks at once, as a crash would.
pub struct Coordinator(Arc<Service>);

impl Coordinator {
    /// Takes the times from `config`.
    pub async fn start(engine: Arc<dyn Engine>, config: &Config) -> Result<Self, Error> {
        let me = Process { host: String::new(), pid: 0, ..this_process() };
        Service::start(Store::new(engine), me, config).await.map(Self)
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
