//! When each worker ran what, and how many simulations ran at once.

use std::collections::BTreeMap;
use std::fmt::Write;

use maud::{Markup, html};
use saea_formats::table::export::enum_label;
use saea_proto::v1::AttemptState;

use super::axis::Axis;
use super::format::{counted, percent, rounded, span, timestamp};
use super::plot::{MAX_LINKED, SIDE, legend, linked, share, stretched};
use super::widgets::card;
use crate::coordinator::Millis;
use crate::dashboard::study_data::StudyData;

const MAX_WORKERS: usize = 24;
/// If a worker has more slots than this, some share a lane.
const MAX_LANES: usize = 16;
const LANE_PIXELS: usize = 9;
const KINDS: [(&str, &str); 4] = [
    ("feasible", "succeeded"),
    ("failed", "failed or timed out"),
    ("other", "lost or released"),
    ("running", "running"),
];

struct Bar {
    number: u32,
    state: AttemptState,
    /// Times count from the start of the study's first attempt.
    start: Millis,
    end: Millis,
}

impl Bar {
    fn class(&self) -> &'static str {
        match self.state {
            AttemptState::Succeeded => "feasible",
            AttemptState::Failed | AttemptState::TimedOut => "failed",
            AttemptState::Running => "running",
            _ => "other",
        }
    }
}

pub(super) fn timeline(data: &StudyData) -> Markup {
    let attempts =
        || data.rows.iter().flat_map(|row| row.attempts.iter().map(|it| (row.number, it)));
    let content = attempts().map(|(_, attempt)| attempt.start).min().map(|origin| {
        let mut workers: Vec<_> = data.workers.iter().map(|name| (name, Vec::new())).collect();
        for (number, attempt) in attempts() {
            let (start, end) = (attempt.start - origin, attempt.end.unwrap_or(data.now) - origin);
            workers[attempt.worker].1.push(Bar {
                number,
                state: attempt.state,
                start,
                end: end.max(start),
            });
        }
        workers.iter_mut().for_each(|(_, bars)| bars.sort_by_key(|bar| bar.start));
        chart(data, origin, workers)
    });
    card("timeline", "Workers", content)
}

fn chart(data: &StudyData, origin: Millis, mut workers: Vec<(&String, Vec<Bar>)>) -> Markup {
    let all = || workers.iter().flat_map(|(_, bars)| bars);
    let length = all().map(|bar| bar.end).max().unwrap_or(0).max(1) as f64;
    let units = [(86_400e3, "Days"), (3600e3, "Hours"), (60e3, "Minutes")];
    let (unit, name) = units.into_iter().find(|it| length > 3.0 * it.0).unwrap_or((1e3, "Seconds"));
    let axis = Axis::linear(&format!("{name} since {}", timestamp(origin)), 0.0, length / unit);
    let key = KINDS
        .map(|(class, words)| (all().any(|it| it.class() == class), format!("bar {class}"), words));
    let (load, is_linked) = (load(all(), length), all().count() <= MAX_LINKED);
    let (peak, mean) =
        (load.iter().copied().fold(0.0, f64::max), load.iter().sum::<f64>() / load.len() as f64);
    let count = workers.len();
    workers.sort_by_key(|(_, bars)| std::cmp::Reverse(bars.iter().map(|bar| bar.end).max()));
    workers.truncate(MAX_WORKERS);
    workers.sort_by_key(|&(name, _)| (name.len(), name));
    html! {
        (legend(&key.each_ref().map(|(has, class, words)| (*has, class.as_str(), *words))))
        .lanes {
            span.note { "Runs at once" }
            svg.load height="44" {
                text.tick.halo x="3" y="-3" { (rounded(peak, 2)) }
                line.grid x2="100%" {}
                (stretched(html! { path.band d=(outline(&load, peak)) {} }))
            }
            span.note { (rounded(mean, 2)) " on average" }
            @for (name, bars) in &workers {
                @let lanes = lanes(bars);
                @let busy = bars.iter().map(|bar| (bar.end - bar.start) as f64).sum::<f64>();
                span title=(name) { (name) }
                svg height=((LANE_PIXELS * lanes.len().min(MAX_LANES)).max(16)) {
                    rect.track width="100%" height="100%" {}
                    (stretched(marks(data, &lanes, length, is_linked)))
                }
                span.note { (counted(bars.len(), "run")) ", " (percent(busy / length / lanes.len().max(1) as f64)) " busy" }
            }
            span {}
            svg height="40" {
                line.edge x2="100%" {}
                @for (place, text) in axis.ticks(6) {
                    line.edge x1=(share(place)) x2=(share(place)) y2="4" {}
                    text.tick.middle x=(share(place)) y="17" { (text) }
                }
                text.label.middle x="50%" y="35" { (axis.label) }
            }
        }
        @if count > workers.len() { p.note { "The " (workers.len()) " latest of " (count) " workers." } }
    }
}

/// For each of some equal stretches of time, the mean number of simulations that ran.
fn load<'a>(bars: impl Iterator<Item = &'a Bar>, length: f64) -> Vec<f64> {
    const BINS: usize = 200;
    let mut load = vec![0.0; BINS];
    for bar in bars {
        let [start, end] = [bar.start, bar.end].map(|time| time as f64 / length * BINS as f64);
        for (k, load) in load.iter_mut().enumerate().take(end.ceil() as usize).skip(start as usize)
        {
            *load += end.min(k as f64 + 1.0) - start.max(k as f64);
        }
    }
    load
}

fn outline(load: &[f64], peak: f64) -> String {
    let step = SIDE / load.len() as f64;
    let steps =
        load.iter().map(|load| format!("V{:.0}h{step}", SIDE * (1.0 - load / peak.max(1e-9))));
    format!("M0 {SIDE}{}V{SIDE}z", steps.collect::<String>())
}

/// Each bar, in the first lane that is free at its start.
fn lanes(bars: &[Bar]) -> Vec<Vec<&Bar>> {
    let mut lanes: Vec<Vec<&Bar>> = Vec::new();
    for bar in bars {
        match lanes.iter_mut().find(|lane| lane.last().is_none_or(|last| last.end <= bar.start)) {
            Some(lane) => lane.push(bar),
            None => lanes.push(vec![bar]),
        }
    }
    lanes
}

/// Where bars are many, those of one kind that touch are drawn as one.
fn marks(data: &StudyData, lanes: &[Vec<&Bar>], length: f64, is_linked: bool) -> Markup {
    let height = SIDE / lanes.len().clamp(1, MAX_LANES) as f64;
    let ends = |bar: &Bar| [bar.start, bar.end].map(|time| time as f64 / length * SIDE);
    let rectangle = |path: &mut String, lane: usize, [left, right]: [f64; 2]| {
        let (top, width) = ((lane % MAX_LANES) as f64 * height, (right - left).max(1.0));
        write!(path, "M{left:.1} {top:.0}h{width:.1}v{height:.0}H{left:.1}z").ok();
    };
    let mut merged = BTreeMap::<(&str, usize), Vec<[f64; 2]>>::new();
    let mut single = Vec::new();
    for (lane, bar) in
        lanes.iter().enumerate().flat_map(|(k, lane)| lane.iter().map(move |it| (k, it)))
    {
        let [left, right] = ends(bar);
        if is_linked {
            let (mut path, took) = (String::new(), span((bar.end - bar.start) as f64 / 1000.0));
            rectangle(&mut path, lane, [left, right]);
            let tip = format!("{}, {took}", enum_label(bar.state.as_str_name()));
            single.push(linked(
                data,
                bar.number,
                &tip,
                html! { path.bar.apart.(bar.class()) d=(path) {} },
            ));
            continue;
        }
        let spans = merged.entry((bar.class(), lane)).or_default();
        match spans.last_mut() {
            Some(last) if left < last[1] + 1.0 => last[1] = right,
            _ => spans.push([left, right]),
        }
    }
    let path = |class: &str| {
        let mut path = String::new();
        for (&(_, lane), spans) in merged.iter().filter(|(key, _)| key.0 == class) {
            spans.iter().for_each(|&span| rectangle(&mut path, lane, span));
        }
        path
    };
    html! {
        @for mark in single { (mark) }
        @if !is_linked { @for (class, _) in KINDS { path.bar.(class) d=(path(class)) {} } }
    }
}
