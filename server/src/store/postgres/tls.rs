//! Which certificates of a Postgres server are trusted, by libpq's rules.

use std::sync::{Arc, Once};

use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::client::WebPkiServerVerifier;
use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, ring, verify_tls13_signature_with_raw_key,
};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use tokio_rustls::rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
};

use super::certificate::Certificate;
use super::url::{SslMode, Url};

/// Reads the files each time, so that a renewed certificate needs no restart.
pub(super) fn connector(url: &Url) -> Result<TlsConnector, String> {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange; aws-lc is slow to build")]
    let provider = Arc::new(ring::default_provider());
    let verifier = Verifier {
        authorities: authorities(url, &provider)?,
        checks_name: url.ssl_mode == SslMode::VerifyFull,
        algorithms: provider.signature_verification_algorithms,
    };
    let builder =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder.expect("ring has TLS 1.2 and 1.3");
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let config = match read(url, "sslcert", "postgresql.crt", "certificate")? {
        None => builder.with_no_client_auth(),
        Some(chain) => {
            let keys: Option<Vec<PrivateKeyDer>> =
                read(url, "sslkey", "postgresql.key", "private key without a password")?;
            let key = keys.ok_or("sslcert needs its key, in the file that sslkey names")?.remove(0);
            let config = builder.with_client_auth_cert(chain, key);
            config.map_err(|error| format!("sslcert and sslkey cannot be used: {error}"))?
        }
    };
    Ok(Arc::new(config).into())
}

/// At least one item, or `None` if the file does not exist.
fn read<T: PemObject>(
    url: &Url,
    parameter: &str,
    default: &str,
    what: &str,
) -> Result<Option<Vec<T>>, String> {
    let given = url.get(parameter).map(str::trim);
    let text = match (given, url.file(parameter, &format!(".postgresql/{default}"))) {
        (Some(text), _) if text.starts_with("-----BEGIN") => text.as_bytes().to_vec(),
        (_, Some(path)) if path.exists() => std::fs::read(&path)
            .map_err(|error| format!("cannot read {} ({parameter}): {error}", path.display()))?,
        (Some(path), _) => {
            static WARNED: Once = Once::new();
            WARNED.call_once(|| tracing::warn!("{parameter} names {path}, which does not exist"));
            return Ok(None);
        }
        _ => return Ok(None),
    };
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    match T::pem_slice_iter(text).collect::<Result<Vec<T>, _>>() {
        Ok(found) if !found.is_empty() => Ok(Some(found)),
        _ => Err(format!("the file of {parameter} holds no {what} in PEM form")),
    }
}

/// `None` if any certificate will do.
fn authorities(url: &Url, provider: &Arc<CryptoProvider>) -> Result<Option<Authorities>, String> {
    let certificates = match url.get("sslrootcert") {
        Some("system") => Some(rustls_native_certs::load_native_certs().certs),
        _ => read(url, "sslrootcert", "root.crt", "certificate")?,
    };
    let Some(mut certificates) = certificates else {
        let file = url.get("sslrootcert").unwrap_or("~/.postgresql/root.crt");
        return match url.ssl_mode {
            SslMode::VerifyCa | SslMode::VerifyFull => Err(format!(
                "the root certificate {file} does not exist; name the authority's file with \
                 sslrootcert, or trust the system's authorities with sslrootcert=system"
            )),
            _ => Ok(None),
        };
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates.iter().cloned());
    let mut builder = WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone());
    if let Some(lists) = read(url, "sslcrl", "root.crl", "revocation list")? {
        builder = builder.with_crls(lists);
        // Only rustls consults the lists, so no certificate may pass without it.
        certificates.clear();
    }
    let chains = builder.build().map_err(|error| format!("sslrootcert cannot be used: {error}"))?;
    Ok(Some(Authorities { chains, certificates }))
}

#[derive(Debug)]
struct Authorities {
    chains: Arc<WebPkiServerVerifier>,
    certificates: Vec<CertificateDer<'static>>,
}

#[derive(Debug)]
struct Verifier {
    authorities: Option<Authorities>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

fn parse(der: &CertificateDer<'_>) -> Result<Certificate, Error> {
    Certificate::parse(der).ok_or(CertificateError::BadEncoding.into())
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(Authorities { chains, certificates }) = &self.authorities else {
            return Ok(ServerCertVerified::assertion());
        };
        let certificate = parse(der)?;
        let is_issuer = |root: &CertificateDer<'_>| {
            parse(root).is_ok_and(|root| certificate.is_issued_by(&root, self.algorithms.all))
        };
        // Version 1 has no extensions, so the signature and the dates are all there is to check.
        let is_trusted = certificates
            .iter()
            .any(|root| (certificate.is_version_1 || root == der) && is_issuer(root));
        if !is_trusted {
            // rustls checks the name last, and by stricter rules than libpq's.
            match chains.verify_server_cert(der, intermediates, host, ocsp, now) {
                Ok(_)
                | Err(Error::InvalidCertificate(
                    CertificateError::NotValidForName
                    | CertificateError::NotValidForNameContext { .. },
                )) => {}
                Err(_) if certificate.is_version_1 => {
                    return Err(CertificateError::UnknownIssuer.into());
                }
                Err(error) => return Err(error),
            }
        } else if !certificate.is_valid_at(now) {
            return Err(CertificateError::Expired.into());
        }
        if self.checks_name && !certificate.names(&host.to_str()) {
            return Err(CertificateError::NotValidForName.into());
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = parse(der)?;
        let schemes = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let mut algorithms = schemes.flat_map(|(_, algorithms)| *algorithms);
        match algorithms.any(|each| certificate.has_signed(message, signed.signature(), *each)) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = parse(der)?.key.into();
        verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
