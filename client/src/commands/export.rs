//! `export`: a row per evaluation, a page at a time.

use std::io::{self, BufWriter, Write};

use indexmap::IndexMap;
use saea_server::export::Columns;

use crate::connection::Connection;
use crate::error::Result;
use crate::show::Summary;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study's name
    name: String,
    /// The format; --json is short for --format json
    #[arg(long, value_enum, default_value_t = Format::Csv)]
    format: Format,
    /// Only the Pareto front of a study with several objectives
    #[arg(long)]
    front: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Csv,
    Json,
}

pub(super) async fn run(connection: &Connection, args: &Args, json: bool) -> Result<()> {
    let spec = Summary::new(connection.study(&args.name).await?)?.spec;
    let mut columns = Columns::new(spec);
    let note = |evaluation| {
        columns.note(evaluation);
        Ok(())
    };
    connection.each_evaluation(&args.name, args.front, note).await?;
    let mut out = BufWriter::new(io::stdout());

    if json || args.format == Format::Json {
        let (header, mut separator) = (columns.header(), "");
        write!(out, "[")?;
        let write_row = |evaluation| {
            let row: IndexMap<_, _> = header.iter().zip(columns.cells(evaluation)?).collect();
            let separator = std::mem::replace(&mut separator, ",");
            Ok(write!(out, "{separator}\n{}", serde_json::json!(row))?)
        };
        connection.each_evaluation(&args.name, args.front, write_row).await?;
        writeln!(out, "\n]")?;
    } else {
        out.write_all(&columns.csv_header())?;
        let write_row = |evaluation| Ok(out.write_all(&columns.csv_row(evaluation)?)?);
        connection.each_evaluation(&args.name, args.front, write_row).await?;
    }
    Ok(out.flush()?)
}
