//! The Pareto front, in each pair of objectives.

use maud::{Markup, html};

use super::axis::Axis;
use super::format::number;
use super::plot::{self, Size, legend, plot, stairs};
use super::table;
use super::widgets::card;
use crate::dashboard::shorten::evenly;
use crate::dashboard::study_data::{Row, StudyData};

const MAX_LISTED: usize = 12;

/// The designs of the front that its table shows.
pub(super) fn listed(data: &StudyData) -> Vec<u32> {
    evenly(&data.front, MAX_LISTED)
}

pub(super) fn front(data: &StudyData) -> Markup {
    let count = data.spec.objectives.len();
    let has = |kind: fn(&Row) -> bool| data.rows.iter().any(kind);
    let content = (data.has_front() && has(Row::has_succeeded)).then(|| {
        let listed = listed(data);
        html! {
            (legend(&[
                (!listed.is_empty(), "dot feasible large", "on the front"),
                (!listed.is_empty(), "dot other", "dominated"),
                (has(|row| row.has_succeeded() && !row.is_feasible), "dot infeasible", "infeasible"),
            ]))
            .plots {
                @for a in 0..count { @for b in a + 1..count { (pair(data, a, b)) } }
            }
            @if !listed.is_empty() { (table::plain(data, &listed)) }
            @if listed.len() < data.front.len() {
                p.note {
                    (listed.len()) " of its " (data.front.len()) " designs, evenly spaced along the front. "
                    code { "saea-client best" } " lists them all."
                }
            }
        }
    });
    card("front", "Pareto front", content)
}

fn pair(data: &StudyData, a: usize, b: usize) -> Markup {
    let members: Vec<&Row> = data.front.iter().filter_map(|&number| data.row(number)).collect();
    let [x, y] = [a, b].map(|k| {
        let all: Vec<f64> = data.rows.iter().filter_map(|row| row.value(k)).collect();
        let required: Vec<f64> = members.iter().filter_map(|row| row.value(k)).collect();
        Axis::robust(&data.outputs[k], &all, &required).with_margin()
    });
    let values = |row: &Row| row.value(a).zip(row.value(b));
    let place = |row: &Row| {
        let (u, v) = values(row).filter(|&(u, v)| x.holds(u) && y.holds(v))?;
        Some((row.number, (x.place(u), y.place(v))))
    };
    let tip = |n| {
        let both = data.row(n).and_then(values);
        both.map(|(u, v)| format!("{}, {}", number(u), number(v))).unwrap_or_default()
    };
    let dots = |class: &str, is_feasible: bool| {
        let rows = data.rows.iter().filter(|row| row.is_feasible == is_feasible);
        plot::evaluations(data, class, &rows.filter_map(place).collect::<Vec<_>>(), tip)
    };
    let front: Vec<_> = members.into_iter().filter_map(place).collect();
    let is_only = data.spec.objectives.len() == 2;
    let marks = html! {
        (dots("infeasible", false))
        (dots("other", true))
        @if is_only { path.line.thin d=(stairs(&front.iter().map(|it| it.1).collect::<Vec<_>>())) {} }
        (plot::evaluations(data, "feasible large", &front, tip))
    };
    let beyond = data.rows.iter().filter(|row| row.has_succeeded() && place(row).is_none()).count();
    html! {
        figure {
            (plot(&x, &y, if is_only { Size::Large } else { Size::Medium }, marks))
            @if beyond > 0 { figcaption { "Beyond the axes: " (beyond) " that are not on the front." } }
        }
    }
}
