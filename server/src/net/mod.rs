//! Networking and access control: listening sockets, TLS, tokens, and generating secrets.

mod listener;
mod secrets;
mod tls;
mod tokens;

pub(crate) use listener::{Listener, Security};
pub use secrets::write_secrets;
pub use tls::Tls;
pub(crate) use tokens::{Denial, require};
pub use tokens::{Role, Tokens};
