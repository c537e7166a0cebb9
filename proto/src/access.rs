//! The credentials that a coordinator may require: a token, and certificates.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use saea_text::Dialect;
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

use crate::error::BadAddress;

/// This is far larger than any file of tokens or certificates.
const SECRET_BYTES: u64 = 4 << 20;
const TOKEN_LENGTHS: (usize, usize) = (16, 512);

/// A secret that identifies a caller to a coordinator. It cannot be printed by accident.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    /// Generates a token of 128 random bits.
    pub fn random() -> Self {
        Self(format!("{:032x}", rand::random::<u128>()))
    }

    /// Reads the token in `SAEA_TOKEN`, unless that is absent or empty.
    pub fn from_environment() -> Result<Option<Self>, BadAddress> {
        let text = std::env::var_os("SAEA_TOKEN").unwrap_or_default();
        let text = text.to_string_lossy();
        let token = (!text.trim().is_empty()).then(|| text.parse()).transpose();
        token.map_err(|error| BadAddress(format!("SAEA_TOKEN is wrong: {error}")))
    }

    /// The secret itself.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl FromStr for Token {
    type Err = BadAddress;

    fn from_str(text: &str) -> Result<Self, BadAddress> {
        let (text, (least, most)) = (text.trim(), TOKEN_LENGTHS);
        if (least..=most).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_graphic()) {
            return Ok(Self(text.to_owned()));
        }
        Err(BadAddress(format!(
            "a token is one word of {least} to {most} ASCII characters; `saea-server secrets` \
             generates tokens"
        )))
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(…)")
    }
}

/// Reads a small text file that holds a secret. An error never quotes its contents.
#[doc(hidden)]
pub fn read_secret(path: &Path) -> Result<String, String> {
    match saea_text::read_up_to(path, SECRET_BYTES) {
        Ok(Some(bytes)) => Ok(saea_text::decode(bytes, Dialect::Unicode).content),
        Ok(None) => Err(format!("{} is too long to hold tokens or certificates", path.display())),
        Err(error) => Err(format!("cannot read {}: {error}", path.display())),
    }
}

/// The command-line options for authentication and TLS.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct AccessArgs {
    /// The file that holds the token [default: the token in SAEA_TOKEN, if any]
    #[arg(long, global = true, value_name = "FILE", env = "SAEA_TOKEN_FILE")]
    pub token_file: Option<PathBuf>,
    /// The authority that signed the coordinator's certificate [default: the system's]
    #[arg(long, global = true, value_name = "FILE.pem", env = "SAEA_TLS_CA")]
    pub tls_ca: Option<PathBuf>,
    /// A client certificate, for a coordinator that asks for one
    #[arg(long, global = true, value_name = "FILE.pem", env = "SAEA_TLS_CERT")]
    pub tls_cert: Option<PathBuf>,
    /// The key of that certificate
    #[arg(long, global = true, value_name = "FILE.pem", env = "SAEA_TLS_KEY")]
    pub tls_key: Option<PathBuf>,
}

impl AccessArgs {
    pub(crate) fn token(&self) -> Result<Option<Token>, BadAddress> {
        let Some(path) = &self.token_file else { return Token::from_environment() };
        let token = read_secret(path).map_err(BadAddress)?.parse();
        let wrong = |error| BadAddress(format!("{} holds no token: {error}", path.display()));
        token.map(Some).map_err(wrong)
    }

    /// Returns `None` if no TLS file is named.
    pub(crate) fn tls(&self) -> Result<Option<ClientTlsConfig>, BadAddress> {
        let config = match &self.tls_ca {
            Some(ca) => ClientTlsConfig::new()
                .ca_certificate(Certificate::from_pem(pem(ca, "CERTIFICATE")?)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        match (&self.tls_cert, &self.tls_key) {
            (Some(cert), Some(key)) => {
                let (cert, key) = (pem(cert, "CERTIFICATE")?, pem(key, "PRIVATE KEY")?);
                Ok(Some(config.identity(Identity::from_pem(cert, key))))
            }
            (None, None) => Ok(self.tls_ca.is_some().then_some(config)),
            _ => Err(BadAddress("give both --tls-cert and --tls-key, or neither".into())),
        }
    }
}

fn pem(path: &Path, label: &str) -> Result<String, BadAddress> {
    let text = read_secret(path).map_err(BadAddress)?;
    if text.contains(&format!(" {label}-----")) {
        return Ok(text);
    }
    let (path, label) = (path.display(), label.to_lowercase());
    Err(BadAddress(format!("{path} holds no {label} in PEM form, which begins with -----BEGIN")))
}
