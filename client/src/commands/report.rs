//! `report` writes a study's page as one HTML file.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use saea_proto::v1::GetEvaluationRequest;
use saea_server::Report;
use serde_json::json;

use crate::connection::Connection;
use crate::error::{Error, Result};
use crate::show;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study's name
    name: String,
    /// The file to write, or - for stdout
    #[arg(short, long, value_name = "FILE.html")]
    output: PathBuf,
}

pub(super) async fn run(connection: &Connection, args: &Args, json: bool) -> Result<()> {
    let Args { name, output } = args;
    let cannot = |cause: &dyn std::fmt::Display| {
        Error::BadInput(format!("cannot write the report to {}: {cause}", output.display()))
    };
    if holds_something_else(output) {
        return Err(cannot(&"it holds something other than a web page; choose another file"));
    }
    let mut report = Report::new(connection.study(name).await?)?;
    connection.each_evaluation(name, false, &mut |evaluation| Ok(report.add(evaluation)?)).await?;
    for number in report.wanted_logs() {
        let request = GetEvaluationRequest { study: name.clone(), number };
        let reply = connection.response(connection.studies().get_evaluation(request).await)?;
        report.add_log(&reply.evaluation.unwrap_or_default());
    }
    let html = report.into_html();
    if output.as_os_str() == "-" {
        if io::stdout().is_terminal() {
            return show::text(&html);
        }
        return Ok(io::stdout().write_all(html.as_bytes())?);
    }
    std::fs::write(output, &html).map_err(|error| cannot(&error))?;
    if json {
        show::json(&json!({ "study": name, "file": output.to_string_lossy(), "bytes": html.len() }))
    } else {
        show::text(&format!("The report of `{name}` is in {}.", output.display()))
    }
}

/// A mistyped name must not overwrite the database or the study file.
fn holds_something_else(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = |start| File::open(path)?.take(9).read_to_end(start);
    path.is_file()
        && read(&mut start).is_ok_and(|count| count > 0)
        && !start.eq_ignore_ascii_case(b"<!doctype")
}
