//! One evaluation's page: every digit of its design and its outputs, and each attempt with its log.

use maud::{Markup, html};
use saea_core::study::Record;
use saea_formats::table::export::enum_label;
use saea_proto::convert::{Malformed, decode_duration, decode_record};
use saea_proto::v1::{Attempt, Evaluation, Origin};

use super::format::{log, span, timestamp};
use super::layout;
use super::widgets::{address, badge, card};
use crate::dashboard::study_data::millis;

pub(in crate::dashboard) fn evaluation(
    study: &str,
    found: Evaluation,
) -> Result<Markup, Malformed> {
    let (title, state, origin) =
        (format!("Evaluation {}", found.number), found.state(), found.origin());
    let attempts =
        html! { @for (it, number) in found.attempts.iter().zip(1..) { (attempt(it, number)) } };
    let content = html! {
        header #headline {
            h1 { (title) " " (badge(&enum_label(state.as_str_name()))) }
            p.note {
                "Of " a href=(address("study", &[("name", study)])) { (study) }
                @match origin {
                    Origin::Imported => " · imported",
                    Origin::Queued => " · queued by a user",
                    _ => {}
                }
                @if !found.fingerprint.is_empty() { " · model fingerprint " code { (found.fingerprint) } }
            }
            @if !found.message.is_empty() { p.notice.bad { (found.message) } }
        }
        (card("variables", "Variables", Some(values(&decode_record(found.variables)?))))
        (card("outputs", "Outputs", Some(values(&decode_record(found.outputs)?))))
        (card("attempts", "Attempts", (!found.attempts.is_empty()).then_some(attempts)))
    };
    Ok(layout::live(&format!("{title} of {study}"), content))
}

fn values(record: &Record) -> Markup {
    html! {
        @if record.is_empty() { p.empty { "None." } }
        .scroll.tall { table.values { @for (name, value) in record { tr { th { (name) } td { (value) } } } } }
    }
}

fn attempt(attempt: &Attempt, number: u32) -> Markup {
    html! {
        h3 { "Attempt " (number) " " (badge(&enum_label(attempt.state().as_str_name()))) }
        p.note {
            "On " (attempt.worker) " from " (timestamp(attempt.start_time.map(millis).unwrap_or_default()))
            @if let Some(took) = attempt.duration { ", for " (span(decode_duration(took).as_secs_f64())) }
            @if !attempt.message.is_empty() { ": " (attempt.message) }
        }
        @if !attempt.log.trim().is_empty() { (log(attempt.log.trim_end())) }
    }
}
