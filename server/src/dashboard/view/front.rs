//! The Pareto front, in each pair of objectives.

use maud::{Markup, html};

use super::axis::Axis;
use super::plot::{self, Size, legend, plot, stairs};
use super::words::number;
use super::{card, table};
use crate::dashboard::facts::{Facts, Row, evenly};

const MOST_LISTED: usize = 12;

/// The designs of the front that its table shows.
pub(super) fn listed(facts: &Facts) -> Vec<u32> {
    evenly(&facts.front, MOST_LISTED)
}

pub(super) fn front(facts: &Facts) -> Markup {
    let count = facts.spec.objectives.len();
    let has = |kind: fn(&Row) -> bool| facts.rows.iter().any(kind);
    let content = (facts.has_front() && has(Row::has_succeeded)).then(|| {
        let listed = listed(facts);
        html! {
            (legend(&[
                (!listed.is_empty(), "dot feasible large", "on the front"),
                (!listed.is_empty(), "dot other", "beaten by another"),
                (has(|row| row.has_succeeded() && !row.is_feasible), "dot infeasible", "infeasible"),
            ]))
            .plots {
                @for a in 0..count { @for b in a + 1..count { (pair(facts, a, b)) } }
            }
            @if !listed.is_empty() { (table::plain(facts, &listed)) }
            @if listed.len() < facts.front.len() {
                p.note {
                    (listed.len()) " of its " (facts.front.len()) " designs, from end to end. "
                    code { "saea-client best" } " lists them all."
                }
            }
        }
    });
    card("front", "Pareto front", content)
}

fn pair(facts: &Facts, a: usize, b: usize) -> Markup {
    let members: Vec<&Row> = facts.front.iter().filter_map(|&number| facts.row(number)).collect();
    let [x, y] = [a, b].map(|k| {
        let all: Vec<f64> = facts.rows.iter().filter_map(|row| row.value(k)).collect();
        let musts: Vec<f64> = members.iter().filter_map(|row| row.value(k)).collect();
        Axis::robust(&facts.outputs[k], &all, &musts).with_margin()
    });
    let values = |row: &Row| row.value(a).zip(row.value(b));
    let place = |row: &Row| {
        let (u, v) = values(row).filter(|&(u, v)| x.holds(u) && y.holds(v))?;
        Some((row.number, (x.place(u), y.place(v))))
    };
    let tip = |n| {
        let both = facts.row(n).and_then(values);
        both.map(|(u, v)| format!("{}, {}", number(u), number(v))).unwrap_or_default()
    };
    let dots = |class: &str, is_feasible: bool| {
        let rows = facts.rows.iter().filter(|row| row.is_feasible == is_feasible);
        plot::evaluations(facts, class, &rows.filter_map(place).collect::<Vec<_>>(), tip)
    };
    let front: Vec<_> = members.into_iter().filter_map(place).collect();
    let is_only = facts.spec.objectives.len() == 2;
    let marks = html! {
        (dots("infeasible", false))
        (dots("other", true))
        @if is_only { path.line.thin d=(stairs(&front.iter().map(|it| it.1).collect::<Vec<_>>())) {} }
        (plot::evaluations(facts, "feasible large", &front, tip))
    };
    let beyond =
        facts.rows.iter().filter(|row| row.has_succeeded() && place(row).is_none()).count();
    html! {
        figure {
            (plot(&x, &y, if is_only { Size::Large } else { Size::Medium }, marks))
            @if beyond > 0 { figcaption { "Beyond the axes: " (beyond) " that are not on the front." } }
        }
    }
}
