//! The pieces of SQL that differ between Postgres and SQLite.

/// A dialect of SQL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Dialect {
    Postgres,
    Sqlite,
}

impl Dialect {
    /// A `SELECT` of the items, of SQL type `kind`, in the JSON array `parameter`.
    pub(super) fn items(self, kind: &str, parameter: &str) -> String {
        match self {
            Self::Postgres => format!("SELECT json_array_elements_text({parameter}::json)::{kind}"),
            Self::Sqlite => format!("SELECT value FROM json_each({parameter})"),
        }
    }

    /// The condition that `column` is among those [`Self::items`].
    pub(super) fn is_in(self, column: &str, kind: &str, parameter: &str) -> String {
        let items = self.items(kind, parameter);
        match self {
            Self::Postgres => format!("{column} = ANY(ARRAY({items}))"),
            Self::Sqlite => format!("{column} IN ({items})"),
        }
    }

    /// The rows of `select`, which ends in a condition, whose `number` the query `numbers` gives.
    /// Postgres is made to look up each row. Otherwise its planner may scan the whole study, because
    /// it believes that the study is small.
    pub(super) fn numbered(self, select: &str, numbers: &str) -> String {
        match self {
            Self::Postgres => format!(
                "SELECT found.* FROM (SELECT DISTINCT item FROM ({numbers}) list (item)) items, \
                 LATERAL ({select} AND number = item OFFSET 0) found"
            ),
            Self::Sqlite => format!("{select} AND number IN ({numbers})"),
        }
    }

    /// A `SELECT` of `columns` from `parameter`, a JSON array of rows of `table`.
    pub(super) fn select_json(self, table: &str, columns: &str, parameter: &str) -> String {
        match self {
            Self::Postgres => format!(
                "SELECT {columns} FROM json_populate_recordset(NULL::{table}, {parameter}::json)"
            ),
            Self::Sqlite => {
                let fields: Vec<String> =
                    columns.split(", ").map(|column| format!("value ->> '{column}'")).collect();
                format!("SELECT {} FROM json_each({parameter})", fields.join(", "))
            }
        }
    }
}
