//! `import`, and the `--import` of `run` and `submit`.

use std::path::{Path, PathBuf};

use prost::Message;
use saea_core::study::Spec;
use saea_proto::MAX_REQUEST_BYTES;
use saea_proto::convert::encode_record;
use saea_proto::v1::{
    AddEvaluationsRequest, EarlierResult, ImportReport, OmissionReason, StudySpec,
};
use serde_json::json;

use crate::connection::Connection;
use crate::error::{Error, Result};
use crate::show::{self, Summary};
use crate::spreadsheet::{self, Decimal, Entry, Sheet};

/// How many rows or columns a line of the report names.
const NAMED: usize = 12;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study's name
    name: String,
    /// An export, or a spreadsheet's CSV with a column for each variable, objective and constraint
    #[arg(value_name = "FILE.csv")]
    file: PathBuf,
    /// How to read a number such as 1,234, if the file leaves that open
    #[arg(long, value_enum, value_name = "MARK")]
    decimal: Option<Decimal>,
}

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Take in the earlier results of this file before any point is issued
    #[arg(long, value_name = "FILE.csv")]
    import: Option<PathBuf>,
    /// How to read a number such as 1,234, if that file leaves it open
    #[arg(long, value_enum, value_name = "MARK", requires = "import")]
    decimal: Option<Decimal>,
}

impl Flags {
    pub(super) fn read(&self, spec: &Spec) -> Result<Option<Import>> {
        self.import.as_deref().map(|file| Import::read(file, spec, self.decimal)).transpose()
    }
}

pub(super) async fn run(connection: &Connection, args: &Args, json: bool) -> Result<()> {
    let spec = Summary::new(connection.study(&args.name).await?)?.spec;
    let mut import = Import::read(&args.file, &spec, args.decimal)?;
    let request =
        AddEvaluationsRequest { study: args.name.clone(), results: import.take_results() };
    let response = connection.answer(connection.studies().add_evaluations(request).await)?;
    let report = response.report.unwrap_or_default();
    let summary = Summary::new(response.study.unwrap_or_default())?;
    if json {
        let mut status = summary.to_json();
        status["import"] = import.to_json(&report);
        return show::json(&status);
    }
    show::text(&format!(
        "{}\n`{}` now has {}.",
        import.to_text(&report),
        args.name,
        summary.headline()
    ))
}

/// A file that has been read.
pub(super) struct Import {
    file: PathBuf,
    sheet: Sheet,
    results: Vec<EarlierResult>,
}

impl Import {
    fn read(file: &Path, spec: &Spec, decimal: Option<Decimal>) -> Result<Self> {
        let sheet = spreadsheet::read(file, spec, decimal)?;
        let encode = |entry: &Entry| EarlierResult {
            variables: encode_record(&entry.design),
            outputs: encode_record(&entry.outputs),
        };
        let results: Vec<EarlierResult> = sheet.entries.iter().map(encode).collect();
        // Each part of the request has a tag and a length before it.
        let lengths =
            results.iter().map(Message::encoded_len).chain([StudySpec::from(spec).encoded_len()]);
        if lengths.map(|length| length + 6).sum::<usize>() > MAX_REQUEST_BYTES {
            return Err(Error::BadInput(format!(
                "nothing was imported from {}: its {} rows come to over {} MiB; split it, or remove columns",
                file.display(),
                results.len(),
                MAX_REQUEST_BYTES >> 20,
            )));
        }
        Ok(Self { file: file.to_owned(), sheet, results })
    }

    pub(super) fn take_results(&mut self) -> Vec<EarlierResult> {
        std::mem::take(&mut self.results)
    }

    /// The rows that were left out for `reason`, and the causes of the first few.
    fn left<'a>(
        &self,
        report: &'a ImportReport,
        reason: OmissionReason,
    ) -> (Vec<usize>, &'a [String]) {
        let omission = report.omissions.iter().find(|omission| omission.reason() == reason);
        omission.map_or((Vec::new(), &[]), |omission| {
            let entries =
                omission.places.iter().filter_map(|&at| self.sheet.entries.get(at as usize));
            (entries.map(|entry| entry.row).collect(), &omission.causes)
        })
    }

    fn to_json(&self, report: &ImportReport) -> serde_json::Value {
        json!({
            "taken": report.taken,
            "known": self.left(report, OmissionReason::Known).0,
            "outside": self.left(report, OmissionReason::Outside).0,
            "failed": self.left(report, OmissionReason::Failed).0,
            "no_design": self.sheet.asides,
            "further_outputs": self.sheet.further,
            "notes": self.sheet.remarks,
        })
    }

    pub(super) fn to_text(&self, report: &ImportReport) -> String {
        let Sheet { entries, asides, further, remarks } = &self.sheet;
        let mut lines = vec![format!(
            "Imported {} of {} from {}, at no cost to the budget.",
            report.taken,
            show::counted(entries.len(), "row"),
            self.file.display(),
        )];
        let groups = [
            ("that the study has already", (self.left(report, OmissionReason::Known).0, &[][..])),
            ("outside the study's space", self.left(report, OmissionReason::Outside)),
            ("that failed or had no result", self.left(report, OmissionReason::Failed)),
            ("with no design", (asides.clone(), &[])),
        ];
        for (why, (rows, causes)) in groups.iter().filter(|(_, (rows, _))| !rows.is_empty()) {
            let noun = if rows.len() == 1 { "row" } else { "rows" };
            lines.push(format!("  Left {} {why}: {noun} {}", rows.len(), some_of(rows)));
            lines.extend(
                rows.iter().zip(*causes).map(|(row, cause)| format!("    row {row}: {cause}")),
            );
        }
        if report.taken > 0 && !further.is_empty() {
            lines.push(format!("  Kept as further outputs: {}", some_of(further)));
        }
        lines.extend(remarks.iter().map(|remark| format!("  Note: {remark}")));
        lines.join("\n")
    }
}

fn some_of(items: &[impl ToString]) -> String {
    let named: Vec<String> = items.iter().take(NAMED).map(ToString::to_string).collect();
    format!("{}{}", named.join(", "), if items.len() > NAMED { ", …" } else { "" })
}
