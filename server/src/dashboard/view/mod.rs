//! The pages, with a file for each section.

mod answer;
mod axis;
mod convergence;
mod evaluation;
mod failures;
mod frame;
mod front;
mod gain;
mod headline;
mod index;
mod insight;
mod parallel;
mod plot;
mod study_file;
mod table;
mod timeline;
mod words;

use maud::{Markup, html};

use super::facts::Facts;
use super::findings::Findings;
pub(super) use evaluation::evaluation;
pub(super) use failures::wanted_logs;
pub(super) use frame::{STYLE, problem, sign_in};
pub(super) use index::index;
pub(super) use table::{Order, best_rows, table};
pub(super) use words::shortened;

/// The evaluations whose variables [`overview`] shows.
pub(super) fn wanted_designs(facts: &Facts) -> Vec<u32> {
    let baseline = facts.baseline().map(|baseline| baseline.row.number);
    let anchor = match facts.findings {
        Findings::Found { anchor, .. } => Some(anchor),
        _ => None,
    };
    baseline
        .into_iter()
        .chain(anchor)
        .chain(front::listed(facts))
        .chain(parallel::drawn(facts))
        .collect()
}

/// The sections of a study's page that come before its table.
pub(super) fn overview(facts: &Facts) -> Markup {
    html! {
        (headline::headline(facts))
        (front::front(facts))
        (convergence::convergence(facts))
        (answer::answer(facts))
        (failures::failures(facts))
        (insight::insight(facts))
        (parallel::parallel(facts))
        (timeline::timeline(facts))
    }
}

/// The whole page.
pub(super) fn study(facts: &Facts, overview: Markup, table: Markup) -> Markup {
    let content = html! { (overview) (table) (study_file::section(facts)) };
    if facts.is_live {
        frame::live(&facts.spec.name, content)
    } else {
        frame::report(&facts.spec.name, facts.now, content)
    }
}

/// A section with nothing to show stays in the page, hidden, for the script to fill in later.
fn card(id: &str, title: &str, content: Option<Markup>) -> Markup {
    html! {
        section.card id=(id) hidden[content.is_none()] {
            @if let Some(content) = content { h2 { (title) } (content) }
        }
    }
}

fn address(page: &str, parameters: &[(&str, &str)]) -> String {
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish();
    format!("{page}?{query}")
}

/// Where an evaluation's own page is, if there is one.
fn evaluation_address(facts: &Facts, number: u32) -> Option<String> {
    let parameters = [("study", facts.spec.name.as_str()), ("number", &number.to_string())];
    facts.is_live.then(|| address("evaluation", &parameters))
}

fn evaluation_link(facts: &Facts, number: u32) -> Markup {
    html! { a href=[evaluation_address(facts, number)] { (number) } }
}

/// A state, in a colour that goes with its word.
fn badge(word: &str) -> Markup {
    let tone = match word {
        "succeeded" | "finished" => "good",
        "running" => "busy",
        "failed" | "timed out" | "lost" => "bad",
        "paused" | "infeasible" | "draining" => "warn",
        _ => "plain",
    };
    html! { span.badge.(tone) { (word) } }
}
