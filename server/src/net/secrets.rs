//! Making the tokens, certificates and password of a small installation.

use std::fs;
use std::io::Write;
use std::path::Path;

use rcgen::{BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer};
use rcgen::{KeyPair, KeyUsagePurpose};
use saea_os::Readers;
use saea_proto::{Token, read_secret};

use super::Role;
use crate::error::{Error, Result};

const PRIVATE: Readers = Readers::Owner;
/// Postgres reads its password as another user. The folder around it all keeps others out.
const SHARED: Readers = Readers::All;

/// Fills `folder` with one folder each for the `server`, the `database` and the three roles.
///
/// What is there is kept, but for the server's certificate, which is made anew for `hosts` and
/// for this machine's loopback address.
pub fn write_secrets(folder: &Path, hosts: &[String]) -> Result<()> {
    let make =
        |path: &Path, mode| saea_os::create_folder(path, mode).map_err(|e| unwritten(path, &e));
    let random = || Ok(format!("{}\n", Token::random().expose()));
    let (server, database) = (folder.join("server"), folder.join("database"));
    make(folder, PRIVATE)?;
    make(&server, PRIVATE)?;
    make(&database, SHARED)?;
    keep(&database.join("password"), SHARED, random)?;

    let mut authority = named("saea authority", Vec::new())?;
    authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let issuer = Issuer::from_params(&authority, key(&server.join("ca-key.pem"))?);
    let root =
        keep(&server.join("ca.pem"), PRIVATE, || Ok(authority.self_signed(issuer.key())?.pem()))?;
    let sign = |folder: &Path, mut params: CertificateParams, purpose| -> Result<String> {
        params.extended_key_usages = vec![purpose];
        params.use_authority_key_identifier_extension = true;
        Ok(params.signed_by(&key(&folder.join("key.pem"))?, &issuer)?.pem())
    };
    let loopback = ["localhost", "127.0.0.1", "::1"].map(String::from);
    let params = named("saea coordinator", [hosts, &loopback].concat())?;
    let certificate = sign(&server, params, ExtendedKeyUsagePurpose::ServerAuth)?;
    write(&server.join("cert.pem"), PRIVATE, &certificate)?;

    let mut tokens = String::new();
    for role in Role::ALL.map(Role::word) {
        let folder = folder.join(role);
        make(&folder, PRIVATE)?;
        tokens += &format!("{role} {}\n", keep(&folder.join("token"), PRIVATE, random)?.trim());
        keep(&folder.join("ca.pem"), PRIVATE, || Ok(root.clone()))?;
        keep(&folder.join("cert.pem"), PRIVATE, || {
            sign(&folder, named(role, Vec::new())?, ExtendedKeyUsagePurpose::ClientAuth)
        })?;
    }
    keep(&server.join("tokens"), PRIVATE, || Ok(tokens)).map(drop)
}

fn named(name: &str, hosts: Vec<String>) -> Result<CertificateParams> {
    let is_part = |c: char| c.is_ascii_alphanumeric() || "-_.*".contains(c);
    let is_host = |host: &String| {
        host.parse::<std::net::IpAddr>().is_ok() || !host.is_empty() && host.chars().all(is_part)
    };
    if let Some(wrong) = hosts.iter().find(|host| !is_host(host)) {
        return Err(Error::Invalid(format!(
            "`{wrong}` is no host; give a name or an IP address, with no https:// and no port"
        )));
    }
    let mut params = CertificateParams::new(hosts)?;
    params.distinguished_name.push(DnType::CommonName, name);
    Ok(params)
}

fn key(path: &Path) -> Result<KeyPair> {
    let pem = keep(path, PRIVATE, || Ok(KeyPair::generate()?.serialize_pem()))?;
    KeyPair::from_pem(&pem).map_err(|_| Error::Invalid(format!("{} is no key", path.display())))
}

/// The text of the file, which is made if it is not there.
fn keep(path: &Path, mode: Readers, make: impl FnOnce() -> Result<String>) -> Result<String> {
    if !path.exists() {
        write(path, mode, &make()?)?;
    }
    read_secret(path).map_err(Error::Invalid)
}

/// Whole or not at all, since a coordinator or Postgres may be starting.
fn write(path: &Path, mode: Readers, text: &str) -> Result<()> {
    let draft = path.with_added_extension("new");
    let file = saea_os::create_file(&draft, mode);
    let written = file.and_then(|mut file| file.write_all(text.as_bytes()).and(file.sync_all()));
    written.and_then(|()| fs::rename(&draft, path)).map_err(|error| unwritten(path, &error))
}

fn unwritten(path: &Path, error: &std::io::Error) -> Error {
    Error::Refused(format!("cannot write {}: {error}", path.display()))
}

#[doc(hidden)]
impl From<rcgen::Error> for Error {
    fn from(error: rcgen::Error) -> Self {
        Self::Refused(format!("cannot make a certificate: {error}"))
    }
}
