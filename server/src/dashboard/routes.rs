//! The dashboard's addresses. A study's name may hold any character, so it goes in the query.

use std::sync::Arc;

use axum::Router;
use axum::extract::{RawQuery, State};
use axum::http::header::{self, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::{from_fn_with_state, map_response};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;

use super::gate::{Gate, guard};
use super::live::{Live, Page};
use super::view::{self, Order};
use super::{damaged, download};
use crate::Config;
use crate::error::{Error, Result};
use crate::service::Service;

const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src data:; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub(crate) fn routes(service: Arc<Service>, config: &Config) -> Router {
    let asset = |kind, text: &'static str| get(async move || ([(CONTENT_TYPE, kind)], text));
    // The assets come after the gate, whose own page needs them.
    Router::new()
        .route("/", get(index))
        .route("/study", get(study))
        .route("/evaluation", get(evaluation))
        .route("/export", get(export))
        .layer(from_fn_with_state(Arc::new(Gate::new(config)), guard))
        .route("/style.css", asset("text/css; charset=utf-8", view::STYLE))
        .route("/live.js", asset("text/javascript; charset=utf-8", include_str!("live.js")))
        .fallback(async || {
            (StatusCode::NOT_FOUND, "there is no such page; the dashboard is at /\n")
        })
        .layer(map_response(secure))
        .with_state(Arc::new(Live::new(service)))
}

async fn secure(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "private, no-cache"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

pub(super) fn parameter(query: &str, name: &str) -> Option<String> {
    let mut pairs = form_urlencoded::parse(query.as_bytes());
    pairs.find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

fn required(query: &str, name: &str) -> Result<String> {
    parameter(query, name).ok_or_else(|| Error::Invalid(format!("the address has no `{name}`")))
}

async fn index(live: State<Arc<Live>>, query: RawQuery, headers: HeaderMap) -> Response {
    let after = parameter(&query.0.unwrap_or_default(), "after").unwrap_or_default();
    respond(live.index(&after.replace('\0', "")).await, &headers)
}

async fn study(live: State<Arc<Live>>, query: RawQuery, headers: HeaderMap) -> Response {
    let query = query.0.unwrap_or_default();
    let order = Order::parse(|name| parameter(&query, name));
    respond(async { live.study(&required(&query, "name")?, order).await }.await, &headers)
}

async fn evaluation(live: State<Arc<Live>>, query: RawQuery, headers: HeaderMap) -> Response {
    let query = query.0.unwrap_or_default();
    let page = async {
        let (name, number) = (required(&query, "study")?, required(&query, "number")?);
        let wrong = |_| Error::Invalid(format!("`{number}` is not the number of an evaluation"));
        let found = live.service.evaluation(&name, number.parse().map_err(wrong)?).await?;
        Ok(view::evaluation(&name, found.into()).map_err(damaged)?.into())
    };
    respond(page.await, &headers)
}

async fn export(live: State<Arc<Live>>, query: RawQuery) -> Response {
    let query = query.0.unwrap_or_default();
    let file = async { download::csv(live.service.clone(), required(&query, "name")?).await };
    file.await.unwrap_or_else(complain)
}

fn respond(page: Result<Page>, request: &HeaderMap) -> Response {
    match page {
        Ok(Page { tag, .. }) if request.get(IF_NONE_MATCH).is_some_and(|held| held == &tag) => {
            (StatusCode::NOT_MODIFIED, [(ETAG, tag)]).into_response()
        }
        Ok(Page { html, tag }) => ([(ETAG, tag)], Html(html)).into_response(),
        Err(error) => complain(error),
    }
}

fn complain(error: Error) -> Response {
    let (status, title) = match error {
        Error::NotFound(_) => (StatusCode::NOT_FOUND, "Not found"),
        Error::Invalid(_) => (StatusCode::BAD_REQUEST, "A wrong address"),
        Error::Unavailable(_) => (StatusCode::SERVICE_UNAVAILABLE, "Not available just now"),
        _ => (StatusCode::INTERNAL_SERVER_ERROR, "Something is wrong"),
    };
    (status, Html(view::problem(title, &error.to_string()).0)).into_response()
}
