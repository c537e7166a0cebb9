//! Each objective against the evaluations, with the best so far.

use maud::{Markup, html};

use super::axis::Axis;
use super::card;
use super::plot::{self, MOST_LINKED, Place, Size, legend, linked, plot, stairs, whole};
use super::words::{counted, number};
use crate::dashboard::facts::{Facts, Row};

/// The height, above the plot, of the ticks that stand for failures.
const RUG: &str = "v-45";

/// The evaluations that were feasible and better in objective `k` than all before, with their values.
pub(super) fn records(facts: &Facts, k: usize) -> Vec<(u32, f64)> {
    let (direction, mut records) = (facts.spec.objectives[k].direction, Vec::<(u32, f64)>::new());
    for row in facts.rows.iter().filter(|row| row.is_feasible) {
        let beats = |&value: &f64| {
            records.last().is_none_or(|record| direction.cost(value) < direction.cost(record.1))
        };
        let record = row.value(k).filter(beats);
        records.extend(record.map(|value| (row.number, value)));
    }
    records
}

pub(super) fn convergence(facts: &Facts) -> Markup {
    let has = |kind: fn(&Row) -> bool| facts.rows.iter().any(kind);
    let content = html! {
        @if !has(|row| row.has_succeeded() || row.has_failed()) {
            p.empty { "No evaluation has ended yet." }
        } @else {
            (legend(&[
                (has(|row| row.is_feasible), "line best", if facts.spec.noisy { "best observed" } else { "best so far" }),
                (has(|row| row.is_feasible), "dot feasible", if facts.spec.constraints.is_empty() { "result" } else { "feasible" }),
                (has(|row| row.has_succeeded() && !row.is_feasible), "dot infeasible", "infeasible"),
                (has(Row::has_failed), "rug", "failed"),
                (facts.spec.stop.target.is_some(), "line limit", "target"),
            ]))
            .plots {
                @if !facts.volumes.is_empty() { (volume(facts)) }
                @for k in 0..facts.spec.objectives.len() { (objective(facts, k)) }
            }
        }
    };
    card("convergence", "Convergence", Some(content))
}

/// While a study runs, the axis leaves room for what is to come, up to as much again.
fn across(facts: &Facts) -> Axis {
    let all = (facts.spec.budget + facts.counts().imported) as usize;
    let end = if facts.is_active() { all.min(2 * facts.rows.len() + 10) } else { facts.rows.len() };
    Axis::count("Evaluation", end)
}

fn to_the_present(facts: &Facts, x: &Axis, y: &Axis, steps: &[(u32, f64)]) -> String {
    let now = steps.last().map(|&(_, value)| (facts.rows.len() as u32, value));
    let place = |(number, value): (u32, f64)| (x.place(number.into()), y.place(value));
    stairs(&steps.iter().copied().chain(now).map(place).collect::<Vec<_>>())
}

fn volume(facts: &Facts) -> Markup {
    let (x, volumes) = (across(facts), facts.volumes.iter().map(|stage| stage.1));
    let y = Axis::over("Hypervolume", volumes, false).with_margin();
    let marks = html! { path.line.best d=(to_the_present(facts, &x, &y, &facts.volumes)) {} };
    html! { figure.whole { (plot(&x, &y, Size::Medium, marks)) } }
}

fn objective(facts: &Facts, k: usize) -> Markup {
    let (records, target) = (records(facts, k), facts.spec.stop.target);
    let values: Vec<f64> = facts.rows.iter().filter_map(|row| row.value(k)).collect();
    let best = Vec::from_iter(records.last().map(|record| record.1));
    let (x, y) = (across(facts), Axis::robust(&facts.outputs[k], &values, &best).with_margin());
    let dots = |class: &str, is_feasible: bool| {
        let rows = facts.rows.iter().filter(|row| row.is_feasible == is_feasible);
        let place =
            |row: &Row| Some((row.number, (x.place(row.number.into()), y.place(row.value(k)?))));
        let tip = |n| facts.row(n).and_then(|row| row.value(k)).map(number).unwrap_or_default();
        plot::evaluations(facts, class, &rows.filter_map(place).collect::<Vec<(u32, Place)>>(), tip)
    };
    let marks = html! {
        (dots("infeasible", false))
        (dots("feasible", true))
        (rug(facts, &x))
        @if let Some(target) = target.filter(|&target| y.holds(target)) {
            path.line.limit d=(plot::line([0.0, 1.0].map(|x| (x, y.place(target))))) {}
        }
        path.line.best d=(to_the_present(facts, &x, &y, &records)) {}
    };
    let size = if facts.has_front() { Size::Small } else { Size::Large };
    let beyond = values.iter().filter(|&&value| !y.holds(value)).count();
    html! {
        figure.valueless[values.is_empty()] {
            (plot(&x, &y, size, marks))
            @if beyond > 0 { figcaption { "On the edge: " (counted(beyond, "result")) " beyond the axis." } }
            @if values.is_empty() { figcaption { "No evaluation has given a value." } }
        }
    }
}

fn rug(facts: &Facts, x: &Axis) -> Markup {
    let failures: Vec<&Row> = facts.rows.iter().filter(|row| row.has_failed()).collect();
    let tick = |row: &&Row| format!("M{} -15{RUG}", whole((x.place(row.number.into()), 1.0)).0);
    let mut ticks: Vec<String> = failures.iter().map(tick).collect();
    if failures.len() > MOST_LINKED {
        ticks.dedup();
        return html! { path.rug d=(ticks.concat()) {} };
    }
    html! {
        @for (row, tick) in failures.iter().zip(ticks) {
            (linked(facts, row.number, &row.message, html! { path.rug d=(tick) {} }))
        }
    }
}
