//! The best design beside the baseline: its outputs, its margins, and its place within the bounds.

use maud::{Markup, html};
use saea_core::study::{Domain, LinearConstraint, Value, Variable};

use super::axis::Axis;
use super::plot::{legend, share};
use super::words::{self, capitalised, exact, number, percent, rounded};
use super::{card, evaluation_link};
use crate::dashboard::baseline::Baseline;
use crate::dashboard::facts::{Design, Facts, Row};

/// A continuous variable this near to a bound, as a share of its range, sits on it.
const ON_BOUND: f64 = 1e-3;
/// A constraint with a smaller margin, as a share of its limit, is what holds the design back.
const ACTIVE: f64 = 0.01;
const HAIR: f64 = 1e-9;
const MOST_NAMED: usize = 12;

fn baseline_row(facts: &Facts) -> Option<&Row> {
    facts.baseline().map(|baseline| baseline.row)
}

fn baseline_label(facts: &Facts) -> &'static str {
    facts.baseline().map_or("first", Baseline::label)
}

pub(super) fn answer(facts: &Facts) -> Markup {
    let title = match (&facts.study.best, &facts.leader) {
        (None, Some(_)) => "Nearest to feasible".to_owned(),
        (Some(_), _) if facts.has_front() => format!("Best design in {}", facts.outputs[0]),
        _ => "Best design".to_owned(),
    };
    let content = match &facts.leader {
        None => html! { p.empty { "No simulation has succeeded yet." } },
        Some(leader) => html! {
            p.note.aside { "evaluation " (evaluation_link(facts, leader.number)) }
            @if let Some(baseline) = facts.baseline() {
                p.note {
                    "The baseline is evaluation " (evaluation_link(facts, baseline.row.number))
                    ": " (baseline.name()) "."
                }
            }
            (outputs(facts, leader))
            (variables(facts, leader))
        },
    };
    card("answer", &title, Some(content))
}

fn heading(facts: &Facts, what: &str, last: Markup) -> Markup {
    let leader = if facts.study.best.is_some() { "Best" } else { "Nearest" };
    html! {
        thead { tr { th { (what) } th.number { (capitalised(baseline_label(facts))) } th.number { (leader) } th { (last) } } }
    }
}

fn outputs(facts: &Facts, leader: &Design) -> Markup {
    let (spec, start) = (&facts.spec, baseline_row(facts));
    let start_design = start.and_then(|row| facts.design(row.number));
    let estimates = facts.study.forecast.as_ref().map_or(&[][..], |it| &it.estimates);
    let required = spec.required_outputs();
    let sum = |terms: &[(String, f64)], design: &[Value]| {
        let place = |name: &String| spec.variables.iter().position(|it| it.name == *name);
        let term =
            |(name, weight): &(String, f64)| Some(weight * design.get(place(name)?)?.as_f64()?);
        terms.iter().map(term).sum::<Option<f64>>()
    };
    let best_design: Vec<Value> = leader.variables.values().cloned().collect();
    let has_limits = !spec.constraints.is_empty() || !spec.linear.is_empty();
    html! {
        .scroll { table.design {
            (heading(facts, "Output", html! { @if has_limits { "Change, or margin" } @else { "Change" } }))
            @for (column, name) in required.iter().enumerate() {
                @let expected = estimates.iter().find(|it| it.output == *name);
                @let observed = leader.outputs.get(name);
                @let value = expected.map(|it| it.value).or(observed.and_then(Value::as_f64));
                @let limit = spec.constraints.iter().find(|it| it.output == *name);
                tr {
                    th title=(name) { (name) }
                    td.number {
                        @if let Some(value) = start.and_then(|row| row.output(column)) { (exact(value)) }
                        @else if start.is_some_and(Row::has_failed) { "failed" }
                    }
                    td.number.lead {
                        @if let Some(it) = expected { (rounded(it.value, 4)) " ± " (rounded(it.standard_error, 2)) }
                        @else if let Some(value) = observed { (exact(value)) }
                    }
                    td {
                        @if let Some((limit, value)) = limit.zip(value) { (margin(value, limit.band().0, limit.band().1)) }
                        @else if let Some((_, value)) = expected.zip(observed) { "observed " (exact(value)) }
                        @else { (facts.baseline().and_then(|it| it.change(facts, column)).unwrap_or_default()) }
                    }
                }
            }
            @for limit in &spec.linear {
                @let value = tidied(sum(&limit.terms, &best_design).unwrap_or_default(), limit);
                tr {
                    th title=(limit.expression()) { (limit.expression()) }
                    td.number { (start_design.and_then(|it| sum(&limit.terms, it)).map(|it| number(tidied(it, limit))).unwrap_or_default()) }
                    td.number.lead { (number(value)) }
                    td { (margin(value, limit.min, limit.max)) }
                }
            }
        } }
    }
}

/// Every design keeps a linear constraint, so only rounding puts its `sum` a hair off the limit.
fn tidied(sum: f64, LinearConstraint { min, max, .. }: &LinearConstraint) -> f64 {
    let sum = sum.max(min.unwrap_or(sum)).min(max.unwrap_or(f64::MAX));
    min.iter().chain(max).copied().find(|limit| (sum - limit).abs() < HAIR).unwrap_or(sum)
}

/// The distance to the nearer limit.
fn margin(value: f64, min: Option<f64>, max: Option<f64>) -> Markup {
    let sides =
        [min.map(|min| (value - min, min, "min")), max.map(|max| (max - value, max, "max"))];
    let nearer = sides.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0));
    let Some((room, limit, side)) = nearer else { return html! {} };
    let size = if limit == 0.0 { rounded(room.abs(), 3) } else { percent((room / limit).abs()) };
    let way = if value < limit { "under" } else { "over" };
    html! {
        @if room == 0.0 { "at" } @else { span title=(room.abs()) { (size) } " " (way) }
        " " (side) " " (number(limit)) " "
        @if room < 0.0 { span.badge.bad { "violated" } }
        @else if room <= ACTIVE * limit.abs() { span.badge.warn { "active" } }
    }
}

/// `min` or `max`, if `value` sits there.
fn bound(variable: &Variable, value: &Value) -> Option<&'static str> {
    let x = value.as_f64().filter(|_| variable.domain.only_value().is_none())?;
    let (at_min, at_max) = match variable.domain {
        Domain::Continuous { .. } => {
            let place = Axis::of(variable).place(x);
            (place <= ON_BOUND, place >= 1.0 - ON_BOUND)
        }
        Domain::Integer { min, max, .. } => (x == min as f64, x == max as f64),
        Domain::Stepped { min, max, step, .. } => {
            (x < min + step / 2.0, x + 0.999_999 * step > max)
        }
        _ => return None,
    };
    at_min.then_some("min").or(at_max.then_some("max"))
}

fn variables(facts: &Facts, leader: &Design) -> Markup {
    let start = baseline_row(facts).and_then(|row| facts.design(row.number)).unwrap_or_default();
    let pairs = || facts.spec.variables.iter().zip(leader.variables.values());
    let bounded = pairs().filter(|(variable, value)| bound(variable, value).is_some());
    let bounded: Vec<&str> = bounded.map(|(variable, _)| variable.name.as_str()).collect();
    let key = legend(&[
        (!start.is_empty(), "dot start", baseline_label(facts)),
        (true, "dot feasible", "best"),
    ]);
    html! {
        .scroll.tall { table.design {
            (heading(facts, "Variable", key))
            @for (k, (variable, value)) in pairs().enumerate() {
                tr {
                    th title=(variable.name) { (variable.name) }
                    td.number { @if let Some(value) = start.get(k) { (exact(value)) } }
                    td.number.lead { (exact(value)) }
                    td { (gauge(variable, start.get(k), value)) }
                }
            }
        } }
        p.note {
            @if bounded.is_empty() { "No variable sits on a bound." } @else {
                "On a bound: " (words::shortened(&bounded[..bounded.len().min(MOST_NAMED)].join(", "), 300))
                @if bounded.len() > MOST_NAMED { " and " (bounded.len() - MOST_NAMED) " more" }
                ". Wider bounds may hold a better design."
            }
        }
    }
}

fn gauge(variable: &Variable, start: Option<&Value>, best: &Value) -> Markup {
    let (axis, bound) = (Axis::of(variable), bound(variable, best));
    let [low, high] = axis.ends();
    html! {
        @if variable.domain.only_value().is_some() { span.note { "fixed" } }
        @else if let Domain::Choices(all) = &variable.domain { span.note { "one of " (all.len()) } }
        @else {
            .gauge {
                span.reached[bound == Some("min")] { (low) }
                svg {
                    line.edge x2="100%" y1="50%" y2="50%" {}
                    @if let Some(start) = start { circle.start cx=(share(axis.place_value(start))) cy="50%" r="3" {} }
                    circle.feasible cx=(share(axis.place_value(best))) cy="50%" r="4.5" {}
                }
                span.reached[bound == Some("max")] { (high) }
            }
        }
    }
}
