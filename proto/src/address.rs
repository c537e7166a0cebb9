//! Parses the addresses of the coordinators of one database.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use tonic::transport::{ClientTlsConfig, Endpoint};

use crate::access::{AccessArgs, Token};
use crate::channel::Channel;
use crate::error::{BadAddress, deepest_cause};
use crate::transport;

/// Where a coordinator listens unless it is told otherwise.
pub const DEFAULT_SERVER: &str = "http://127.0.0.1:50051";

/// The timeout of a connection and of a ping, and the interval between pings.
const TIMEOUT: Duration = Duration::from_secs(5);

/// A coordinator's address: `http://HOST:PORT`, `https://HOST:PORT` or just `HOST:PORT`. Or several
/// with commas between, of coordinators that share a database.
#[derive(Clone)]
pub struct Address {
    endpoints: Vec<(String, Endpoint)>,
    token: Option<Token>,
}

impl Address {
    /// Parses `text`, and adds the token and certificates of `access`. With certificates, a bare
    /// `HOST:PORT` uses TLS.
    pub fn new(text: &str, access: &AccessArgs) -> Result<Self, BadAddress> {
        Ok(Self { token: access.token()?, ..Self::parse(text, access.tls()?.as_ref())? })
    }

    fn parse(text: &str, tls: Option<&ClientTlsConfig>) -> Result<Self, BadAddress> {
        let endpoints = text.split(',').map(|one| endpoint(one.trim(), tls));
        Ok(Self { endpoints: endpoints.collect::<Result<_, _>>()?, token: None })
    }

    /// Sends `token` with each call.
    #[must_use]
    #[doc(hidden)]
    pub fn with_token(self, token: Token) -> Self {
        Self { token: Some(token), ..self }
    }

    /// The URL of each coordinator.
    pub fn urls(&self) -> impl Iterator<Item = &str> {
        self.endpoints.iter().map(|(url, _)| url.as_str())
    }

    /// A channel that connects on first use, and again after any break. Needs a Tokio runtime.
    #[doc(hidden)]
    pub fn channel(&self) -> Channel {
        let route =
            |(url, endpoint): &(String, Endpoint)| (url.clone(), transport::connect(url, endpoint));
        Channel::new(self.endpoints.iter().map(route).collect(), self.token.as_ref())
    }
}

fn endpoint(text: &str, tls: Option<&ClientTlsConfig>) -> Result<(String, Endpoint), BadAddress> {
    if text.contains('@') {
        let fix = "a token goes in SAEA_TOKEN or --token-file";
        return Err(BadAddress(format!("a coordinator's address has no user or password; {fix}")));
    }
    let scheme = if tls.is_some() { "https" } else { "http" };
    let url = if text.contains("://") { text.to_owned() } else { format!("{scheme}://{text}") };
    let wrong = || {
        BadAddress(format!(
            "`{text}` is not a coordinator's address; write one such as {DEFAULT_SERVER}"
        ))
    };
    let endpoint = Endpoint::from_shared(url.clone()).map_err(|_| wrong())?;
    let host = endpoint.uri().host().filter(|host| !host.is_empty()).ok_or_else(wrong)?.to_owned();
    let endpoint = match (endpoint.uri().scheme_str(), tls) {
        (Some("http"), None) => endpoint,
        (Some("http"), Some(_)) => {
            let cause = format!("certificates are given, but {url} is not encrypted");
            return Err(BadAddress(format!("{cause}; give an address with https://")));
        }
        (Some("https"), _) => {
            let tls = tls.cloned().unwrap_or_else(|| ClientTlsConfig::new().with_native_roots());
            let tls = tls.domain_name(host.trim_matches(['[', ']'])).timeout(TIMEOUT);
            endpoint.tls_config(tls).map_err(|error| {
                let (cause, fix) =
                    (deepest_cause(&error), "check --tls-ca, --tls-cert and --tls-key");
                BadAddress(format!("cannot use TLS to {url}: {cause}; {fix}"))
            })?
        }
        _ => return Err(wrong()),
    };
    // Without pings, a call on a connection that has silently died would wait for ever.
    let endpoint = endpoint.http2_keep_alive_interval(TIMEOUT).keep_alive_timeout(TIMEOUT);
    Ok((url, endpoint.connect_timeout(TIMEOUT)))
}

/// The address has no token. For `https`, it trusts the system's certificate authorities.
impl FromStr for Address {
    type Err = BadAddress;

    fn from_str(text: &str) -> Result<Self, BadAddress> {
        Self::parse(text, None)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.urls().collect::<Vec<_>>().join(","))
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn several_addresses_are_read_and_a_password_is_refused_unquoted() {
        let address: Address = "a:1, http://[::1]:2".parse().unwrap();
        assert_eq!(address.to_string(), "http://a:1,http://[::1]:2");
        for wrong in ["", "a:1,", "ftp://a", "http://me:hunter2@a:1"] {
            assert!(!wrong.parse::<Address>().unwrap_err().to_string().contains("hunter2"));
        }
    }

    #[test]
    fn a_token_file_reads_the_same_however_it_was_saved() {
        let (file, token) = (tempfile::NamedTempFile::new().unwrap(), Token::random());
        let line = format!("\u{feff}{}\r\n", token.expose());
        let utf16 = line.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [token.expose().into(), line.clone().into_bytes(), utf16] {
            std::fs::write::<_, Vec<u8>>(&file, bytes).unwrap();
            let access = AccessArgs { token_file: Some(file.path().into()), ..Default::default() };
            let address = Address::new("a:1", &access).unwrap();
            assert!(!format!("{address:?} {:?}", address.token).contains(token.expose()));
            assert_eq!(address.token.unwrap().expose(), token.expose());
        }
    }
}
