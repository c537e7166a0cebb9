//! The dashboard's HTTP routes. A study's name may hold any character, so it goes in the query
//! string.

use std::sync::Arc;

use axum::Router;
use axum::extract::{RawQuery, State};
use axum::http::header::{self, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::{from_fn_with_state, map_response};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;

use super::auth::{Authenticator, authenticate};
use super::page_cache::{Page, PageCache};
use super::query::parameter;
use super::view::{self, Order};
use super::{damaged, download};
use crate::Config;
use crate::error::{Error, Result};
use crate::service::Service;

const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src data:; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub(crate) fn routes(service: Arc<Service>, config: &Config) -> Router {
    let asset = |kind, text: &'static str| get(async move || ([(CONTENT_TYPE, kind)], text));
    // The assets need no authentication, since the sign-in page uses them.
    Router::new()
        .route("/", get(index))
        .route("/study", get(study))
        .route("/evaluation", get(evaluation))
        .route("/export", get(export))
        .layer(from_fn_with_state(Arc::new(Authenticator::new(config)), authenticate))
        .route("/style.css", asset("text/css; charset=utf-8", view::STYLE))
        .route("/live.js", asset("text/javascript; charset=utf-8", include_str!("live.js")))
        .fallback(async || {
            (StatusCode::NOT_FOUND, "there is no such page; the dashboard is at /\n")
        })
        .layer(map_response(add_security_headers))
        .with_state(Arc::new(PageCache::new(service)))
}

async fn add_security_headers(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "private, no-cache"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn required(query: &str, name: &str) -> Result<String> {
    parameter(query, name).ok_or_else(|| Error::Invalid(format!("the address has no `{name}`")))
}

async fn index(cache: State<Arc<PageCache>>, query: RawQuery, headers: HeaderMap) -> Response {
    let after = parameter(&query.0.unwrap_or_default(), "after").unwrap_or_default();
    respond(cache.index(&after.replace('\0', "")).await, &headers)
}

async fn study(cache: State<Arc<PageCache>>, query: RawQuery, headers: HeaderMap) -> Response {
    let query = query.0.unwrap_or_default();
    let order = Order::parse(|name| parameter(&query, name));
    respond(async { cache.study(&required(&query, "name")?, order).await }.await, &headers)
}

async fn evaluation(cache: State<Arc<PageCache>>, query: RawQuery, headers: HeaderMap) -> Response {
    let query = query.0.unwrap_or_default();
    let page = async {
        let (name, number) = (required(&query, "study")?, required(&query, "number")?);
        let wrong = |_| Error::Invalid(format!("`{number}` is not the number of an evaluation"));
        let found = cache.service.evaluation(&name, number.parse().map_err(wrong)?).await?;
        Ok(view::evaluation(&name, found.into()).map_err(damaged)?.into())
    };
    respond(page.await, &headers)
}

async fn export(cache: State<Arc<PageCache>>, query: RawQuery) -> Response {
    let query = query.0.unwrap_or_default();
    let file = async { download::csv(cache.service.clone(), required(&query, "name")?).await };
    file.await.unwrap_or_else(error_page)
}

fn respond(page: Result<Page>, request: &HeaderMap) -> Response {
    match page {
        Ok(Page { tag, .. }) if request.get(IF_NONE_MATCH).is_some_and(|held| held == &tag) => {
            (StatusCode::NOT_MODIFIED, [(ETAG, tag)]).into_response()
        }
        Ok(Page { html, tag }) => ([(ETAG, tag)], Html(html)).into_response(),
        Err(error) => error_page(error),
    }
}

fn error_page(error: Error) -> Response {
    let (status, title) = match error {
        Error::NotFound(_) => (StatusCode::NOT_FOUND, "Not found"),
        Error::Invalid(_) => (StatusCode::BAD_REQUEST, "Invalid address"),
        Error::Unavailable(_) => (StatusCode::SERVICE_UNAVAILABLE, "Temporarily unavailable"),
        _ => (StatusCode::INTERNAL_SERVER_ERROR, "Internal error"),
    };
    (status, Html(view::problem(title, &error.to_string()).0)).into_response()
}
