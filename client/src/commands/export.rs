//! `export` prints one row for each evaluation, as CSV or JSON.

use std::io::{self, BufWriter, IsTerminal, Write};

use indexmap::IndexMap;
use saea_formats::table::export::Columns;

use crate::connection::Connection;
use crate::error::Result;
use crate::show;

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
    let spec = connection.summary(&args.name).await?.spec;
    let mut columns = Columns::new(spec);
    let mut add_outputs = |evaluation| {
        columns.add_outputs(evaluation);
        Ok(())
    };
    connection.each_evaluation(&args.name, args.front, &mut add_outputs).await?;
    let (mut out, is_terminal) = (BufWriter::new(io::stdout()), io::stdout().is_terminal());
    // A file or a pipe gets the exact text. A terminal must not get a solver's escape codes.
    let mut print = |lines: &[u8]| match is_terminal {
        true => show::text(String::from_utf8_lossy(lines).trim_end_matches('\n')),
        false => Ok(out.write_all(lines)?),
    };

    if json || args.format == Format::Json {
        // A line is held back until it is known whether a comma ends it.
        let (header, mut line, mut end) = (columns.header(), "[".to_owned(), "\n");
        let mut print_row = |evaluation| {
            let row: IndexMap<_, _> = header.iter().zip(columns.cells(evaluation)?).collect();
            let previous = std::mem::replace(&mut line, serde_json::json!(row).to_string());
            print((previous + std::mem::replace(&mut end, ",\n")).as_bytes())
        };
        connection.each_evaluation(&args.name, args.front, &mut print_row).await?;
        print(format!("{line}\n]\n").as_bytes())?;
    } else {
        print(&columns.csv_header())?;
        let mut print_row = |evaluation| print(&columns.csv_row(evaluation)?);
        connection.each_evaluation(&args.name, args.front, &mut print_row).await?;
    }
    Ok(out.flush()?)
}
