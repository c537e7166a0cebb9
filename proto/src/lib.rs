//! The gRPC protocol `saea.v1`: its generated code, conversions to `saea-core`, and connecting.
//!
//! The protocol is stable for other programs. Of this crate's Rust API, only what `saea-worker`
//! re-exports is stable.

mod access;
mod address;
mod channel;
pub mod convert;
mod error;

#[doc(hidden)]
pub mod transport;

pub use access::{AccessArgs, Token, read_secret};
pub use address::{Address, DEFAULT_SERVER};
pub use channel::{Channel, Turn};
pub use error::{BadAddress, describe};

/// The largest request that `StudiesService` accepts. An import is one request, so that it is
/// atomic.
pub const MAX_REQUEST_BYTES: usize = 64 << 20;

/// The most rows that one import may have.
pub const MAX_IMPORT_ROWS: usize = 200_000;

/// The messages, clients and servers that `saea/v1/*.proto` define. After a change to those files,
/// run `cargo generate-proto`.
#[allow(missing_docs, clippy::all)]
pub mod v1 {
    include!("generated/saea.v1.rs");

    /// The protocol's descriptors, encoded for the reflection service.
    pub const DESCRIPTORS: &[u8] = include_bytes!("generated/descriptors.binpb");
}
