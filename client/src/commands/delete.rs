//! `delete` removes a study.

use saea_proto::v1::DeleteStudyRequest;
use serde_json::json;

use crate::connection::Connection;
use crate::error::Result;
use crate::show;

pub(super) async fn run(connection: &Connection, name: &str, json: bool) -> Result<()> {
    connection.response(
        connection.studies().delete_study(DeleteStudyRequest { name: name.to_owned() }).await,
    )?;
    if json {
        show::json(&json!({ "study": name, "deleted": true }))
    } else {
        show::text(&format!("Deleted `{name}`."))
    }
}
