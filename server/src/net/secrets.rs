//! Generates the tokens, certificates and database password of a small installation.

use std::fs;
use std::io::Write;
use std::path::Path;

use rcgen::{BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer};
use rcgen::{KeyPair, KeyUsagePurpose};
use saea_os::Readers;
use saea_proto::{Token, read_secret};

use super::tokens::Role;
use crate::error::{Error, Result};

const PRIVATE: Readers = Readers::Owner;
/// Postgres runs as another user, and must read its password. The private folder that holds all
/// secrets keeps other users out.
const SHARED: Readers = Readers::All;

/// Fills `folder` with one folder each for the `server`, the `database` and the three roles.
///
/// Existing files are kept, except for the server's certificate. That is created again, for `hosts`
/// and for this machine's loopback address.
pub fn write_secrets(folder: &Path, hosts: &[String]) -> Result<()> {
    let make =
        |path: &Path, mode| saea_os::create_folder(path, mode).map_err(|e| write_error(path, &e));
    let random = || Ok(format!("{}\n", Token::random().expose()));
    let (server, database) = (folder.join("server"), folder.join("database"));
    make(folder, PRIVATE)?;
    make(&server, PRIVATE)?;
    make(&database, SHARED)?;
    read_or_create(&database.join("password"), SHARED, random)?;

    let mut authority = certificate_params("saea authority", Vec::new())?;
    authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let issuer = Issuer::from_params(&authority, read_or_create_key(&server.join("ca-key.pem"))?);
    let root = read_or_create(&server.join("ca.pem"), PRIVATE, || {
        Ok(authority.self_signed(issuer.key())?.pem())
    })?;
    let sign = |folder: &Path, mut params: CertificateParams, purpose| -> Result<String> {
        params.extended_key_usages = vec![purpose];
        params.use_authority_key_identifier_extension = true;
        Ok(params.signed_by(&read_or_create_key(&folder.join("key.pem"))?, &issuer)?.pem())
    };
    let loopback = ["localhost", "127.0.0.1", "::1"].map(String::from);
    let params = certificate_params("saea coordinator", [hosts, &loopback].concat())?;
    let certificate = sign(&server, params, ExtendedKeyUsagePurpose::ServerAuth)?;
    write_atomically(&server.join("cert.pem"), PRIVATE, &certificate)?;

    let mut tokens = String::new();
    for role in Role::ALL.map(Role::name) {
        let folder = folder.join(role);
        make(&folder, PRIVATE)?;
        tokens +=
            &format!("{role} {}\n", read_or_create(&folder.join("token"), PRIVATE, random)?.trim());
        read_or_create(&folder.join("ca.pem"), PRIVATE, || Ok(root.clone()))?;
        read_or_create(&folder.join("cert.pem"), PRIVATE, || {
            sign(
                &folder,
                certificate_params(role, Vec::new())?,
                ExtendedKeyUsagePurpose::ClientAuth,
            )
        })?;
    }
    read_or_create(&server.join("tokens"), PRIVATE, || Ok(tokens)).map(drop)
}

fn certificate_params(name: &str, hosts: Vec<String>) -> Result<CertificateParams> {
    let is_part = |c: char| c.is_ascii_alphanumeric() || "-_.*".contains(c);
    let is_host = |host: &String| {
        host.parse::<std::net::IpAddr>().is_ok() || !host.is_empty() && host.chars().all(is_part)
    };
    if let Some(wrong) = hosts.iter().find(|host| !is_host(host)) {
        return Err(Error::Invalid(format!(
            "`{wrong}` is not a host; give a name or an IP address, without https:// and without a port"
        )));
    }
    let mut params = CertificateParams::new(hosts)?;
    params.distinguished_name.push(DnType::CommonName, name);
    Ok(params)
}

fn read_or_create_key(path: &Path) -> Result<KeyPair> {
    let pem = read_or_create(path, PRIVATE, || Ok(KeyPair::generate()?.serialize_pem()))?;
    KeyPair::from_pem(&pem)
        .map_err(|_| Error::Invalid(format!("{} is not a private key", path.display())))
}

/// Reads the file. If it does not exist, it is first created with the text from `make`.
fn read_or_create(
    path: &Path,
    mode: Readers,
    make: impl FnOnce() -> Result<String>,
) -> Result<String> {
    if !path.exists() {
        write_atomically(path, mode, &make()?)?;
    }
    read_secret(path).map_err(Error::Invalid)
}

/// Writes atomically, because a coordinator or Postgres may be starting and reading the file.
fn write_atomically(path: &Path, mode: Readers, text: &str) -> Result<()> {
    let temporary = path.with_added_extension("new");
    let file = saea_os::create_file(&temporary, mode);
    let written = file.and_then(|mut file| file.write_all(text.as_bytes()).and(file.sync_all()));
    written.and_then(|()| fs::rename(&temporary, path)).map_err(|error| write_error(path, &error))
}

fn write_error(path: &Path, error: &std::io::Error) -> Error {
    Error::Refused(format!("cannot write {}: {error}", path.display()))
}

#[doc(hidden)]
impl From<rcgen::Error> for Error {
    fn from(error: rcgen::Error) -> Self {
        Self::Refused(format!("cannot create a certificate: {error}"))
    }
}
