//! The gRPC protocol `saea.v1`: its generated code, its conversions and its connections.
//!
//! The protocol is a promise to other programs. Of this crate, only what `saea-worker` exports is.

mod access;
mod address;
mod channel;
pub mod convert;
mod shell;

#[doc(hidden)]
pub mod world;

pub use access::{AccessArgs, Token, read_secret};
pub use address::{Address, BadAddress, DEFAULT_SERVER};
pub use channel::{Channel, Turn, describe};
#[doc(hidden)]
pub use shell::{Shell, completions};

/// The longest request that `StudiesService` takes. An import comes in one, to be all or nothing.
pub const MAX_REQUEST_BYTES: usize = 64 << 20;

/// The most rows that one import may have.
pub const MAX_IMPORT_ROWS: usize = 200_000;

/// The messages, clients and servers that `saea/v1/*.proto` define.
#[allow(missing_docs, clippy::all)]
pub mod v1 {
    tonic::include_proto!("saea.v1");

    /// The protocol's descriptors, encoded for the reflection service.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}
