//! Shows the best design beside the baseline: its outputs, its constraint margins, and its position
//! within the bounds.

use maud::{Markup, html};
use saea_core::study::{Domain, LinearConstraint, Value, Variable};

use super::axis::Axis;
use super::format::{capitalised, exact, number, percent, rounded};
use super::plot::{legend, share};
use super::widgets::{card, evaluation_link};
use crate::dashboard::baseline::Baseline;
use crate::dashboard::shorten::shortened;
use crate::dashboard::study_data::{Design, Row, StudyData};

/// A continuous variable is on a bound if it is within this fraction of its range.
const ON_BOUND: f64 = 1e-3;
/// A constraint is active if its margin is below this fraction of its limit.
const ACTIVE: f64 = 0.01;
const ROUNDING_ERROR: f64 = 1e-9;
const MAX_NAMED: usize = 12;

fn baseline_row(data: &StudyData) -> Option<&Row> {
    data.baseline().map(|baseline| baseline.row)
}

fn baseline_label(data: &StudyData) -> &'static str {
    data.baseline().map_or("first", Baseline::label)
}

pub(super) fn best_design(data: &StudyData) -> Markup {
    let title = match (&data.study.best, &data.incumbent) {
        (None, Some(_)) => "Nearest to feasible".to_owned(),
        (Some(_), _) if data.has_front() => format!("Best design in {}", data.outputs[0]),
        _ => "Best design".to_owned(),
    };
    let content = match &data.incumbent {
        None => html! { p.empty { "No simulation has succeeded yet." } },
        Some(incumbent) => html! {
            p.note.aside { "evaluation " (evaluation_link(data, incumbent.number)) }
            @if let Some(baseline) = data.baseline() {
                p.note {
                    "The baseline is evaluation " (evaluation_link(data, baseline.row.number))
                    ": " (baseline.name()) "."
                }
            }
            (outputs(data, incumbent))
            (variables(data, incumbent))
        },
    };
    card("best", &title, Some(content))
}

fn heading(data: &StudyData, what: &str, last: Markup) -> Markup {
    let incumbent = if data.study.best.is_some() { "Best" } else { "Nearest" };
    html! {
        thead { tr { th { (what) } th.number { (capitalised(baseline_label(data))) } th.number { (incumbent) } th { (last) } } }
    }
}

fn outputs(data: &StudyData, incumbent: &Design) -> Markup {
    let (spec, start) = (&data.spec, baseline_row(data));
    let start_design = start.and_then(|row| data.design(row.number));
    let estimates = data.study.forecast.as_ref().map_or(&[][..], |it| &it.estimates);
    let required = spec.required_outputs();
    let sum = |terms: &[(String, f64)], design: &[Value]| {
        let place = |name: &String| spec.variables.iter().position(|it| it.name == *name);
        let term =
            |(name, weight): &(String, f64)| Some(weight * design.get(place(name)?)?.as_f64()?);
        terms.iter().map(term).sum::<Option<f64>>()
    };
    let best_design: Vec<Value> = incumbent.variables.values().cloned().collect();
    let has_limits = !spec.constraints.is_empty() || !spec.linear.is_empty();
    html! {
        .scroll { table.design {
            (heading(data, "Output", html! { @if has_limits { "Change, or margin" } @else { "Change" } }))
            @for (column, name) in required.iter().enumerate() {
                @let expected = estimates.iter().find(|it| it.output == *name);
                @let observed = incumbent.outputs.get(name);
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
                        @else { (data.baseline().and_then(|it| it.change(data, column)).unwrap_or_default()) }
                    }
                }
            }
            @for limit in &spec.linear {
                @let value = without_rounding_error(sum(&limit.terms, &best_design).unwrap_or_default(), limit);
                tr {
                    th title=(limit.expression()) { (limit.expression()) }
                    td.number { (start_design.and_then(|it| sum(&limit.terms, it)).map(|it| number(without_rounding_error(it, limit))).unwrap_or_default()) }
                    td.number.lead { (number(value)) }
                    td { (margin(value, limit.min, limit.max)) }
                }
            }
        } }
    }
}

/// Removes rounding errors from the `sum` of a linear constraint, which every design satisfies.
fn without_rounding_error(sum: f64, LinearConstraint { min, max, .. }: &LinearConstraint) -> f64 {
    let sum = sum.max(min.unwrap_or(sum)).min(max.unwrap_or(f64::MAX));
    min.iter().chain(max).copied().find(|limit| (sum - limit).abs() < ROUNDING_ERROR).unwrap_or(sum)
}

/// The distance to the nearer limit.
fn margin(value: f64, min: Option<f64>, max: Option<f64>) -> Markup {
    let sides =
        [min.map(|min| (value - min, min, "min")), max.map(|max| (max - value, max, "max"))];
    let nearer = sides.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0));
    let Some((slack, limit, side)) = nearer else { return html! {} };
    let size = if limit == 0.0 { rounded(slack.abs(), 3) } else { percent((slack / limit).abs()) };
    let direction = if value < limit { "under" } else { "over" };
    html! {
        @if slack == 0.0 { "at" } @else { span title=(slack.abs()) { (size) } " " (direction) }
        " " (side) " " (number(limit)) " "
        @if slack < 0.0 { span.badge.bad { "violated" } }
        @else if slack <= ACTIVE * limit.abs() { span.badge.warn { "active" } }
    }
}

/// Returns `min` or `max` if `value` is on that bound.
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

fn variables(data: &StudyData, incumbent: &Design) -> Markup {
    let start = baseline_row(data).and_then(|row| data.design(row.number)).unwrap_or_default();
    let pairs = || data.spec.variables.iter().zip(incumbent.variables.values());
    let bounded = pairs().filter(|(variable, value)| bound(variable, value).is_some());
    let bounded: Vec<&str> = bounded.map(|(variable, _)| variable.name.as_str()).collect();
    let key = legend(&[
        (!start.is_empty(), "dot start", baseline_label(data)),
        (true, "dot feasible", "best"),
    ]);
    html! {
        .scroll.tall { table.design {
            (heading(data, "Variable", key))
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
            @if bounded.is_empty() { "No variable is on a bound." } @else {
                "On a bound: " (shortened(&bounded[..bounded.len().min(MAX_NAMED)].join(", "), 300))
                @if bounded.len() > MAX_NAMED { " and " (bounded.len() - MAX_NAMED) " more" }
                ". Wider bounds may allow a better design."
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
