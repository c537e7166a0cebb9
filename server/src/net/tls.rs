//! The coordinator's side of TLS.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use saea_proto::read_secret;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig};

use crate::error::{Error, Result};

/// The PEM files with which a coordinator encrypts its connections.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tls {
    /// Its certificate, followed by any intermediate certificates.
    pub certificate: PathBuf,
    /// The certificate's key.
    pub key: PathBuf,
    /// If given, only callers with a certificate from this certificate authority may connect.
    pub client_ca: Option<PathBuf>,
}

impl Tls {
    /// Creates settings that require no client certificate.
    pub fn new(certificate: PathBuf, key: PathBuf) -> Self {
        Self { certificate, key, client_ca: None }
    }

    pub(super) fn acceptor(&self) -> Result<TlsAcceptor> {
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange; aws-lc is slow to build"
        )]
        let provider = Arc::new(ring::default_provider());
        let builder = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions();
        let builder = builder.expect("ring has TLS 1.2 and 1.3");
        let builder = match &self.client_ca {
            None => builder.with_no_client_auth(),
            Some(path) => {
                let mut roots = RootCertStore::empty();
                roots.add_parsable_certificates(read::<CertificateDer>(path, "certificate")?);
                let verifier =
                    WebPkiClientVerifier::builder_with_provider(Arc::new(roots), provider).build();
                let wrong = |e| {
                    Error::Invalid(format!(
                        "{} is not a certificate authority: {e}",
                        path.display()
                    ))
                };
                builder.with_client_cert_verifier(verifier.map_err(wrong)?)
            }
        };
        let chain = read(&self.certificate, "certificate")?;
        let key = read::<PrivateKeyDer>(&self.key, "private key without a password")?.remove(0);
        let mut config = builder.with_single_cert(chain, key).map_err(|error| {
            let (certificate, key) = (self.certificate.display(), self.key.display());
            Error::Invalid(format!("{key} is not a usable key of {certificate}: {error}"))
        })?;
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(Arc::new(config).into())
    }
}

/// Reads all items of type `T` from a PEM file. It is an error if there is none.
fn read<T: PemObject>(path: &Path, what: &str) -> Result<Vec<T>> {
    let text = read_secret(path).map_err(Error::Invalid)?;
    let found = T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<T>, _>>().ok();
    let none = || Error::Invalid(format!("{} holds no {what} in PEM format", path.display()));
    found.filter(|found| !found.is_empty()).ok_or_else(none)
}
