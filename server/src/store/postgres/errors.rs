//! Telling the errors of Postgres that pass by themselves from those that somebody must fix.

use std::error::Error as _;
use std::io;

use tokio_postgres::error::DbError;
use tokio_rustls::rustls;

use crate::error::Error;

/// The starts of the SQLSTATE codes (appendix A of Postgres's manual) that no retry changes, each
/// with its remedy. All others may pass: a lost connection, a full disk, a shutdown, a standby.
const PERMANENT: &[(&str, &str)] = &[
    ("28P01", "check the user and the password"),
    ("28", "check the user's name, sslmode, and the server's pg_hba.conf"),
    ("3D000", "check the database's name, or create it"),
    ("3F000", "the role needs the right USAGE on a schema of its search_path"),
    ("42501", "the owner must GRANT this right to the role"),
    ("42P01", HIDDEN),
    ("42703", MISSING),
    ("42704", MISSING),
    ("22P05", "saea needs a database whose encoding is UTF8"),
    ("XX001", DAMAGED),
    ("XX002", DAMAGED),
    ("0A", ""),
    ("22", ""),
    ("23", ""),
    ("42", ""),
    ("54", ""),
    ("55000", ""),
    ("P0", ""),
];
const MISSING: &str = "a part of saea's tables was dropped or renamed; restore it from a backup";
/// Postgres says the same of a table that is gone and of one that the role may not see.
const HIDDEN: &str = "check that the role has USAGE on the tables' schema, and that its search_path names it; \
    otherwise a table was dropped or renamed, and must be restored from a backup";
pub(super) const FULL: &str = "raise the limit on connections";
const DAMAGED: &str = "restore the database from a backup";

/// PgBouncer gives all its own errors the code 08P01, so only their words tell them apart.
const PGBOUNCER: &[(&str, &str)] = &[
    ("authentication failed", "28P01"),
    ("no such user", "28000"),
    ("login rejected", "28000"),
    ("SSL required", "28000"),
    ("not permitted to log in", "28000"),
    ("no such database", "3D000"),
    ("does not exist", "3D000"),
    ("unsupported startup parameter", "0A000"),
    ("not allowed in statement pooling", "0A000"),
    ("no more connections allowed", "53300"),
];

pub(super) fn classify(error: &tokio_postgres::Error) -> Error {
    match (error.as_db_error(), error.source()) {
        (Some(error), _) => from_server(error),
        (None, Some(cause)) => match cause.downcast_ref() {
            Some(cause) => from_socket(cause),
            None => Error::Database(format!("{error}: {cause}")),
        },
        (None, None) => Error::Unavailable(error.to_string()),
    }
}

fn from_server(error: &DbError) -> Error {
    let (mut code, message) = (error.code().code(), error.message());
    if code == "08P01" {
        code =
            PGBOUNCER.iter().find(|(words, _)| message.contains(words)).map_or(code, |row| row.1);
    }
    // A statement that was prepared before a migration; the next connection prepares it anew.
    let is_stale = error.routine() == Some("RevalidateCachedQuery");
    match PERMANENT.iter().find(|(start, _)| code.starts_with(start) && !is_stale) {
        None if code == "53300" => Error::Unavailable(format!("{message}; {FULL}")),
        None => Error::Unavailable(message.into()),
        Some((_, "")) => Error::Database(message.into()),
        Some((_, remedy)) => Error::Database(format!("{message}; {remedy}")),
    }
}

pub(super) fn from_socket(error: &io::Error) -> Error {
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(cause)) => {
            let cause = match cause {
                rustls::CertificateError::NotValidForName => "is for another host".into(),
                rustls::CertificateError::UnknownIssuer
                | rustls::CertificateError::BadSignature => {
                    "is not from the authority that is trusted".into()
                }
                other => format!("is not valid ({other})"),
            };
            Error::Database(format!(
                "the server's certificate {cause}; check the host, sslmode and sslrootcert in the URL"
            ))
        }
        Some(cause) => Error::Database(format!(
            "TLS failed: {cause}; check sslmode, sslcert and sslkey in the URL"
        )),
        None => Error::Unavailable(error.to_string()),
    }
}
