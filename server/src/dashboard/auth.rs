//! Authenticates browsers. A browser cannot send a bearer token, so it exchanges one for a cookie.
//!
//! A browser sends its cookies to every port of a host. So the cookie holds a hash of the token,
//! which gives access to the dashboard only, and stops working when the token is removed.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{COOKIE, HOST, SET_COOKIE, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode};
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Redirect, Response};
use saea_proto::Token;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::query::parameter;
use super::view;
use crate::net::{Denial, require};
use crate::{Config, Role, Tokens};

const FORM_BYTES: usize = 4096;
const COOKIE_SECONDS: u32 = 30 * 86_400;

pub(super) struct Authenticator {
    tokens: Tokens,
    hashes: Vec<String>,
    is_encrypted: bool,
    /// Whether there are no tokens and no TLS, so that only users of this machine may have access.
    is_local: bool,
}

/// The query string that signs a browser in with `token`.
pub(crate) fn sign_in_query(token: &Token) -> String {
    format!("?pass={}", token_hash(token.expose()))
}

fn token_hash(token: &str) -> String {
    let hash = Sha256::new().chain_update("saea dashboard\n").chain_update(token).finalize();
    hash[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Authenticator {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            tokens: config.tokens.clone(),
            hashes: config.tokens.readers().map(|token| token_hash(token.expose())).collect(),
            is_encrypted: config.tls.is_some(),
            is_local: config.tokens.is_empty() && config.tls.is_none() && !config.allow_anonymous,
        }
    }

    fn accepts(&self, given: &str) -> bool {
        let matches = |hash: &String| bool::from(hash.as_bytes().ct_eq(given.as_bytes()));
        self.hashes.iter().fold(false, |found, hash| found | matches(hash))
    }

    /// Exchanges the token in the form, or the hash in the link, for a cookie.
    async fn sign_in(&self, request: Request, cookie: &str) -> Response {
        let (head, body) = request.into_parts();
        let query = head.uri.query().unwrap_or_default();
        let given = if head.method == Method::POST {
            let form = axum::body::to_bytes(body, FORM_BYTES).await.unwrap_or_default();
            token_hash(
                parameter(&String::from_utf8_lossy(&form), "token").unwrap_or_default().trim(),
            )
        } else {
            parameter(query, "pass").unwrap_or_default()
        };
        if !self.accepts(&given) {
            return challenge(Some("That is not a read-only or user token of this coordinator."));
        }
        let secure = if self.is_encrypted { "; Secure" } else { "" };
        let cookie =
            format!("{cookie}={given}; Max-Age={COOKIE_SECONDS}; HttpOnly; SameSite=Lax{secure}");
        // The target is relative, so that it stays on this site and under any prefix that a proxy
        // adds.
        let page = head.uri.path().rsplit('/').next().unwrap_or_default();
        let rest: Vec<&str> = query.split('&').filter(|pair| !pair.starts_with("pass=")).collect();
        let target = format!("./{page}?{}", rest.join("&"));
        ([(SET_COOKIE, cookie)], Redirect::to(target.trim_end_matches('?'))).into_response()
    }
}

pub(super) async fn authenticate(
    State(auth): State<Arc<Authenticator>>,
    request: Request,
    next: Next,
) -> Response {
    let host = request.headers().get(HOST).and_then(|host| host.to_str().ok()?.parse().ok());
    let host: Option<Authority> = host.or_else(|| request.uri().authority().cloned());
    if auth.is_local && !host.as_ref().is_none_or(|host| is_localhost_or_ip(host.host())) {
        let cause = "With no token, the dashboard answers only to `localhost` or to its address. \
                     To reach it by another name, give the coordinator --tokens or --allow-anonymous.";
        return forbidden(cause);
    }
    let denial = match require(&auth.tokens, request.headers(), Role::ReadOnly) {
        Ok(()) => return next.run(request).await,
        Err(denial) => denial,
    };
    let cookie = format!("saea-{}", host.and_then(|host| host.port_u16()).unwrap_or_default());
    let query = request.uri().query().unwrap_or_default();
    if request.method() == Method::POST || parameter(query, "pass").is_some() {
        return auth.sign_in(request, &cookie).await;
    }
    let is_signed_in = (request.headers().get_all(COOKIE).iter())
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
        .filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='))
        .any(|(name, value)| name == cookie && auth.accepts(value));
    match denial {
        _ if is_signed_in => next.run(request).await,
        Denial::Unknown(_) => challenge(None),
        Denial::OtherRole(cause) => forbidden(&cause),
    }
}

/// Prevents DNS rebinding: any web site can point its own name at the loopback address, and could
/// then read the pages.
fn is_localhost_or_ip(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
}

fn challenge(error: Option<&str>) -> Response {
    let page = Html(view::sign_in(error).0);
    (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], page).into_response()
}

fn forbidden(cause: &str) -> Response {
    (StatusCode::FORBIDDEN, Html(view::problem("Not allowed", cause).0)).into_response()
}
