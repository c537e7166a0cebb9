//! The top of a study's page: how it stands, in a few figures.

use maud::{Markup, html};
use saea_formats::table::export::enum_label;
use saea_proto::convert::decode_duration;
use saea_proto::v1::{Counts, StudyState};

use super::plot::share;
use super::words::{capitalised, counted, moment, number, prose, rounded, span};
use super::{badge, gain};
use crate::dashboard::facts::{Facts, MOST_ROWS, millis};
use crate::dashboard::pace::time_left;

pub(super) fn headline(facts: &Facts) -> Markup {
    let (spec, study) = (&facts.spec, &facts.study);
    let goals = spec.objectives.iter().map(|goal| {
        let mut goal = goal.clone();
        goal.reference = None;
        goal.to_string()
    });
    let is_trouble = matches!(study.state(), StudyState::Paused | StudyState::Failed);
    // The failures have a section of their own, and the warnings stand above the notes.
    let notes = study.notes.iter().filter(|note| !note.starts_with("the latest failure"));
    let notes = notes.filter(|note| !study.warnings.contains(note));
    html! {
        header #headline {
            h1 { (spec.name) " " (badge(&enum_label(study.state().as_str_name()))) }
            p.note {
                (capitalised(&goals.collect::<Vec<_>>().join(", ")))
                " · " (counted(spec.variables.len(), "variable"))
                " · simulator " (spec.simulator.name) " · algorithm " (spec.algorithm)
                " · submitted " (moment(study.create_time.map(millis).unwrap_or_default()))
            }
            @for warning in &study.warnings {
                p.notice.bad role="alert" { strong { "Warning: " } (prose(warning)) }
            }
            @if is_trouble { p.notice.warn { (prose(&capitalised(&study.reason))) } }
            @if !study.waiting.is_empty() { p.notice { (prose(&capitalised(&study.waiting))) } }
            @for note in notes {
                p.notice.warn { (prose(&capitalised(note))) }
            }
            @if facts.rows.len() == MOST_ROWS as usize {
                p.notice { "The plots and the table end at evaluation " (MOST_ROWS) "." }
            }
            .tiles { (best(facts)) (progress(facts)) (budget(facts)) (time(facts)) (workers(facts)) }
        }
    }
}

fn tile(label: &str, figure: &str, detail: Markup) -> Markup {
    html! { .tile { h3 title=(label) { (label) } p.figure { (figure) } div.note { (detail) } } }
}

/// The first objective's best value; in a noisy study, as it is expected to be.
pub(super) fn best_value(facts: &Facts) -> Option<String> {
    if let Some(expected) = facts.study.forecast.as_ref().and_then(|it| it.estimates.first()) {
        return Some(format!(
            "{} ± {}",
            rounded(expected.value, 4),
            rounded(expected.standard_error, 2)
        ));
    }
    let leader = facts.leader.as_ref().filter(|_| facts.study.best.is_some())?;
    Some(number(leader.outputs.get(facts.outputs.first()?)?.as_f64()?))
}

fn best(facts: &Facts) -> Markup {
    if let Some(front) = &facts.study.front {
        let detail = html! { "hypervolume " (number(front.hypervolume)) };
        return tile("Pareto front", &counted(front.size, "design"), detail);
    }
    let label = format!("Best {}", facts.outputs.first().map_or("", String::as_str));
    let Some(value) = best_value(facts) else {
        let why = if facts.leader.is_some() { "no design is feasible" } else { "no result yet" };
        return tile(&label, "–", html! { (why) });
    };
    let detail = match (gain::gain(facts), &facts.study.forecast) {
        (_, Some(_)) => "expected, ± one standard error".to_owned(),
        (Some(gain), _) => gain,
        (None, _) => format!("in evaluation {}", facts.leader.as_ref().map_or(0, |it| it.number)),
    };
    tile(&label, &value, html! { (detail) })
}

/// Whether more evaluations seem worth their price.
fn progress(facts: &Facts) -> Markup {
    let (figure, detail) = gain::recent_progress(facts);
    tile("Recent progress", &figure, html! { (detail) })
}

pub(super) fn ended(counts: Counts) -> (u32, u32) {
    let failed = counts.failed + counts.timed_out + counts.lost;
    (counts.succeeded + failed, failed)
}

/// The budget as a bar: successes, failures, and what is running.
pub(super) fn meter(facts: &Facts) -> Markup {
    let (counts, (ended, _)) = (facts.counts(), ended(facts.counts()));
    let parts =
        [("running", ended + counts.running), ("failed", ended), ("feasible", counts.succeeded)];
    html! {
        svg.meter aria-hidden="true" {
            rect.track width="100%" height="100%" {}
            @for (class, count) in parts {
                rect.bar.(class) width=(share(f64::from(count) / f64::from(facts.spec.budget))) height="100%" {}
            }
        }
    }
}

fn budget(facts: &Facts) -> Markup {
    let (counts, (ended, failed)) = (facts.counts(), ended(facts.counts()));
    let kinds =
        [(failed, "failed"), (counts.running, "running"), (counts.imported, "imported free")];
    let kinds =
        kinds.iter().filter(|kind| kind.0 > 0).map(|(count, kind)| format!("{count} {kind}"));
    let detail = html! { (meter(facts)) (kinds.collect::<Vec<_>>().join(", ")) };
    tile("Budget used", &format!("{ended} of {}", facts.spec.budget), detail)
}

fn time(facts: &Facts) -> Markup {
    let elapsed = span(facts.study.elapsed.map(decode_duration).unwrap_or_default().as_secs_f64());
    match (facts.study.state(), time_left(facts).filter(|_| facts.slots != Some(0))) {
        (StudyState::Running, Some(left)) => {
            tile("Time left", &span(left), html! { "at the present pace, after " (elapsed) })
        }
        (StudyState::Running, None) => {
            tile("Time left", "–", html! { "not known; " (elapsed) " so far" })
        }
        (StudyState::Paused | StudyState::Failed, _) => {
            tile("Time taken", &elapsed, html! { "so far" })
        }
        _ => tile("Time taken", &elapsed, prose(&facts.study.reason)),
    }
}

fn workers(facts: &Facts) -> Markup {
    let mut seconds: Vec<f64> = facts.rows.iter().filter_map(|row| row.seconds).collect();
    seconds.sort_unstable_by(f64::total_cmp);
    let detail = html! {
        @if let Some(&median) = seconds.get(seconds.len() / 2) { "a typical run takes " (span(median)) }
    };
    let running = facts.counts().running;
    match facts.slots {
        Some(0) if running == 0 => tile("Busy slots", "No worker", detail),
        Some(slots) => tile("Busy slots", &format!("{running} of {}", slots.max(running)), detail),
        None => tile("Workers", &facts.workers.len().to_string(), detail),
    }
}
