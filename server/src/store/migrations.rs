//! The migrations of each engine, and how far a database has got with them.

use sha2::{Digest, Sha384};

use super::row::{Row, SqlValue, args};
use crate::error::{Error, Result};

pub(super) const POSTGRES_MIGRATIONS: &[(&str, &str)] = &[
    ("studies", include_str!("../../../migrations/postgres/0001_studies.sql")),
    ("fingerprints", include_str!("../../../migrations/postgres/0002_fingerprints.sql")),
];
/// The name and the SQL of each of SQLite's migrations, in order.
pub const SQLITE_MIGRATIONS: &[(&str, &str)] = &[
    ("studies", include_str!("../../../migrations/sqlite/0001_studies.sql")),
    ("fingerprints", include_str!("../../../migrations/sqlite/0002_fingerprints.sql")),
];

pub(super) const APPLIED: &str = "SELECT version, checksum FROM saea_migrations ORDER BY version";

/// Records a migration as applied. It takes [`record_args`].
pub(super) const RECORD: &str = "INSERT INTO saea_migrations \
    (version, description, success, checksum, execution_time) VALUES ($1, $2, true, $3, -1)";

pub(super) fn record_args(version: i64, name: &str, sql: &str) -> Vec<SqlValue> {
    args![version, name, Some(checksum(sql))]
}

fn checksum(sql: &str) -> Vec<u8> {
    Sha384::digest(sql).to_vec()
}

/// How many of `migrations` a database has, from its `rows` of [`APPLIED`].
pub(super) fn count_applied(rows: &[Row], migrations: &[(&str, &str)]) -> Result<usize> {
    let newest = rows.last().map_or(Ok(0), |row| row.count("version"))?;
    if newest as usize > migrations.len() {
        return Err(Error::Refused(format!(
            "it was written by a newer saea (schema {newest}); upgrade this program"
        )));
    }
    for ((row, (_, sql)), version) in rows.iter().zip(migrations).zip(1..) {
        if row.count("version")? != version || row.get::<Vec<u8>>("checksum")? != checksum(sql) {
            return Err(Error::Refused(format!(
                "its migration {version} is not the one that this program has; use the saea that made it"
            )));
        }
    }
    Ok(rows.len())
}
