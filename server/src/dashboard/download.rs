//! Streams a study's evaluations as a CSV file.

use std::sync::Arc;

use axum::body::Body;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use saea_formats::table::export::Columns;
use saea_proto::v1;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::{damaged, off_thread};
use crate::error::{Error, Result};
use crate::service::{Page, Service};

const ROWS_PER_QUERY: u32 = 200;

pub(super) async fn csv(service: Arc<Service>, name: String) -> Result<Response> {
    let study = service.status(&name).await?.study;
    let pages = (0..study.size()).step_by(ROWS_PER_QUERY as usize);
    let mut columns = Columns::new((*study.spec).clone());
    for after in pages.clone() {
        let numbers = after + 1..=after + ROWS_PER_QUERY;
        let evaluations =
            service.store().evaluations_without_points(study.id, numbers, None).await?;
        evaluations.into_iter().for_each(|evaluation| columns.add_outputs(evaluation.into()));
    }
    let plain = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (CONTENT_DISPOSITION, format!("attachment; filename=\"{plain}.csv\"")),
    ];
    // An error aborts the connection, so that a partial file is never taken for a complete one.
    let (file, pieces) = mpsc::channel(1);
    tokio::spawn(async move {
        let columns = Arc::new(columns);
        file.send(Ok(columns.csv_header())).await.ok();
        for after in pages {
            let piece = rows(&service, &name, after, columns.clone()).await;
            let has_failed = piece.is_err();
            if file.send(piece).await.is_err() || has_failed {
                break;
            }
        }
    });
    Ok((headers, Body::from_stream(ReceiverStream::new(pieces))).into_response())
}

async fn rows(service: &Service, name: &str, after: u32, columns: Arc<Columns>) -> Result<Vec<u8>> {
    let Page { evaluations, front, .. } =
        service.evaluations(name, after, ROWS_PER_QUERY, false).await?;
    off_thread(move || {
        let mut text = Vec::new();
        for evaluation in evaluations {
            let on_front = front.contains(&evaluation.number);
            let evaluation = v1::Evaluation { on_front, ..evaluation.into() };
            text.extend(columns.csv_row(evaluation).map_err(damaged)?);
        }
        Ok::<_, Error>(text)
    })
    .await?
}
