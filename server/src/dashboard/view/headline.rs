//! The top of a study's page: its state and its key figures.

use maud::{Markup, html};
use saea_formats::table::export::enum_label;
use saea_proto::convert::decode_duration;
use saea_proto::v1::{Counts, StudyState};

use super::format::{capitalised, counted, number, prose, rounded, span, timestamp};
use super::improvement;
use super::plot::share;
use super::widgets::badge;
use crate::dashboard::study_data::{MAX_ROWS, StudyData, millis};
use crate::dashboard::time_left::time_left;

pub(super) fn headline(data: &StudyData) -> Markup {
    let (spec, study) = (&data.spec, &data.study);
    let objectives = spec.objectives.iter().map(|objective| {
        let mut objective = objective.clone();
        objective.reference = None;
        objective.to_string()
    });
    let needs_attention = matches!(study.state(), StudyState::Paused | StudyState::Failed);
    // The failures have a section of their own, and the warnings stand above the notes.
    let notes = study.notes.iter().filter(|note| !note.starts_with("the latest failure"));
    let notes = notes.filter(|note| !study.warnings.contains(note));
    html! {
        header #headline {
            h1 { (spec.name) " " (badge(&enum_label(study.state().as_str_name()))) }
            p.note {
                (capitalised(&objectives.collect::<Vec<_>>().join(", ")))
                " · " (counted(spec.variables.len(), "variable"))
                " · simulator " (spec.simulator.name) " · algorithm " (spec.algorithm)
                " · submitted " (timestamp(study.create_time.map(millis).unwrap_or_default()))
            }
            @for warning in &study.warnings {
                p.notice.bad role="alert" { strong { "Warning: " } (prose(warning)) }
            }
            @if needs_attention { p.notice.warn { (prose(&capitalised(&study.reason))) } }
            @if !study.waiting.is_empty() { p.notice { (prose(&capitalised(&study.waiting))) } }
            @for note in notes {
                p.notice.warn { (prose(&capitalised(note))) }
            }
            @if data.rows.len() == MAX_ROWS as usize {
                p.notice { "The plots and the table end at evaluation " (MAX_ROWS) "." }
            }
            .tiles { (best(data)) (progress(data)) (budget(data)) (time(data)) (workers(data)) }
        }
    }
}

fn tile(label: &str, figure: &str, detail: Markup) -> Markup {
    html! { .tile { h3 title=(label) { (label) } p.figure { (figure) } div.note { (detail) } } }
}

/// The best value of the first objective. In a noisy study, it is the recommendation's expected
/// value.
pub(super) fn best_value(data: &StudyData) -> Option<String> {
    if let Some(expected) = data.study.forecast.as_ref().and_then(|it| it.estimates.first()) {
        return Some(format!(
            "{} ± {}",
            rounded(expected.value, 4),
            rounded(expected.standard_error, 2)
        ));
    }
    let incumbent = data.incumbent.as_ref().filter(|_| data.study.best.is_some())?;
    Some(number(incumbent.outputs.get(data.outputs.first()?)?.as_f64()?))
}

fn best(data: &StudyData) -> Markup {
    if let Some(front) = &data.study.front {
        let detail = html! { "hypervolume " (number(front.hypervolume)) };
        return tile("Pareto front", &counted(front.size, "design"), detail);
    }
    let label = format!("Best {}", data.outputs.first().map_or("", String::as_str));
    let Some(value) = best_value(data) else {
        let why = if data.incumbent.is_some() { "no design is feasible" } else { "no result yet" };
        return tile(&label, "–", html! { (why) });
    };
    let detail = match (improvement::over_baseline(data), &data.study.forecast) {
        (_, Some(_)) => "expected, ± one standard error".to_owned(),
        (Some(gain), _) => gain,
        (None, _) => format!("in evaluation {}", data.incumbent.as_ref().map_or(0, |it| it.number)),
    };
    tile(&label, &value, html! { (detail) })
}

/// Shows recent progress, which helps the user to decide whether more evaluations are worthwhile.
fn progress(data: &StudyData) -> Markup {
    let (figure, detail) = improvement::recent_progress(data);
    tile("Recent progress", &figure, html! { (detail) })
}

pub(super) fn ended(counts: Counts) -> (u32, u32) {
    let failed = counts.failed + counts.timed_out + counts.lost;
    (counts.succeeded + failed, failed)
}

/// The budget as a bar: successes, failures, and what is running.
pub(super) fn meter(data: &StudyData) -> Markup {
    let (counts, (ended, _)) = (data.counts(), ended(data.counts()));
    let parts =
        [("running", ended + counts.running), ("failed", ended), ("feasible", counts.succeeded)];
    html! {
        svg.meter aria-hidden="true" {
            rect.track width="100%" height="100%" {}
            @for (class, count) in parts {
                rect.bar.(class) width=(share(f64::from(count) / f64::from(data.spec.budget))) height="100%" {}
            }
        }
    }
}

fn budget(data: &StudyData) -> Markup {
    let (counts, (ended, failed)) = (data.counts(), ended(data.counts()));
    let kinds = [(failed, "failed"), (counts.running, "running"), (counts.imported, "imported")];
    let kinds =
        kinds.iter().filter(|kind| kind.0 > 0).map(|(count, kind)| format!("{count} {kind}"));
    let detail = html! { (meter(data)) (kinds.collect::<Vec<_>>().join(", ")) };
    tile("Budget used", &format!("{ended} of {}", data.spec.budget), detail)
}

fn time(data: &StudyData) -> Markup {
    let elapsed = span(data.study.elapsed.map(decode_duration).unwrap_or_default().as_secs_f64());
    match (data.study.state(), time_left(data).filter(|_| data.slots != Some(0))) {
        (StudyState::Running, Some(left)) => {
            tile("Time left", &span(left), html! { "at the current rate, after " (elapsed) })
        }
        (StudyState::Running, None) => {
            tile("Time left", "–", html! { "not known; " (elapsed) " so far" })
        }
        (StudyState::Paused | StudyState::Failed, _) => {
            tile("Time taken", &elapsed, html! { "so far" })
        }
        _ => tile("Time taken", &elapsed, prose(&data.study.reason)),
    }
}

fn workers(data: &StudyData) -> Markup {
    let mut seconds: Vec<f64> = data.rows.iter().filter_map(|row| row.seconds).collect();
    seconds.sort_unstable_by(f64::total_cmp);
    let detail = html! {
        @if let Some(&median) = seconds.get(seconds.len() / 2) { "a typical run takes " (span(median)) }
    };
    let running = data.counts().running;
    match data.slots {
        Some(0) if running == 0 => tile("Busy slots", "No worker", detail),
        Some(slots) => tile("Busy slots", &format!("{running} of {}", slots.max(running)), detail),
        None => tile("Workers", &data.workers.len().to_string(), detail),
    }
}
