//! The list of studies and workers.

use maud::{Markup, html};
use saea_formats::table::export::enum_label;
use saea_proto::v1::Worker;

use super::format::{capitalised, counted, prose, timestamp};
use super::headline::{best_value, ended, meter};
use super::layout;
use super::widgets::{address, badge, card};
use crate::dashboard::shorten::shortened;
use crate::dashboard::study_data::{StudyData, millis};

const MAX_WORKERS: usize = 200;

/// `studies` have no rows.
pub(in crate::dashboard) fn index(
    studies: &[StudyData],
    has_more: bool,
    workers: &[Worker],
) -> Markup {
    let list = html! {
        @if studies.is_empty() {
            p.empty { "There is no study yet. " code { "saea-client submit STUDY.toml" } " starts one." }
        } @else {
            .scroll { table.list {
                thead { tr { th { "Study" } th { "State" } th { "Budget used" } th.number { "Failed" } th { "Best" } th { "Simulator" } } }
                tbody { @for data in studies { (study(data)) } }
            } }
        }
        @if let Some(last) = studies.last().filter(|_| has_more) {
            p.pages { a href=(address("./", &[("after", &last.spec.name)])) { "More studies" } }
        }
    };
    let content = html! { (card("studies", "Studies", Some(list))) (card("workers", "Workers", Some(worker_table(workers)))) };
    layout::live("Studies", content)
}

fn study(data: &StudyData) -> Markup {
    let (spec, study, (ended, failed)) = (&data.spec, &data.study, ended(data.counts()));
    html! {
        tr {
            td.name {
                a href=(address("study", &[("name", &spec.name)])) { (spec.name) }
                @if !study.waiting.is_empty() { div.note { (prose(&capitalised(&study.waiting))) } }
            }
            td { (badge(&enum_label(study.state().as_str_name()))) }
            td { (ended) " of " (spec.budget) (meter(data)) }
            td.number { (failed) }
            td {
                @if let Some(front) = &study.front { "a front of " (counted(front.size, "design")) }
                @else if let Some(value) = best_value(data) { (shortened(&data.outputs[0], 30)) " = " (value) }
                @else if data.incumbent.is_some() { "none feasible" }
                @else { "–" }
            }
            td { (shortened(&spec.simulator.name, 30)) }
        }
    }
}

fn worker_table(workers: &[Worker]) -> Markup {
    let (busy, slots) = workers.iter().fold((0, 0), |(a, b), it| (a + it.running, b + it.slots));
    html! {
        @if workers.is_empty() { p.empty { "No worker is alive." } } @else {
            p.note.aside { (busy) " of " (counted(slots, "slot")) " busy" }
            .scroll { table.list {
                thead { tr { th { "Worker" } th { "Simulator" } th { "Version" } th { "Busy slots" } th { "Last seen" } } }
                tbody {
                    @for worker in workers.iter().take(MAX_WORKERS) {
                        tr {
                            td.name { (worker.name) @if worker.draining { " " (badge("draining")) } }
                            td { (shortened(&worker.simulator, 30)) }
                            td { (shortened(worker.simulator_version(), 30)) }
                            td { (worker.running) " of " (worker.slots) }
                            td { (timestamp(worker.seen_time.map(millis).unwrap_or_default())) }
                        }
                    }
                }
            } }
            @if workers.len() > MAX_WORKERS {
                p.note { "And " (workers.len() - MAX_WORKERS) " more, which " code { "saea-client workers" } " lists." }
            }
        }
    }
}
