//! Naming a database, and opening it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use super::{Store, postgres, sqlite};
use crate::error::{Error, Result};

/// Where studies are stored: a `postgres://` URL, or the path of a SQLite file.
///
/// It prints without its password.
#[derive(Clone)]
pub struct Database(Location);

#[derive(Clone)]
enum Location {
    Postgres(Box<postgres::Url>),
    Sqlite(PathBuf),
}

impl Database {
    /// With the password that is in the file at `path`. A SQLite file has none.
    pub fn with_password_file(self, path: &Path) -> Result<Self> {
        let Location::Postgres(mut url) = self.0 else { return Ok(self) };
        let password = saea_proto::read_secret(path).map_err(Error::Invalid)?;
        url.set_password(password.trim_end_matches(['\r', '\n']));
        Ok(Self(Location::Postgres(url)))
    }

    /// The file, if the database is one.
    pub fn path(&self) -> Option<&Path> {
        match &self.0 {
            Location::Postgres(_) => None,
            Location::Sqlite(path) => Some(path),
        }
    }
}

impl FromStr for Database {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let path = match text.split_once("://") {
            Some(("postgres" | "postgresql", rest)) => {
                let variable =
                    |name: &str| std::env::var(name).ok().filter(|text| !text.is_empty());
                let url = postgres::Url::parse(rest, variable).map_err(|error| {
                    Error::Invalid(format!("the Postgres URL is not valid: {error}"))
                })?;
                return Ok(Self(Location::Postgres(Box::new(url))));
            }
            Some(("sqlite", path)) => path,
            Some((scheme, _)) => {
                return Err(Error::Invalid(format!(
                    "`{scheme}://` is not supported; give a postgres:// URL or a file's path"
                )));
            }
            None => text,
        };
        if path.is_empty() || path == ":memory:" {
            return Err(Error::Invalid(
                "the database needs a file, so that no result is lost; try saea.db".into(),
            ));
        }
        Ok(Self(Location::Sqlite(path.into())))
    }
}

impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Location::Sqlite(path) => write!(f, "{}", path.display()),
            Location::Postgres(url) => url.fmt(f),
        }
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Store {
    /// Opens the database for writing, creating the file and the tables if they are missing.
    pub(crate) async fn open(database: &Database) -> Result<Self> {
        Self::open_for(database, true).await
    }

    /// Opens a database that may be read-only, or in use on another host. A write is still tried
    /// when one is asked for.
    pub(crate) async fn open_to_read(database: &Database) -> Result<Self> {
        Self::open_for(database, false).await
    }

    async fn open_for(database: &Database, writing: bool) -> Result<Self> {
        let store = match &database.0 {
            Location::Postgres(url) => {
                postgres::Pool::open(url, writing).await.map(|pool| Self::new(Arc::new(pool)))
            }
            Location::Sqlite(path) => {
                sqlite::Sqlite::open(path, writing).await.map(|file| Self::new(Arc::new(file)))
            }
        };
        store.map_err(|error| {
            match error.reworded(|cause| format!("cannot open the database {database}: {cause}")) {
                Error::Database(message) => Error::Refused(message),
                error => error,
            }
        })
    }
}
