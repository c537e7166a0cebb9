//! The layout that all pages share, and the error and sign-in pages.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::format::{capitalised, prose, timestamp};
use crate::coordinator::Millis;

pub(in crate::dashboard) const STYLE: &str = include_str!("style.css");
const VERSION: &str = env!("CARGO_PKG_VERSION");
const ICON: &str = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E\
    %3Cpath d='M1 2h4v6h4v5h6' fill='none' stroke='%230072b2' stroke-width='3'/%3E%3C/svg%3E";

fn frame(title: &str, head: Markup, bar: Markup, content: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · saea" }
                (head)
                link rel="icon" href=(ICON);
            }
            body {
                nav { (bar) }
                main { (content) }
                footer { "saea " (VERSION) }
            }
        }
    }
}

fn served(title: &str, updates: bool, content: Markup) -> Markup {
    let head = html! {
        link rel="stylesheet" href="style.css";
        @if updates { script src="live.js" defer {} }
    };
    let bar = html! {
        a.brand href="./" { "saea" }
        a href="./" { "Studies and workers" }
        @if updates { span #pulse role="status" {} }
    };
    frame(title, head, bar, content)
}

/// Each child of `content` must have an id, by which the script finds it again.
pub(super) fn live(title: &str, content: Markup) -> Markup {
    served(title, true, content)
}

pub(super) fn report(title: &str, now: Millis, content: Markup) -> Markup {
    let head = html! {
        meta http-equiv="Content-Security-Policy"
            content="default-src 'none'; style-src 'unsafe-inline'; img-src data:";
        style { (PreEscaped(STYLE)) }
    };
    let bar = html! { span.brand { "saea" } span { "Report of " (timestamp(now)) ", by version " (VERSION) } };
    frame(title, head, bar, content)
}

pub(in crate::dashboard) fn problem(title: &str, cause: &str) -> Markup {
    let content =
        html! { section.card.alone { h1 { (title) } p { (prose(&capitalised(cause))) } } };
    served(title, false, content)
}

pub(in crate::dashboard) fn sign_in(error: Option<&str>) -> Markup {
    let content = html! {
        form.card.alone method="post" {
            h1 { "Sign in" }
            @if let Some(error) = error { p.notice.bad role="alert" { (error) } }
            input type="text" name="user" value="saea" autocomplete="username" hidden;
            label for="token" { "A read-only or user token" }
            input #token name="token" type="password" autocomplete="current-password" required autofocus;
            button { "Open the dashboard" }
            p.note {
                "With Compose, " code { "docker compose exec server cat /run/saea/read-only/token" }
                " prints one. For a local study, open the link that " code { "saea-client" } " printed."
            }
        }
    };
    served("Sign in", false, content)
}
