//! `list` shows a table of the studies.

use saea_proto::v1::ListStudiesRequest;

use crate::connection::Connection;
use crate::error::Result;
use crate::show::{self, Summary};

pub(super) async fn run(connection: &Connection, json: bool) -> Result<()> {
    let mut studies = Vec::new();
    let mut request = ListStudiesRequest::default();
    loop {
        let page = connection.response(connection.studies().list_studies(request).await)?;
        for study in page.studies {
            studies.push(Summary::new(study)?);
        }
        if page.next_page_token.is_empty() {
            break;
        }
        request = ListStudiesRequest { page_token: page.next_page_token };
    }
    if json {
        return show::json(&studies.iter().map(Summary::to_json).collect());
    }
    let row = |study: &Summary| {
        let spec = &study.spec;
        [
            spec.name.clone(),
            study.state(),
            format!("{}/{}", study.evaluations(), spec.budget),
            study.failed().to_string(),
            study.outcome.in_brief(spec).unwrap_or_default(),
            spec.algorithm.name.clone(),
            spec.simulator.name.clone(),
        ]
    };
    show::table(
        ["study", "state", "evaluations", "failed", "best", "algorithm", "simulator"],
        studies.iter().map(row),
    )
}
