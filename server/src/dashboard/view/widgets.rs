//! The cards, links and badges that several sections use.

use maud::{Markup, html};

use crate::dashboard::study_data::StudyData;

/// A section with nothing to show stays in the page, hidden, for the script to fill in later.
pub(super) fn card(id: &str, title: &str, content: Option<Markup>) -> Markup {
    html! {
        section.card id=(id) hidden[content.is_none()] {
            @if let Some(content) = content { h2 { (title) } (content) }
        }
    }
}

pub(super) fn address(page: &str, parameters: &[(&str, &str)]) -> String {
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish();
    format!("{page}?{query}")
}

/// Where an evaluation's own page is, if there is one.
pub(super) fn evaluation_address(data: &StudyData, number: u32) -> Option<String> {
    let parameters = [("study", data.spec.name.as_str()), ("number", &number.to_string())];
    data.is_live.then(|| address("evaluation", &parameters))
}

pub(super) fn evaluation_link(data: &StudyData, number: u32) -> Markup {
    html! { a href=[evaluation_address(data, number)] { (number) } }
}

/// A state, in a colour that goes with its word.
pub(super) fn badge(word: &str) -> Markup {
    let tone = match word {
        "succeeded" | "finished" => "good",
        "running" => "busy",
        "failed" | "timed out" | "lost" => "bad",
        "paused" | "infeasible" | "draining" => "warn",
        _ => "plain",
    };
    html! { span.badge.(tone) { (word) } }
}
