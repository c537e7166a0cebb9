//! The live dashboard, and the report, which is a study's page as one HTML file.
//!
//! Both collect [`study_data`] from the protocol's messages, and pass it to the same [`view`]
//! functions. Those write HTML and SVG, and escape all text that comes from a user or a simulator.

mod auth;
mod baseline;
mod download;
mod model_fitter;
mod page_cache;
mod query;
mod report;
mod routes;
mod sensitivity;
mod shorten;
mod study_data;
mod time_left;
mod view;

pub(crate) use auth::sign_in_query;
pub use report::Report;
pub(crate) use routes::routes;

use crate::error::{Error, Result};

/// Runs `work` on a blocking thread. If it panics, only that one page fails.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|error| Error::Unavailable(format!("the page could not be rendered: {error}")))
}

fn damaged(error: saea_proto::convert::Malformed) -> Error {
    Error::Damaged(error.to_string())
}
