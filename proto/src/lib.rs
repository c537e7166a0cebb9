//! The gRPC protocol `saea.v1`: its generated code, its conversions and its connections.

mod connect;
pub mod convert;

pub use connect::{Address, BadAddress, DEFAULT_SERVER, describe};

/// The messages, clients and servers that `saea/v1/*.proto` define.
#[allow(missing_docs, clippy::all)]
pub mod v1 {
    tonic::include_proto!("saea.v1");

    /// The protocol's descriptors, encoded for the reflection service.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}
