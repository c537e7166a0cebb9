//! The list of studies and workers.

use maud::{Markup, html};
use saea_formats::table::export::enum_label;
use saea_proto::v1::Worker;

use super::headline::{best_value, ended, meter};
use super::words::{capitalised, counted, moment, prose, shortened};
use super::{address, badge, card, frame};
use crate::dashboard::facts::{Facts, millis};

const MOST_WORKERS: usize = 200;

/// `studies` have no rows.
pub(in crate::dashboard) fn index(studies: &[Facts], has_more: bool, workers: &[Worker]) -> Markup {
    let list = html! {
        @if studies.is_empty() {
            p.empty { "There is no study yet. " code { "saea-client submit STUDY.toml" } " starts one." }
        } @else {
            .scroll { table.list {
                thead { tr { th { "Study" } th { "State" } th { "Budget used" } th.number { "Failed" } th { "Best" } th { "Simulator" } } }
                tbody { @for facts in studies { (study(facts)) } }
            } }
        }
        @if let Some(last) = studies.last().filter(|_| has_more) {
            p.pages { a href=(address("./", &[("after", &last.spec.name)])) { "More studies" } }
        }
    };
    let content = html! { (card("studies", "Studies", Some(list))) (card("workers", "Workers", Some(crew(workers)))) };
    frame::live("Studies", content)
}

fn study(facts: &Facts) -> Markup {
    let (spec, study, (ended, failed)) = (&facts.spec, &facts.study, ended(facts.counts()));
    html! {
        tr {
            td.name {
                a href=(address("study", &[("name", &spec.name)])) { (spec.name) }
                @if !study.waiting.is_empty() { div.note { (prose(&capitalised(&study.waiting))) } }
            }
            td { (badge(&enum_label(study.state().as_str_name()))) }
            td { (ended) " of " (spec.budget) (meter(facts)) }
            td.number { (failed) }
            td {
                @if let Some(front) = &study.front { "a front of " (counted(front.size, "design")) }
                @else if let Some(value) = best_value(facts) { (shortened(&facts.outputs[0], 30)) " = " (value) }
                @else if facts.leader.is_some() { "none feasible" }
                @else { "–" }
            }
            td { (shortened(&spec.simulator.name, 30)) }
        }
    }
}

fn crew(workers: &[Worker]) -> Markup {
    let (busy, slots) = workers.iter().fold((0, 0), |(a, b), it| (a + it.running, b + it.slots));
    html! {
        @if workers.is_empty() { p.empty { "No worker is alive." } } @else {
            p.note.aside { (busy) " of " (counted(slots, "slot")) " busy" }
            .scroll { table.list {
                thead { tr { th { "Worker" } th { "Simulator" } th { "Version" } th { "Busy slots" } th { "Last seen" } } }
                tbody {
                    @for worker in workers.iter().take(MOST_WORKERS) {
                        tr {
                            td.name { (worker.name) @if worker.draining { " " (badge("draining")) } }
                            td { (shortened(&worker.simulator, 30)) }
                            td { (shortened(worker.simulator_version(), 30)) }
                            td { (worker.running) " of " (worker.slots) }
                            td { (moment(worker.seen_time.map(millis).unwrap_or_default())) }
                        }
                    }
                }
            } }
            @if workers.len() > MOST_WORKERS {
                p.note { "And " (workers.len() - MOST_WORKERS) " more, which " code { "saea-client workers" } " lists." }
            }
        }
    }
}
