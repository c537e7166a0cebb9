//! `submit` creates or continues a study on a coordinator.

use std::path::PathBuf;

use saea_core::study::Spec;
use saea_formats::study_file;
use saea_proto::v1::CreateStudyRequest;
use saea_proto::v1::import_table_request::Target;

use super::import::{self, Import};
use super::options::Options;
use super::watch;
use crate::connection::Connection;
use crate::error::Result;
use crate::show::{self, Summary};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The study file
    #[arg(value_name = "STUDY.toml")]
    file: PathBuf,
    /// Show the study's progress until it ends
    #[arg(long)]
    watch: bool,
    #[command(flatten)]
    import: import::Flags,
}

pub(super) async fn run(args: Args, options: &Options) -> Result<()> {
    let spec = study_file::read(&args.file)?;
    let import = args.import.read(&spec)?;
    let connection = options.connect_or_create().await?;
    let submit = async {
        let connection = &connection;
        let summary = create(connection, &spec, import).await?;
        if args.watch {
            watch::run(connection, &spec.name, options.json).await
        } else {
            summary.print(options.json)
        }
    };
    let result = submit.await;
    connection.close().await;
    result
}

/// Creates or continues the study. It tells the user which, and reports the import.
pub(super) async fn create(
    connection: &Connection,
    spec: &Spec,
    import: Option<Import>,
) -> Result<Summary> {
    let (study, created) = if let Some(mut import) = import {
        let response = import.send(connection, Target::Spec(spec.into())).await?;
        show::note(&import.to_text(&response.report.unwrap_or_default()));
        (response.study, response.created)
    } else {
        let request = CreateStudyRequest { spec: Some(spec.into()), results: Vec::new() };
        let response = connection.response(connection.studies().create_study(request).await)?;
        (response.study, response.created)
    };
    let summary = Summary::new(study.unwrap_or_default())?;
    let Spec { name, algorithm, budget, seed, .. } = &summary.spec;
    show::note(&if created {
        format!(
            "Starting `{name}`: {algorithm}, {budget} evaluations, seed {}.",
            seed.unwrap_or_default()
        )
    } else if summary.is_active() {
        format!("Continuing `{name}` from {} of {budget} evaluations.", summary.evaluations())
    } else {
        let extend =
            if summary.evaluations() >= *budget { "To extend it, raise its budget. " } else { "" };
        format!(
            "`{name}` has ended already: {}. {extend}To start a new study, give it another name.",
            summary.study.reason
        )
    });
    Ok(summary)
}
