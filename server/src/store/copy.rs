//! Copying studies from one database to another, row for row.

use serde_json::Value;

use super::Store;
use super::dialect::Dialect;
use super::row::{Row, args};
use super::session::{Session, to_json};
use crate::error::{Error, Result};

/// How many evaluations are in memory at once.
const PAGE: i64 = 200;

impl Store {
    /// Copies the studies `names`, or all, as they stand at one moment. `to` gets all of them or
    /// none. Returns each one's name and its number of evaluations.
    pub(crate) async fn copy(&self, to: &Self, names: &[String]) -> Result<Vec<(String, u32)>> {
        let mut from = self.reader().begin().await?;
        let mut target = Target { session: to.writer().begin().await?, dialect: to.dialect() };
        from.allow_long_pauses().await?;
        target.session.allow_long_pauses().await?;
        let mut stored = Vec::new();
        for row in from.run("SELECT name FROM saea_studies ORDER BY name", args![]).await? {
            stored.push(row.get::<String>("name")?);
        }
        if let Some(name) = names.iter().find(|name| !stored.contains(name)) {
            return Err(Error::NotFound(format!("there is no study `{name}` to copy")));
        }
        let mut copied = Vec::new();
        for name in stored.into_iter().filter(|name| names.is_empty() || names.contains(name)) {
            let size = target.copy_study(&mut from, &name).await?;
            copied.push((name, size));
        }
        from.commit().await?;
        target.session.commit().await?;
        Ok(copied)
    }
}

struct Target<'a> {
    session: Session<'a>,
    dialect: Dialect,
}

impl Target<'_> {
    async fn copy_study(&mut self, from: &mut Session<'_>, name: &str) -> Result<u32> {
        let study = from.run("SELECT * FROM saea_studies WHERE name = $1", args![name]).await?;
        let row = study.first().ok_or_else(Error::deleted)?;
        let (id, size) = (row.get::<i64>("id")?, row.count("issued")? + row.count("imported")?);
        let sql = "SELECT id FROM saea_studies WHERE name = $1 OR id = $2";
        if !self.session.run(sql, args![name, id]).await?.is_empty() {
            return Err(Error::Taken(format!(
                "nothing was copied: the target has a study `{name}` already; delete that one, or name the others"
            )));
        }
        self.insert("saea_studies", &study).await?;
        self.session.run("UPDATE saea_studies SET owner = NULL WHERE id = $1", args![id]).await?;
        for row in from.run("SELECT * FROM saea_snapshots WHERE study_id = $1", args![id]).await? {
            let sql = "INSERT INTO saea_snapshots (study_id, state) VALUES ($1, $2)";
            self.session.run(sql, args![id, Some(row.get::<Vec<u8>>("state")?)]).await?;
        }
        for after in (0..i64::from(size)).step_by(PAGE as usize) {
            for table in ["saea_evaluations", "saea_attempts"] {
                let sql = format!(
                    "SELECT * FROM {table} WHERE study_id = $1 AND number > $2 AND number <= $3"
                );
                self.insert(table, &from.run(&sql, args![id, after, after + PAGE]).await?).await?;
            }
        }
        Ok(size)
    }

    /// Takes whatever columns the rows have, so that a migration needs no change here.
    async fn insert(&mut self, table: &str, rows: &[Row]) -> Result<()> {
        let Some(columns) = rows.first().map(Row::columns) else { return Ok(()) };
        let object = |row: &Row| {
            let field = |&column: &&str| {
                let integer = row.get::<Option<i64>>(column).map(Value::from);
                let value = integer.or_else(|_| row.get::<Option<String>>(column).map(Value::from));
                Ok((column.to_owned(), value?))
            };
            columns.iter().map(field).collect::<Result<serde_json::Map<_, _>>>()
        };
        let objects = rows.iter().map(object).collect::<Result<Vec<_>>>()?;
        let columns = columns.join(", ");
        let rows = self.dialect.select_json(table, &columns, "$1");
        let sql = format!("INSERT INTO {table} ({columns}) {rows}");
        self.session.run(&sql, args![to_json(&objects)]).await.map(drop)
    }
}
