//! Parallel coordinates: a line for each design, through its variables and its outputs.

use maud::{Markup, html};

use super::axis::Axis;
use super::card;
use super::plot::{legend, line, linked, share, stretched};
use super::words::{counted, number, shortened};
use crate::dashboard::facts::{Facts, Row, evenly};
use crate::dashboard::findings::Findings;

const MOST_GOOD: usize = 40;
const MOST_OTHERS: usize = 160;
const MOST_VARIABLES: usize = 12;
const MOST_OUTPUTS: usize = 6;

/// Of the front, or of the best tenth.
fn good(facts: &Facts) -> Vec<u32> {
    if facts.has_front() {
        return evenly(&facts.front, MOST_GOOD);
    }
    let ranking = facts.ranking();
    evenly(&ranking[..ranking.len().div_ceil(10)], MOST_GOOD)
}

fn has_ended(row: &&Row) -> bool {
    row.has_succeeded() || row.has_failed()
}

/// In the order of drawing. The others are every so many, so that new results leave most in place.
pub(super) fn drawn(facts: &Facts) -> Vec<u32> {
    let stride = facts.rows.len().div_ceil(MOST_OTHERS).next_power_of_two();
    let (good, leader) = (good(facts), facts.leader.as_ref().map(|leader| leader.number));
    let others = facts.rows.iter().step_by(stride).filter(has_ended).map(|row| row.number);
    let others = others.filter(|number| !good.contains(number));
    others.chain(good.clone()).filter(|&number| Some(number) != leader).chain(leader).collect()
}

/// The places of the variables that get an axis; how many could; and whether a model chose them.
fn variables(facts: &Facts) -> (Vec<usize>, usize, bool) {
    let all = &facts.spec.variables;
    let mut free: Vec<usize> =
        (0..all.len()).filter(|&k| all[k].domain.only_value().is_none()).collect();
    let mut is_ranked = false;
    if let Findings::Found { insights, .. } = &facts.findings {
        free = insights[0].effects.iter().map(|effect| effect.variable).collect();
        is_ranked = true;
    }
    let count = free.len();
    free.truncate(MOST_VARIABLES);
    free.sort_unstable();
    (free, count, is_ranked)
}

pub(super) fn parallel(facts: &Facts) -> Markup {
    let rows: Vec<&Row> = drawn(facts).into_iter().filter_map(|number| facts.row(number)).collect();
    card("parallel", "Parallel coordinates", (!rows.is_empty()).then(|| chart(facts, &rows)))
}

fn chart(facts: &Facts, rows: &[&Row]) -> Markup {
    let ((variables, free, is_ranked), good) = (variables(facts), good(facts));
    let leader = facts.study.best.as_ref().filter(|_| !facts.has_front()).map(|best| best.number);
    let output = |k: usize| {
        let values: Vec<f64> = rows.iter().filter_map(|row| row.value(k)).collect();
        let musts: Vec<f64> = good.iter().filter_map(|&n| facts.row(n)?.value(k)).collect();
        (!values.is_empty()).then(|| Axis::robust(&facts.outputs[k], &values, &musts))
    };
    let outputs = (0..facts.spec.required_outputs().len().min(MOST_OUTPUTS)).map_while(output);
    let inputs = variables.iter().map(|&k| Axis::of(&facts.spec.variables[k]));
    let axes: Vec<Axis> = inputs.chain(outputs).collect();
    let class = |row: &Row| match () {
        () if Some(row.number) == leader => "best",
        () if good.contains(&row.number) => "feasible",
        () if row.is_feasible => "other",
        () if row.has_succeeded() => "infeasible",
        () => "failed",
    };
    let path = |row: &Row| {
        let design = facts.design(row.number)?;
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
            (linked(facts, row.number, &tip, html! { path.thread.(class(row)) d=[path(row)] {} }))
        }
    };
    let entry = |name: &str| rows.iter().any(|row| class(row) == name);
    let ended = facts.rows.iter().filter(has_ended).count();
    html! {
        (legend(&[
            (entry("best"), "thread best", "best"),
            (entry("feasible"), "thread feasible", if facts.has_front() { "on the front" } else { "best tenth" }),
            (entry("other"), "thread other", "others"),
            (entry("infeasible"), "thread infeasible", "infeasible"),
            (entry("failed"), "thread failed", "failed"),
        ]))
        .scroll { .parallel {
            .threads { (stretched(lines)) }
            @for (k, axis) in axes.iter().enumerate() { (pillar(axis, k >= variables.len())) }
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

fn pillar(axis: &Axis, is_output: bool) -> Markup {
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
