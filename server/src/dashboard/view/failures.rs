//! The failed evaluations, grouped by cause.

use indexmap::IndexMap;
use maud::{Markup, html};
use saea_formats::table::export::enum_label;

use super::format::{self, counted};
use super::widgets::{badge, card, evaluation_link};
use crate::dashboard::study_data::{Row, StudyData};

const MAX_CAUSES: usize = 10;
const MAX_LINKS: usize = 24;
const MAX_WORKERS: usize = 4;

/// Returns a message without its numbers, which differ from one failure to the next.
fn cause(message: &str) -> String {
    let words = message.split_whitespace();
    let has_digit = |word: &str| word.contains(|c: char| c.is_ascii_digit());
    // An exit code or a signal tells causes apart.
    let mut is_code = false;
    let kept = words.map(|word| {
        let was_code =
            std::mem::replace(&mut is_code, matches!(word, "code" | "status" | "signal"));
        if has_digit(word) && !was_code { "#" } else { word }
    });
    kept.collect::<Vec<_>>().join(" ")
}

/// Groups the failures by cause, with the most frequent first. No group is empty.
fn groups(data: &StudyData) -> Vec<Vec<&Row>> {
    let mut groups = IndexMap::<_, Vec<&Row>>::new();
    for row in data.rows.iter().filter(|row| row.has_failed()) {
        groups.entry((row.state, cause(&row.message))).or_default().push(row);
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    groups
}

/// The evaluations whose logs are to be shown, and have not been read.
pub(in crate::dashboard) fn wanted_logs(data: &StudyData) -> Vec<u32> {
    let latest = groups(data).into_iter().take(MAX_CAUSES).filter_map(|mut group| group.pop());
    latest.filter(|row| row.log.is_none()).map(|row| row.number).collect()
}

pub(super) fn failures(data: &StudyData) -> Markup {
    let groups = groups(data);
    let (shown, rest) = groups.split_at(groups.len().min(MAX_CAUSES));
    let content = html! {
        @for rows in shown { (group(data, rows, !data.is_live || groups.len() == 1)) }
        @if !rest.is_empty() {
            p.note {
                "And " (counted(rest.iter().map(Vec::len).sum::<usize>(), "failure")) " of "
                (counted(rest.len(), "other cause")) ", whose messages are in the export."
            }
        }
        @if data.is_live {
            p.note { "After you have fixed the cause, " code { "saea-client retry" } " reruns the failed evaluations without using more budget." }
        }
    };
    card("failures", "Failures by cause", (!groups.is_empty()).then_some(content))
}

fn group(data: &StudyData, rows: &[&Row], is_open: bool) -> Markup {
    let (first, latest) = (rows[0], rows[rows.len() - 1]);
    let mut workers = IndexMap::<usize, usize>::new();
    rows.iter().filter_map(|row| row.worker).for_each(|it| *workers.entry(it).or_default() += 1);
    workers.sort_by(|_, a, _, b| b.cmp(a));
    let older = rows.len().saturating_sub(MAX_LINKS);
    html! {
        details.cause id={ "cause-" (first.number) } open[is_open] {
            summary { b { (rows.len()) " × " } (badge(&enum_label(latest.state.as_str_name()))) " " (latest.message) }
            p.note {
                @if rows.len() == 1 { "Evaluation " } @else { "Evaluations " }
                @if older > 0 { "… " }
                @for (k, row) in rows[older..].iter().enumerate() { @if k > 0 { ", " } (evaluation_link(data, row.number)) }
                @for (k, (&worker, count)) in workers.iter().take(MAX_WORKERS).enumerate() {
                    @if k == 0 { " · " } @else { ", " } (count) " on " (data.workers[worker])
                }
                @if workers.len() > MAX_WORKERS { ", and on " (counted(workers.len() - MAX_WORKERS, "other worker")) }
            }
            @match latest.log.as_deref().filter(|log| !log.is_empty()) {
                Some(log) => { p.note { "The log of evaluation " (latest.number) ":" } (format::log(log)) }
                None => p.note { "Evaluation " (latest.number) " left no log." },
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::cause;

    #[test]
    fn numbers_do_not_split_a_cause_but_exit_codes_do() {
        let of =
            |code: u8, rest: &str| cause(&format!("the simulator exited with code {code}: {rest}"));
        assert_eq!(of(1, "diverged at t=0.3 in /tmp/7"), of(1, "diverged at t=1e-5 in /tmp/12"));
        assert_ne!(of(1, "diverged"), of(2, "diverged"));
        assert_ne!(of(1, "diverged"), of(1, "no licence"));
    }
}
