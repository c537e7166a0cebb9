//! Shows the sensitivity analysis: each variable's importance, slices, and the model's accuracy.

use maud::{Markup, html};
use saea_core::insight::{Accuracy, Effect, Insight, Prediction, Reliability};

use super::axis::{Axis, extremes};
use super::format::{counted, rounded};
use super::plot::{Size, dots, legend, line, plot, share};
use super::widgets::{card, evaluation_link};
use crate::dashboard::sensitivity::Sensitivity;
use crate::dashboard::study_data::{Row, StudyData};

const MAX_BARS: usize = 12;

pub(super) fn insight(data: &StudyData) -> Markup {
    let content = match &data.sensitivity {
        Sensitivity::Pending => html! { p.empty { "Fitting a model to the results…" } },
        Sensitivity::Unavailable(reason) => {
            html! { p.empty { "There is no model: " (reason) "." } }
        }
        Sensitivity::Fitted { insights, centre } => html! {
            @for (k, insight) in insights.iter().enumerate() {
                @let is_objective = data.spec.objectives.iter().any(|it| it.output == insight.output);
                details.model id={ "model-" (k) } open[k == 0 || (is_objective && !data.is_live)] {
                    summary { b { (insight.output) } " " (reliability_badge(insight.accuracy.reliability)) }
                    (warning(insight))
                    .halves { (importance(data, insight)) (accuracy(insight)) }
                    (slices(data, insight, *centre))
                }
            }
        },
    };
    card("insight", "Which variables matter", data.incumbent.is_some().then_some(content))
}

fn reliability_badge(reliability: Reliability) -> Markup {
    let (tone, words) = match reliability {
        Reliability::Good => ("good", "accurate model"),
        Reliability::Rough => ("warn", "rough model"),
        Reliability::Poor => ("bad", "poor model"),
        Reliability::Unproven => ("bad", "too few results"),
    };
    html! { span.badge.(tone) { (words) } }
}

fn warning(Insight { accuracy, effects, .. }: &Insight) -> Markup {
    html! {
        @match accuracy.reliability {
            Reliability::Good => {}
            Reliability::Rough => p.notice.warn {
                b { "Read this as a hint." } " The model captures only the broad trends."
            },
            Reliability::Poor => p.notice.bad {
                b { "Do not trust this model." }
                " Its predictions for unseen designs are poor, so the importances and the slices \
                 may be wrong. The best design is a real result, and does not depend on it."
            },
            Reliability::Unproven => p.notice.bad {
                b { "Do not trust this model yet." } " It has seen "
                (counted(accuracy.held_out.len(), "distinct design")) ", too few to check it in "
                (counted(effects.len(), "variable")) "."
            },
        }
    }
}

fn importance(data: &StudyData, Insight { effects, output, .. }: &Insight) -> Markup {
    let (shown, rest) = effects.split_at(effects.len().min(MAX_BARS));
    let longest = shown.first().map_or(0.0, |effect| effect.indices.total).max(0.01);
    let points = |share: f64| format!("{:.1}%", 100.0 * share);
    html! {
        div {
            h3 { "Importance" }
            (legend(&[(true, "bar feasible", "alone"), (true, "bar joint", "together with others")]))
            .bars {
                @for Effect { variable, indices: part, .. } in shown {
                    @let name = &data.spec.variables[*variable].name;
                    span title=(name) { (name) }
                    svg {
                        title { (points(part.first_order)) " alone, " (points(part.total)) " in all" }
                        rect.bar.joint width=(share(part.total / longest)) height="100%" {}
                        rect.bar.feasible width=(share(part.first_order / longest)) height="100%" {}
                    }
                    span.number { (points(part.total)) }
                }
            }
            p.note {
                "Each variable's share of the variance of " (output) " over the whole search space"
                " (Sobol indices). "
                @if !data.spec.linear.is_empty() { "That includes designs that the linear constraints rule out. " }
                @if data.rows.iter().any(Row::has_failed) { "The model does not know where simulations fail. " }
                @if let Some(next) = rest.first() {
                    "None of the other " (rest.len()) " has more than " (points(next.indices.total)) "."
                }
            }
        }
    }
}

fn accuracy(Insight { accuracy, output, fitted, .. }: &Insight) -> Markup {
    let Accuracy { held_out, q_squared, error, .. } = accuracy;
    let results: Vec<f64> = held_out.iter().map(|check| check.0).collect();
    let is_log = Axis::robust("", &results, &results).is_log();
    let predictions = held_out.iter().map(|check| check.1).filter(|_| !is_log);
    let x = Axis::over("", predictions.chain(results), is_log);
    let [x, y] = ["Simulated", "Predicted"]
        .map(|kind| x.clone().with_margin().labelled(format!("{kind} {output}")));
    let marks = html! {
        path.line.limit d=(line([(0.0, 0.0), (1.0, 1.0)])) {}
        path.dot.feasible d=(dots(held_out.iter().map(|&(result, prediction)| (x.place(result), y.place(prediction))))) {}
    };
    html! {
        div {
            h3 { "Accuracy on unseen designs" }
            @if !held_out.is_empty() { (plot(&x, &y, Size::Medium, marks)) }
            p.note {
                "Cross-validated on " (counted(held_out.len(), "distinct design")) " among the model's " (fitted)
                " results: it explains "
                b { @if *q_squared > 0.0 { ((100.0 * q_squared).floor()) "%" } @else { "none" } }
                " of their variance, with a typical error of " (rounded(*error, 2)) "."
            }
        }
    }
}

fn slices(data: &StudyData, Insight { effects, output, .. }: &Insight, centre: u32) -> Markup {
    let sliced = || effects.iter().filter(|effect| !effect.slice.is_empty());
    let predictions = || sliced().flat_map(|effect| &effect.slice).map(|(_, at)| at);
    let column = data.outputs.get_index_of(output);
    let own = data.row(centre).zip(column).and_then(|(row, column)| row.value(column));
    // All slices share one y axis, so that slopes can be compared. It contains the curves, and the
    // bands unless they are very wide.
    let (low, high) = extremes(predictions().map(|at| at.value).chain(own));
    let reach = high / 2.0 - low / 2.0;
    let ends = predictions().flat_map(|at| [at.low.max(low - reach), at.high.min(high + reach)]);
    let y = Axis::over(output, ends.chain([low, high]), false).with_margin();
    let limit = data.spec.constraints.iter().find(|it| it.output == *output);
    let limits = limit.into_iter().flat_map(|it| [it.min, it.max]).flatten();
    let limits: Vec<f64> = limits.filter(|&limit| y.holds(limit)).map(|it| y.place(it)).collect();
    html! {
        h3 { "Slices through evaluation " (evaluation_link(data, centre)) }
        (legend(&[
            (true, "line mean", "predicted, as one variable moves"),
            (true, "band", "95% range"),
            (true, "dot best large", "simulated"),
            (!limits.is_empty(), "line limit", "limit"),
        ]))
        .slices {
            @for effect in sliced() {
                @let x = Axis::of(&data.spec.variables[effect.variable]);
                @let value = data.design(centre).map(|design| &design[effect.variable]);
                (plot(&x, &y, Size::Small, html! {
                    (curve(effect, &x, &y))
                    @for &limit in &limits { path.line.limit d=(line([(0.0, limit), (1.0, limit)])) {} }
                    @if let Some((value, own)) = value.zip(own) {
                        path.dot.best.large d=(dots([(x.place_value(value), y.place(own))])) {}
                    }
                }))
            }
        }
    }
}

/// Choices have no order, so each is drawn as a separate horizontal segment.
fn curve(Effect { slice, .. }: &Effect, x: &Axis, y: &Axis) -> Markup {
    let mut pieces =
        vec![Vec::from_iter(slice.iter().map(|(value, at)| (x.place_value(value), at)))];
    if x.has_choices() {
        let half = 0.3 / slice.len() as f64;
        pieces = pieces[0].iter().map(|&(u, at)| vec![(u - half, at), (u + half, at)]).collect();
    }
    html! {
        @for piece in pieces {
            @let along = |part: fn(&Prediction) -> f64| piece.iter().map(move |&(u, at)| (u, y.place(part(at))));
            path.band d=(line(along(|at| at.low).chain(along(|at| at.high).rev()))) {}
            path.line.mean d=(line(along(|at| at.value))) {}
        }
    }
}
