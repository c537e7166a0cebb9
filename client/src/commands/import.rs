//! `import` adds earlier results to a study, as `--import` does for `run` and `submit`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use prost::Message;
use saea_core::study::Spec;
use saea_formats::table::import::{self, Options, ParsedTable};
use saea_proto::MAX_REQUEST_BYTES;
use saea_proto::v1::import_table_request::Target;
use saea_proto::v1::{ImportReport, ImportTableRequest, ImportTableResponse, OmissionReason};
use serde_json::json;

use crate::connection::Connection;
use crate::error::{Error, Result};
use crate::show::{self, Summary};

/// How many rows or columns a line of the report names, and how many causes the report gives.
const MAX_LISTED: usize = 12;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study's name
    name: String,
    /// An export, a CSV or .xlsx file, or a table of Dakota or Optuna, with a column for each
    /// variable, objective and constraint
    #[arg(id = "import", value_name = "FILE")]
    file: PathBuf,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Import the earlier results in this file before any simulation starts
    #[arg(long, value_name = "FILE")]
    import: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

impl Flags {
    pub(super) fn read(&self, spec: &Spec) -> Result<Option<Import>> {
        self.import.as_deref().map(|file| Import::read(file, spec, &self.options)).transpose()
    }
}

pub(super) async fn run(connection: &Connection, args: &Args, json: bool) -> Result<()> {
    let spec = connection.summary(&args.name).await?.spec;
    let mut import = Import::read(&args.file, &spec, &args.options)?;
    let response = import.send(connection, Target::Study(args.name.clone())).await?;
    let report = response.report.unwrap_or_default();
    let summary = Summary::new(response.study.unwrap_or_default())?;
    if json {
        let mut status = summary.to_json();
        status["import"] = import.to_json(&report);
        return show::json(&status);
    }
    show::text(&format!("{}\n`{}` has {}.", import.to_text(&report), args.name, summary.headline()))
}

/// A file that has been read.
pub(super) struct Import {
    file: PathBuf,
    parsed: ParsedTable,
}

impl Import {
    fn read(file: &Path, spec: &Spec, options: &Options) -> Result<Self> {
        Ok(Self { file: file.to_owned(), parsed: import::read(file, spec, options)? })
    }

    /// Sends the results to the coordinator. It can be called only once, since it takes the table.
    pub(super) async fn send(
        &mut self,
        connection: &Connection,
        target: Target,
    ) -> Result<ImportTableResponse> {
        let table = Some(std::mem::take(&mut self.parsed.table));
        let request = ImportTableRequest { target: Some(target), table };
        let nothing = format!("nothing was imported from {}", self.file.display());
        if request.encoded_len() > MAX_REQUEST_BYTES {
            return Err(Error::BadInput(format!(
                "{nothing}: its {} rows are over {} MiB; split it, or remove columns",
                self.parsed.rows.len(),
                MAX_REQUEST_BYTES >> 20,
            )));
        }
        match connection.studies().import_table(request).await {
            Err(status) if status.code() == tonic::Code::Unimplemented => Err(Error::Failure(
                format!("{nothing}: the coordinator is older than this program; upgrade it"),
            )),
            reply => connection.response(reply),
        }
    }

    /// The rows that the coordinator left out for `reason`, and the causes of the first few.
    fn omitted<'a>(
        &self,
        report: &'a ImportReport,
        reason: OmissionReason,
    ) -> (Vec<usize>, &'a [String]) {
        let omission = report.omissions.iter().find(|omission| omission.reason() == reason);
        omission.map_or((Vec::new(), &[]), |omission| {
            let rows = omission.places.iter().filter_map(|&at| self.parsed.rows.get(at as usize));
            (rows.copied().collect(), &omission.causes)
        })
    }

    /// Returns the failed rows, as one list and by cause. Rows outside the search space are not
    /// included.
    fn failed(&self, report: &ImportReport) -> (Vec<usize>, Vec<(&str, Vec<usize>)>) {
        let outside = self.omitted(report, OmissionReason::Outside).0;
        let mut all = BTreeSet::from_iter(self.omitted(report, OmissionReason::Failed).0);
        let mut causes = Vec::new();
        for (cause, rows) in &self.parsed.failed {
            let rows = rows.iter().copied().filter(|row| outside.binary_search(row).is_err());
            let rows: Vec<usize> = rows.collect();
            all.extend(&rows);
            causes.extend((!rows.is_empty()).then_some((cause.as_str(), rows)));
        }
        (all.into_iter().collect(), causes)
    }

    fn to_json(&self, report: &ImportReport) -> serde_json::Value {
        let (failed, causes) = self.failed(report);
        let causes = causes.iter().map(|(cause, rows)| json!({ "cause": cause, "rows": rows }));
        json!({
            "taken": report.taken,
            "known": self.omitted(report, OmissionReason::Known).0,
            "outside": self.omitted(report, OmissionReason::Outside).0,
            "failed": failed,
            "failed_by_cause": causes.collect::<Vec<_>>(),
            "no_design": self.parsed.skipped,
            "summaries": self.parsed.summaries.keys().collect::<Vec<_>>(),
            "further_outputs": self.parsed.extra_outputs,
            "notes": self.parsed.notes,
        })
    }

    pub(super) fn to_text(&self, report: &ImportReport) -> String {
        let ParsedTable { skipped, summaries, extra_outputs, notes, .. } = &self.parsed;
        let known = self.omitted(report, OmissionReason::Known).0;
        let (outside, outside_causes) = self.omitted(report, OmissionReason::Outside);
        let (failed, failed_causes) = self.failed(report);
        let runs = report.taken as usize + known.len() + outside.len() + failed.len();
        let mut lines = vec![format!(
            "Imported {} of {} from {}, without using any budget.",
            report.taken,
            show::counted(runs, "row"),
            self.file.display(),
        )];
        let mut group = |why: &str, rows: &[usize], details: &mut dyn Iterator<Item = String>| {
            if !rows.is_empty() {
                lines.push(format!("  Skipped {} {why}: {}", rows.len(), some_rows(rows)));
                lines.extend(details.take(MAX_LISTED).map(|detail| format!("    {detail}")));
            }
        };
        let of_row = |(row, cause): (&usize, &String)| format!("row {row}: {cause}");
        let of_cause = |(cause, rows): &(&str, Vec<usize>)| {
            format!("{} where {cause}: {}", rows.len(), some_rows(rows))
        };
        let (summary_rows, others): (Vec<usize>, Vec<usize>) =
            skipped.iter().partition(|row| summaries.contains_key(row));
        group("that the study already has", &known, &mut std::iter::empty());
        group(
            "outside the search space",
            &outside,
            &mut outside.iter().zip(outside_causes).map(of_row),
        );
        group("that failed or had no result", &failed, &mut failed_causes.iter().map(of_cause));
        let hint = std::iter::once("If one is a run, add --keep-rows with its number.".to_owned());
        group(
            "that summarise other rows",
            &summary_rows,
            &mut summaries.iter().take(MAX_LISTED - 1).map(of_row).chain(hint),
        );
        group("with no design", &others, &mut std::iter::empty());
        if report.taken > 0 && !extra_outputs.is_empty() {
            lines.push(format!("  Kept as extra outputs: {}", some_of(extra_outputs)));
        }
        lines.extend(notes.iter().map(|note| format!("  Note: {note}")));
        lines.join("\n")
    }
}

fn some_rows(rows: &[usize]) -> String {
    format!("{} {}", if rows.len() == 1 { "row" } else { "rows" }, some_of(rows))
}

fn some_of(items: &[impl ToString]) -> String {
    let named: Vec<String> = items.iter().take(MAX_LISTED).map(ToString::to_string).collect();
    format!("{}{}", named.join(", "), if items.len() > MAX_LISTED { ", …" } else { "" })
}
