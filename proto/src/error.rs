//! Errors of connecting, and their descriptions for users.

use std::error::Error;

use tonic::Status;

/// Why an address, or the token or certificates that go with it, cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadAddress(pub(crate) String);

/// Describes a failed call by the deepest cause of a transport error, or by the server's message.
pub fn describe(status: &Status) -> String {
    let Some(cause) = status.source().map(deepest_cause) else {
        return status.message().to_owned();
    };
    // TLS has names of its own for the usual mistakes.
    let hints = [
        ("UnknownIssuer", "its certificate is from an authority that --tls-ca does not name"),
        ("BadSignature", "its certificate is from an authority that --tls-ca does not name"),
        ("CertificateRequired", "it wants a client certificate: give --tls-cert and --tls-key"),
        ("InvalidContentType", "it does not speak TLS: write http://"),
        ("invalid size", "it may want TLS: write https://"),
    ];
    match hints.iter().find(|(sign, _)| cause.contains(sign)) {
        Some((_, hint)) => format!("{cause}; {hint}"),
        None => cause,
    }
}

pub(crate) fn deepest_cause(error: &(dyn Error + 'static)) -> String {
    let deepest = std::iter::successors(Some(error), |&error| error.source()).last();
    deepest.unwrap_or(error).to_string()
}
