//! Pages that show studies: the live dashboard, and the report, which is a study's page as one file.
//!
//! Both gather [`facts`] in the protocol's terms, and hand them to the same [`view`]s. Those are
//! plain functions that write HTML and SVG, and escape all text that is not their own.

mod analyst;
mod baseline;
mod download;
mod facts;
mod findings;
mod gate;
mod live;
mod pace;
mod report;
mod routes;
mod view;

pub(crate) use gate::sign_in_query;
pub use report::Report;
pub(crate) use routes::routes;

use crate::error::{Error, Result};

/// Does `work` off the async threads. A panic in it costs one page.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|error| Error::Unavailable(format!("the page could not be made: {error}")))
}

fn damaged(error: saea_proto::convert::Malformed) -> Error {
    Error::Damaged(error.to_string())
}
