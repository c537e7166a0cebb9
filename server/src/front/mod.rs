//! The front door: listening, TLS, tokens, and the pages for probes and for Prometheus.

mod listen;
mod operations;
mod secrets;
mod tls;
mod tokens;

pub(crate) use listen::Door;
pub(crate) use operations::routes as operations;
pub use secrets::write_secrets;
pub use tls::Tls;
pub(crate) use tokens::{Denial, require};
pub use tokens::{Role, Tokens};
