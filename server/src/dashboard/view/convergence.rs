//! Plots each objective against the evaluation number, with the best value so far.

use maud::{Markup, html};

use super::axis::Axis;
use super::format::{counted, number};
use super::plot::{self, MAX_LINKED, Place, Size, legend, linked, plot, stairs, whole};
use super::widgets::card;
use crate::dashboard::study_data::{Row, StudyData};

/// The height, above the plot, of the ticks that stand for failures.
const RUG: &str = "v-45";

/// The evaluations that were feasible and better in objective `k` than all before, with their values.
pub(super) fn records(data: &StudyData, k: usize) -> Vec<(u32, f64)> {
    let (direction, mut records) = (data.spec.objectives[k].direction, Vec::<(u32, f64)>::new());
    for row in data.rows.iter().filter(|row| row.is_feasible) {
        let beats = |&value: &f64| {
            records.last().is_none_or(|record| {
                direction.to_minimized(value) < direction.to_minimized(record.1)
            })
        };
        let record = row.value(k).filter(beats);
        records.extend(record.map(|value| (row.number, value)));
    }
    records
}

pub(super) fn convergence(data: &StudyData) -> Markup {
    let has = |kind: fn(&Row) -> bool| data.rows.iter().any(kind);
    let content = html! {
        @if !has(|row| row.has_succeeded() || row.has_failed()) {
            p.empty { "No evaluation has ended yet." }
        } @else {
            (legend(&[
                (has(|row| row.is_feasible), "line best", if data.spec.noisy { "best observed" } else { "best so far" }),
                (has(|row| row.is_feasible), "dot feasible", if data.spec.constraints.is_empty() { "result" } else { "feasible" }),
                (has(|row| row.has_succeeded() && !row.is_feasible), "dot infeasible", "infeasible"),
                (has(Row::has_failed), "rug", "failed"),
                (data.spec.stop.target.is_some(), "line limit", "target"),
            ]))
            .plots {
                @if !data.hypervolumes.is_empty() { (hypervolume(data)) }
                @for k in 0..data.spec.objectives.len() { (objective(data, k)) }
            }
        }
    };
    card("convergence", "Convergence", Some(content))
}

/// The x axis. While a study runs, it leaves room for up to as many evaluations again.
fn x_axis(data: &StudyData) -> Axis {
    let all = (data.spec.budget + data.counts().imported) as usize;
    let end = if data.is_active() { all.min(2 * data.rows.len() + 10) } else { data.rows.len() };
    Axis::count("Evaluation", end)
}

fn steps_until_now(data: &StudyData, x: &Axis, y: &Axis, steps: &[(u32, f64)]) -> String {
    let now = steps.last().map(|&(_, value)| (data.rows.len() as u32, value));
    let place = |(number, value): (u32, f64)| (x.place(number.into()), y.place(value));
    stairs(&steps.iter().copied().chain(now).map(place).collect::<Vec<_>>())
}

fn hypervolume(data: &StudyData) -> Markup {
    let (x, hypervolumes) = (x_axis(data), data.hypervolumes.iter().map(|stage| stage.1));
    let y = Axis::over("Hypervolume", hypervolumes, false).with_margin();
    let marks = html! { path.line.best d=(steps_until_now(data, &x, &y, &data.hypervolumes)) {} };
    html! { figure.whole { (plot(&x, &y, Size::Medium, marks)) } }
}

fn objective(data: &StudyData, k: usize) -> Markup {
    let (records, target) = (records(data, k), data.spec.stop.target);
    let values: Vec<f64> = data.rows.iter().filter_map(|row| row.value(k)).collect();
    let best = Vec::from_iter(records.last().map(|record| record.1));
    let (x, y) = (x_axis(data), Axis::robust(&data.outputs[k], &values, &best).with_margin());
    let dots = |class: &str, is_feasible: bool| {
        let rows = data.rows.iter().filter(|row| row.is_feasible == is_feasible);
        let place =
            |row: &Row| Some((row.number, (x.place(row.number.into()), y.place(row.value(k)?))));
        let tip = |n| data.row(n).and_then(|row| row.value(k)).map(number).unwrap_or_default();
        plot::evaluations(data, class, &rows.filter_map(place).collect::<Vec<(u32, Place)>>(), tip)
    };
    let marks = html! {
        (dots("infeasible", false))
        (dots("feasible", true))
        (rug(data, &x))
        @if let Some(target) = target.filter(|&target| y.holds(target)) {
            path.line.limit d=(plot::line([0.0, 1.0].map(|x| (x, y.place(target))))) {}
        }
        path.line.best d=(steps_until_now(data, &x, &y, &records)) {}
    };
    let size = if data.has_front() { Size::Small } else { Size::Large };
    let beyond = values.iter().filter(|&&value| !y.holds(value)).count();
    html! {
        figure.valueless[values.is_empty()] {
            (plot(&x, &y, size, marks))
            @if beyond > 0 { figcaption { "On the edge: " (counted(beyond, "result")) " beyond the axis." } }
            @if values.is_empty() { figcaption { "No evaluation has given a value." } }
        }
    }
}

fn rug(data: &StudyData, x: &Axis) -> Markup {
    let failures: Vec<&Row> = data.rows.iter().filter(|row| row.has_failed()).collect();
    let tick = |row: &&Row| format!("M{} -15{RUG}", whole((x.place(row.number.into()), 1.0)).0);
    let mut ticks: Vec<String> = failures.iter().map(tick).collect();
    if failures.len() > MAX_LINKED {
        ticks.dedup();
        return html! { path.rug d=(ticks.concat()) {} };
    }
    html! {
        @for (row, tick) in failures.iter().zip(ticks) {
            (linked(data, row.number, &row.message, html! { path.rug d=(tick) {} }))
        }
    }
}
