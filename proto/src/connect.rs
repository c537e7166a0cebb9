//! Reaching a coordinator.

use std::error::Error;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use tonic::Status;
use tonic::transport::{Channel, Endpoint};

/// Where a coordinator listens unless it is told otherwise.
pub const DEFAULT_SERVER: &str = "http://127.0.0.1:50051";

/// A coordinator's address: `http://HOST:PORT`, or just `HOST:PORT`.
#[derive(Clone, Debug)]
pub struct Address {
    text: String,
    endpoint: Endpoint,
}

/// Text that is not a coordinator's address.
#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not a coordinator's address; write one such as {DEFAULT_SERVER}")]
pub struct BadAddress(String);

impl Address {
    /// A channel that connects on first use, and again after any break. Needs a Tokio runtime.
    pub fn channel(&self) -> Channel {
        // Without pings, a call on a connection that has silently died would wait for ever.
        let endpoint = self.endpoint.clone().connect_timeout(Duration::from_secs(5));
        endpoint
            .http2_keep_alive_interval(Duration::from_secs(5))
            .keep_alive_timeout(Duration::from_secs(5))
            .connect_lazy()
    }
}

impl FromStr for Address {
    type Err = BadAddress;

    fn from_str(text: &str) -> Result<Self, BadAddress> {
        let url = if text.contains("://") { text.to_owned() } else { format!("http://{text}") };
        let endpoint = Endpoint::from_shared(url.clone()).ok().filter(|endpoint| {
            let uri = endpoint.uri();
            uri.scheme_str() == Some("http") && uri.host().is_some_and(|host| !host.is_empty())
        });
        endpoint.map(|endpoint| Self { text: url, endpoint }).ok_or_else(|| BadAddress(text.into()))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// A failed call in plain words: the deepest cause of a transport error, or the server's message.
pub fn describe(status: &Status) -> String {
    let deepest = std::iter::successors(status.source(), |&error| error.source()).last();
    deepest.map_or_else(|| status.message().to_owned(), ToString::to_string)
}
