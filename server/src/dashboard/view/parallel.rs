//! Parallel coordinates: a line for each design, through its variables and its outputs.

use maud::{Markup, html};

use super::axis::Axis;
use super::format::{counted, number};
use super::plot::{legend, line, linked, share, stretched};
use super::widgets::card;
use crate::dashboard::sensitivity::Sensitivity;
use crate::dashboard::shorten::{evenly, shortened};
use crate::dashboard::study_data::{Row, StudyData};

const MAX_GOOD_LINES: usize = 40;
const MAX_OTHERS: usize = 160;
const MAX_VARIABLES: usize = 12;
const MAX_OUTPUTS: usize = 6;

/// A sample of the Pareto front, or of the best tenth of the designs.
fn good(data: &StudyData) -> Vec<u32> {
    if data.has_front() {
        return evenly(&data.front, MAX_GOOD_LINES);
    }
    let ranking = data.ranking();
    evenly(&ranking[..ranking.len().div_ceil(10)], MAX_GOOD_LINES)
}

fn has_ended(row: &&Row) -> bool {
    row.has_succeeded() || row.has_failed()
}

/// The evaluations to draw, in order. The others are sampled with a fixed stride, so that new
/// results change few lines.
pub(super) fn drawn(data: &StudyData) -> Vec<u32> {
    let stride = data.rows.len().div_ceil(MAX_OTHERS).next_power_of_two();
    let (good, incumbent) = (good(data), data.incumbent.as_ref().map(|incumbent| incumbent.number));
    let others = data.rows.iter().step_by(stride).filter(has_ended).map(|row| row.number);
    let others = others.filter(|number| !good.contains(number));
    others
        .chain(good.clone())
        .filter(|&number| Some(number) != incumbent)
        .chain(incumbent)
        .collect()
}

/// Returns the indices of the variables that get an axis, the number of free variables, and whether
/// a model ranked them.
fn variables(data: &StudyData) -> (Vec<usize>, usize, bool) {
    let all = &data.spec.variables;
    let mut free: Vec<usize> =
        (0..all.len()).filter(|&k| all[k].domain.only_value().is_none()).collect();
    let mut is_ranked = false;
    if let Sensitivity::Fitted { insights, .. } = &data.sensitivity {
        free = insights[0].effects.iter().map(|effect| effect.variable).collect();
        is_ranked = true;
    }
    let count = free.len();
    free.truncate(MAX_VARIABLES);
    free.sort_unstable();
    (free, count, is_ranked)
}

pub(super) fn parallel(data: &StudyData) -> Markup {
    let rows: Vec<&Row> = drawn(data).into_iter().filter_map(|number| data.row(number)).collect();
    card("parallel", "Parallel coordinates", (!rows.is_empty()).then(|| chart(data, &rows)))
}

fn chart(data: &StudyData, rows: &[&Row]) -> Markup {
    let ((variables, free, is_ranked), good) = (variables(data), good(data));
    let incumbent = data.study.best.as_ref().filter(|_| !data.has_front()).map(|best| best.number);
    let output = |k: usize| {
        let values: Vec<f64> = rows.iter().filter_map(|row| row.value(k)).collect();
        let required: Vec<f64> = good.iter().filter_map(|&n| data.row(n)?.value(k)).collect();
        (!values.is_empty()).then(|| Axis::robust(&data.outputs[k], &values, &required))
    };
    let outputs = (0..data.spec.required_outputs().len().min(MAX_OUTPUTS)).map_while(output);
    let inputs = variables.iter().map(|&k| Axis::of(&data.spec.variables[k]));
    let axes: Vec<Axis> = inputs.chain(outputs).collect();
    let class = |row: &Row| match () {
        () if Some(row.number) == incumbent => "best",
        () if good.contains(&row.number) => "feasible",
        () if row.is_feasible => "other",
        () if row.has_succeeded() => "infeasible",
        () => "failed",
    };
    let path = |row: &Row| {
        let design = data.design(row.number)?;
        let values =
            variables.iter().map(|&k| &design[k]).chain((0..).map_while(|k| row.output(k)));
        let heights = axes.iter().zip(values).map(|(axis, value)| axis.place_value(value));
        let mut places: Vec<_> =
            heights.zip(0..).map(|(y, k)| ((f64::from(k) + 0.5) / axes.len() as f64, y)).collect();
        // A line through one axis alone is a short dash.
        if let [(x, y)] = places[..] {
            places = vec![(x - 0.01, y), (x + 0.01, y)];
        }
        Some(line(places))
    };
    let lines = html! {
        @for row in rows {
            @let tip = row.value(0).map_or_else(|| row.message.clone(), number);
            (linked(data, row.number, &tip, html! { path.thread.(class(row)) d=[path(row)] {} }))
        }
    };
    let entry = |name: &str| rows.iter().any(|row| class(row) == name);
    let ended = data.rows.iter().filter(has_ended).count();
    html! {
        (legend(&[
            (entry("best"), "thread best", "best"),
            (entry("feasible"), "thread feasible", if data.has_front() { "on the front" } else { "best tenth" }),
            (entry("other"), "thread other", "others"),
            (entry("infeasible"), "thread infeasible", "infeasible"),
            (entry("failed"), "thread failed", "failed"),
        ]))
        .scroll { .parallel {
            .threads { (stretched(lines)) }
            @for (k, axis) in axes.iter().enumerate() { (vertical_axis(axis, k >= variables.len())) }
        } }
        p.note {
            @if rows.len() < ended { "A sample of " (rows.len()) " among " (counted(ended, "evaluation")) ". " }
            @if variables.len() < free {
                @if is_ranked { "The " (variables.len()) " most important" } @else { "The first " (variables.len()) }
                " of " (free) " variables."
            }
        }
    }
}

fn vertical_axis(axis: &Axis, is_output: bool) -> Markup {
    let [low, high] = if axis.has_choices() { Default::default() } else { axis.ends() };
    html! {
        .pillar.output[is_output] {
            b title=(axis.label) { (axis.label) @if axis.is_log() { small { " log" } } }
            span { (high) }
            svg {
                line.edge x1="50%" x2="50%" y2="100%" {}
                @if axis.has_choices() {
                    @for (place, name) in axis.ticks(12) {
                        text.tick.middle.halo x="50%" y=(share(1.0 - place)) dy="-6" { (shortened(&name, 12)) }
                    }
                }
            }
            span { (low) }
        }
    }
}
