//! The fields of an X.509 certificate (RFC 5280, 4.1).
//!
//! The commands in Postgres's manual make certificates that libpq accepts and rustls does not read:
//! of version 1, signed by themselves, or with the host only as their common name.

use std::net::IpAddr;
use std::time::{Duration, UNIX_EPOCH};

use sha2::{Digest, Sha256, Sha384, Sha512};
use tokio_rustls::rustls::pki_types::{SignatureVerificationAlgorithm, UnixTime};

/// The encoded object identifiers 2.5.4.3 and 2.5.29.17.
const COMMON_NAME: &[u8] = &[6, 3, 85, 4, 3];
const ALTERNATIVE_NAMES: &[u8] = &[6, 3, 85, 29, 17];
/// The first bytes of `[0] version`, `[3] extensions`, `[2] dNSName` and `[7] iPAddress`.
const VERSION: u8 = 0xa0;
const EXTENSIONS: u8 = 0xa3;
const DNS_NAME: u8 = 0x82;
const IP_ADDRESS: u8 = 0x87;

type Der = Vec<u8>;

pub(super) struct Certificate {
    pub(super) is_version_1: bool,
    /// The `SubjectPublicKeyInfo`.
    pub(super) key: Der,
    signed: Der,
    algorithm: Vec<u8>,
    signature: Vec<u8>,
    issuer: Der,
    subject: Der,
    validity: Vec<Der>,
    alternative_names: Vec<Der>,
}

fn items(sequence: &[u8]) -> Option<Vec<Der>> {
    yasna::parse_der(sequence, |der| der.collect_sequence_of(|item| item.read_der())).ok()
}

fn content(der: &[u8]) -> Option<Vec<u8>> {
    Some(yasna::parse_der(der, |der| der.read_tagged_der()).ok()?.value().to_vec())
}

fn bits(der: &[u8]) -> Option<Vec<u8>> {
    Some(content(der)?.strip_prefix(&[0])?.to_vec())
}

impl Certificate {
    pub(super) fn parse(der: &[u8]) -> Option<Self> {
        let [signed, algorithm, signature] = items(der)?.try_into().ok()?;
        let fields = items(&signed)?;
        let is_version_1 = !fields.first()?.starts_with(&[VERSION]);
        let [_serial, _, issuer, validity, subject, key, rest @ ..] =
            &fields[usize::from(!is_version_1)..]
        else {
            return None;
        };
        let mut alternative_names = Vec::new();
        if let Some(extensions) = rest.iter().find(|field| field.starts_with(&[EXTENSIONS])) {
            for extension in items(&content(extensions)?)? {
                let parts = items(&extension)?;
                if parts.first()? == ALTERNATIVE_NAMES {
                    alternative_names = items(&content(parts.last()?)?)?;
                }
            }
        }
        Some(Self {
            is_version_1,
            key: key.clone(),
            algorithm: content(&algorithm)?,
            signature: bits(&signature)?,
            issuer: issuer.clone(),
            subject: subject.clone(),
            validity: items(validity)?,
            alternative_names,
            signed,
        })
    }

    pub(super) fn is_valid_at(&self, now: UnixTime) -> bool {
        let now = UNIX_EPOCH + Duration::from_secs(now.as_secs());
        let now = humantime::format_rfc3339_seconds(now).to_string().replace(['-', 'T', ':'], "");
        // As YYYYMMDDHHMMSSZ, times compare like text.
        let time = |der: &Der| {
            let text = String::from_utf8(content(der)?).ok()?;
            match text.len() {
                13 => Some(format!("{}{text}", if text.as_str() < "50" { 20 } else { 19 })),
                15 => Some(text),
                _ => None,
            }
        };
        let times: Option<Vec<String>> = self.validity.iter().map(time).collect();
        matches!(times.as_deref(), Some([from, until]) if (from..=until).contains(&&now))
    }

    pub(super) fn is_issued_by(
        &self,
        authority: &Self,
        algorithms: &[&dyn SignatureVerificationAlgorithm],
    ) -> bool {
        let mut used = algorithms.iter().filter(|each| *each.signature_alg_id() == *self.algorithm);
        self.issuer == authority.subject
            && used.any(|each| authority.has_signed(&self.signed, &self.signature, *each))
    }

    pub(super) fn has_signed(
        &self,
        message: &[u8],
        signature: &[u8],
        algorithm: &dyn SignatureVerificationAlgorithm,
    ) -> bool {
        let verify = || {
            let [kind, key] = items(&self.key)?.try_into().ok()?;
            (*content(&kind)? == *algorithm.public_key_alg_id()).then_some(())?;
            algorithm.verify_signature(&bits(&key)?, message, signature).ok()
        };
        verify().is_some()
    }

    /// As in libpq, the common name counts if there is no alternative name of the host's kind.
    pub(super) fn names(&self, host: &str) -> bool {
        let of_kind = |tag: u8| {
            let names = self.alternative_names.iter().filter(move |name| name.starts_with(&[tag]));
            names.filter_map(|name| content(name))
        };
        let matches = |name: Vec<u8>| match (name.strip_prefix(b"*."), host.split_once('.')) {
            (Some(domain), Some((_, rest))) => domain.eq_ignore_ascii_case(rest.as_bytes()),
            _ => name.eq_ignore_ascii_case(host.as_bytes()),
        };
        let address = host.parse().ok().map(|address| match address {
            IpAddr::V4(address) => address.octets().to_vec(),
            IpAddr::V6(address) => address.octets().to_vec(),
        });
        let kind = if address.is_some() { IP_ADDRESS } else { DNS_NAME };
        of_kind(DNS_NAME).any(matches)
            || of_kind(IP_ADDRESS).any(|octets| Some(octets) == address)
            || of_kind(kind).next().is_none() && self.common_name().is_some_and(matches)
    }

    fn common_name(&self) -> Option<Vec<u8>> {
        items(&self.subject)?.iter().find_map(|set| {
            let [kind, value] = items(&content(set)?)?.try_into().ok()?;
            content(&value).filter(|_| kind == COMMON_NAME)
        })
    }
}

/// The hash of a certificate that binds a login to its TLS connection (RFC 5929, 4.1).
pub(super) fn end_point_hash(der: &[u8]) -> Option<Vec<u8>> {
    // The object identifiers of RSA's signatures and of ECDSA's, but for their last numbers.
    let hash = match Certificate::parse(der)?.algorithm[..] {
        [6, 9, 42, 134, 72, 134, 247, 13, 1, 1, rsa @ 11..=13, ..] => rsa - 11,
        [6, 8, 42, 134, 72, 206, 61, 4, 3, ecdsa @ 2..=4, ..] => ecdsa - 2,
        _ => return None,
    };
    Some(match hash {
        0 => Sha256::digest(der).to_vec(),
        1 => Sha384::digest(der).to_vec(),
        _ => Sha512::digest(der).to_vec(),
    })
}
