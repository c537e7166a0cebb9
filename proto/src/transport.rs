//! The connection to one coordinator, which the deterministic simulation in `trials/` can replace.

use std::cell::RefCell;
use std::rc::Rc;

use http::{Request, Response};
use tonic::body::Body;
use tonic::transport::Endpoint;
use tower::util::BoxCloneSyncService;
use tower::{BoxError, ServiceExt};

/// Carries calls to one coordinator.
pub type Transport = BoxCloneSyncService<Request<Body>, Response<Body>, BoxError>;

/// Replaces the real network for all tasks of one thread.
pub trait SimulatedNetwork {
    /// Returns a transport to the coordinator at `url`.
    fn connect(&self, url: &str) -> Transport;
}

thread_local! {
    static SIMULATED: RefCell<Option<Rc<dyn SimulatedNetwork>>> = const { RefCell::new(None) };
}

/// Sets the simulated network of this thread. `None` restores the real one.
pub fn simulate(network: Option<Rc<dyn SimulatedNetwork>>) {
    SIMULATED.set(network);
}

/// Returns a transport that connects on first use.
pub(crate) fn connect(url: &str, endpoint: &Endpoint) -> Transport {
    match SIMULATED.with_borrow(Clone::clone) {
        Some(network) => network.connect(url),
        None => Transport::new(endpoint.connect_lazy().map_err(Into::into)),
    }
}
