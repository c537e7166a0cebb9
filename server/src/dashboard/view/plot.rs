//! Draws a plot as SVG that fits any width. Axes are placed in percent, so their text keeps its
//! size. Marks lie in a square that is stretched, but their strokes are not.

use std::collections::HashSet;
use std::fmt::Write;

use maud::{Markup, html};

use super::axis::Axis;
use super::widgets::evaluation_address;
use crate::dashboard::shorten::shortened;
use crate::dashboard::study_data::StudyData;

/// The side of the marks' square.
pub(super) const SIDE: f64 = 1000.0;
/// Up to this many marks each get a tooltip and a link.
pub(super) const MAX_LINKED: usize = 300;
/// With more marks than this, those that nearly cover each other are drawn once.
const MAX_DOTS: usize = 3000;

/// From 0 to 1, rightwards and upwards.
pub(super) type Place = (f64, f64);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Size {
    Large,
    Medium,
    Small,
}

pub(super) fn plot(x: &Axis, y: &Axis, size: Size, marks: Markup) -> Markup {
    let (class, across, up, letters) = match size {
        Size::Large => ("large", 7, 8, 36),
        Size::Medium => ("medium", 6, 6, 28),
        Size::Small => ("small", 4, 5, 20),
    };
    let (across, up) = (x.ticks(across), y.ticks(up));
    let room = if x.has_choices() { 30 / across.len().max(1) } else { 12 };
    let label =
        |axis: &Axis| shortened(&axis.label, letters) + if axis.is_log() { " (log)" } else { "" };
    let widest = up.iter().map(|tick| tick.1.len()).max().unwrap_or(0).clamp(3, 9);
    html! {
        .plot.(class).wide[widest > 5] {
            svg role="group" aria-label={ (y.label) " against " (x.label) } {
                @for (place, text) in &up {
                    @let at = share(1.0 - place);
                    line.grid x2="100%" y1=(at) y2=(at) {}
                    text.tick.end x="-7" y=(at) dy="4" { (text) }
                }
                @for (place, text) in &across {
                    @let at = share(*place);
                    line.grid x1=(at) x2=(at) y2="100%" {}
                    text.tick.middle x=(at) y="100%" dy="16" { (shortened(text, room)) }
                }
                line.edge x2="100%" y1="100%" y2="100%" {}
                text.label.middle x="50%" y="100%" dy="34" { (label(x)) }
                svg y="50%" {
                    text.label.middle transform="rotate(-90)" y={ "-" (7 * widest + 18) } { (label(y)) }
                }
                (stretched(marks))
            }
        }
    }
}

pub(super) fn stretched(marks: Markup) -> Markup {
    html! { svg.marks viewBox="0 0 1000 1000" preserveAspectRatio="none" { (marks) } }
}

pub(super) fn share(place: f64) -> String {
    format!("{:.1}%", 100.0 * place)
}

pub(super) fn whole((x, y): Place) -> (i32, i32) {
    ((x * SIDE).round() as i32, ((1.0 - y) * SIDE).round() as i32)
}

/// The path through `places`.
pub(super) fn line(places: impl IntoIterator<Item = Place>) -> String {
    let mut corners: Vec<_> = places.into_iter().map(whole).collect();
    corners.dedup();
    let mut path = String::new();
    for (x, y) in corners {
        write!(path, "{}{x} {y}", if path.is_empty() { 'M' } else { ' ' }).ok();
    }
    path
}

/// The path that keeps each height until the next place.
pub(super) fn stairs(places: &[Place]) -> String {
    let steps = places.array_windows().flat_map(|&[from, to]| [(to.0, from.1), to]);
    line(places.first().copied().into_iter().chain(steps))
}

/// A path of very short strokes, which their line caps turn into dots.
pub(super) fn dots(places: impl IntoIterator<Item = Place>) -> String {
    let mut dots: Vec<_> = places.into_iter().map(whole).collect();
    let mut cell = 2;
    while dots.len() > MAX_DOTS {
        let mut taken = HashSet::new();
        dots.retain(|&(x, y)| taken.insert((x / cell, y / (3 * cell))));
        cell += 1;
    }
    dots.into_iter().fold(String::new(), |mut path, (x, y)| {
        write!(path, "M{x} {y}h.1").ok();
        path
    })
}

/// Draws a dot for each evaluation. `tip` gives the tooltip for an evaluation's number.
pub(super) fn evaluations(
    data: &StudyData,
    class: &str,
    places: &[(u32, Place)],
    tip: impl Fn(u32) -> String,
) -> Markup {
    html! {
        @if places.len() > MAX_LINKED {
            path.dot.crowd.(class) d=(dots(places.iter().map(|it| it.1))) {}
        } @else {
            @for &(number, place) in places {
                (linked(data, number, &tip(number), html! { path.dot.(class) d=(dots([place])) {} }))
            }
        }
    }
}

/// The table has the same links, so the keyboard skips these.
pub(super) fn linked(data: &StudyData, number: u32, tip: &str, mark: Markup) -> Markup {
    html! {
        a href=[evaluation_address(data, number)] tabindex="-1" {
            title { "Evaluation " (number) ": " (shortened(tip, 100)) }
            (mark)
        }
    }
}

/// Each entry is whether the plot has such marks, their classes, and their meaning.
pub(super) fn legend(entries: &[(bool, &str, &str)]) -> Markup {
    html! {
        ul.legend {
            @for (_, class, meaning) in entries.iter().filter(|entry| entry.0) {
                li {
                    svg.marks width="18" height="12" aria-hidden="true" {
                        path class=(class) d=(match class.split(' ').next() {
                            Some("dot") => "M9 6h.1",
                            Some("bar" | "band") => "M1 2h16v8h-16z",
                            Some("rug") => "M9 0v12",
                            _ => "M1 6h16",
                        }) {}
                    }
                    (meaning)
                }
            }
        }
    }
}
