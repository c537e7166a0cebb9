//! Authentication by bearer tokens, and the roles that tokens grant.

use std::path::Path;

use axum::http::HeaderMap;
use axum::http::header::AUTHORIZATION;
use saea_proto::{Token, read_secret};
use subtle::ConstantTimeEq;

use crate::error::{Error, Result};

/// What the bearer of a token may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Pull points, and report their results.
    Worker,
    /// Do everything.
    User,
    /// See studies, workers and metrics.
    ReadOnly,
}

impl Role {
    pub(super) const ALL: [Self; 3] = [Self::Worker, Self::User, Self::ReadOnly];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Worker => "worker",
            Self::User => "user",
            Self::ReadOnly => "read-only",
        }
    }
}

/// The tokens that a coordinator accepts. If there is none, anyone may do anything.
#[derive(Clone, Debug, Default)]
pub struct Tokens(Vec<(Role, Token)>);

impl Tokens {
    /// Reads a file with a role and a token on each line.
    pub fn read(path: &Path) -> Result<Self> {
        let parsed = Self::parse(&read_secret(path).map_err(Error::Invalid)?);
        parsed.map_err(|cause| Error::Invalid(format!("{}: {cause}", path.display())))
    }

    /// An error never quotes the file, because any word may be a secret.
    fn parse(text: &str) -> Result<Self, String> {
        let mut tokens = Self::default();
        for (line, number) in text.lines().zip(1..) {
            let words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
            let (role, token) = match words.collect::<Vec<_>>()[..] {
                [] => continue,
                [role, token] => (role, token),
                _ => return Err(format!("line {number} must be a role, a space and a token")),
            };
            let role = Role::ALL.into_iter().find(|known| role.eq_ignore_ascii_case(known.name()));
            let role =
                role.ok_or(format!("line {number} must begin with worker, user or read-only"))?;
            tokens.add(role, token.parse().map_err(|cause| format!("line {number}: {cause}"))?);
        }
        if tokens.is_empty() { Err("it holds no token".into()) } else { Ok(tokens) }
    }

    /// Lets the bearer of `token` act in `role`, in addition to its other roles.
    pub fn add(&mut self, role: Role, token: Token) {
        self.0.push((role, token));
    }

    /// The tokens that may see studies.
    pub(crate) fn readers(&self) -> impl Iterator<Item = &Token> {
        self.0.iter().filter(|(role, _)| *role != Role::Worker).map(|(_, token)| token)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Why a request is denied, with a message for the caller.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Denial {
    /// The token is missing or unknown.
    Unknown(&'static str),
    /// The token is known, but does not have the required role.
    OtherRole(String),
}

/// Checks that a request with these `headers` may act in `role`.
pub(crate) fn require(tokens: &Tokens, headers: &HeaderMap, role: Role) -> Result<(), Denial> {
    if tokens.is_empty() {
        return Ok(());
    }
    let given = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let Some((_, given)) = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) else {
        return Err(Denial::Unknown("it needs a token; set SAEA_TOKEN, or give --token-file"));
    };
    // Every token is compared in constant time, so the timing reveals nothing about any of them.
    let matches = |token: &Token| bool::from(token.expose().as_bytes().ct_eq(given.as_bytes()));
    let held: Vec<Role> = tokens.0.iter().filter(|(_, t)| matches(t)).map(|pair| pair.0).collect();
    match held.first() {
        None => Err(Denial::Unknown("it does not know this token")),
        Some(_) if held.contains(&role) || held.contains(&Role::User) => Ok(()),
        Some(other) => Err(Denial::OtherRole(format!(
            "this needs a {} token, and a {} token was given",
            role.name(),
            other.name()
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str =
        "# The lab\r\n\r\nWorker\t0123456789abcdef # node 1\r\nread-only fedcba9876543210\r\n";

    #[test]
    fn only_the_whole_token_is_accepted_and_only_for_its_role() {
        let tokens = Tokens::parse(FILE).unwrap();
        let ask = |header: &str, role| {
            require(
                &tokens,
                &[(AUTHORIZATION, header.parse().unwrap())].into_iter().collect(),
                role,
            )
        };
        assert_eq!(ask("bearer 0123456789abcdef", Role::Worker), Ok(()));
        assert!(matches!(ask("Bearer 0123456789abcdef", Role::User), Err(Denial::OtherRole(_))));
        for wrong in ["Bearer 0123456789abcde", "Bearer 0123456789abcdef0", "Bearer ", ""] {
            assert!(matches!(ask(wrong, Role::Worker), Err(Denial::Unknown(_))));
        }
    }
}
