//! Formats numbers, times, messages and logs for a page.

use maud::{Markup, html};
use saea_core::study::Value;

use crate::coordinator::Millis;
use crate::dashboard::shorten::shortened;

/// Rounds `x` to this many significant `digits`.
pub(super) fn rounded(x: f64, digits: usize) -> String {
    let near = format!("{x:.*e}", digits - 1).parse().ok().filter(|near: &f64| near.is_finite());
    match near.unwrap_or(x) + 0.0 {
        x if x == 0.0 || (1e-3..1e6).contains(&x.abs()) => format!("{x}"),
        x => format!("{x:e}"),
    }
}

pub(super) fn number(x: f64) -> String {
    rounded(x, 5)
}

pub(super) fn value(value: &Value) -> String {
    match value {
        Value::Double(x) => number(*x),
        other => shortened(&other.to_string(), 40),
    }
}

/// Shows a rounded value, with all digits in its tooltip.
pub(super) fn exact(given: &Value) -> Markup {
    html! { span title=(given) { (value(given)) } }
}

pub(super) fn percent(share: f64) -> String {
    match 100.0 * share {
        x if x != 0.0 && x.abs() < 0.01 => "< 0.01%".to_owned(),
        x => format!("{}%", rounded(x, if x.abs() < 99.5 { 2 } else { 3 })),
    }
}

pub(super) fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or_default();
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(super) fn span(seconds: f64) -> String {
    let (whole, minutes) = (seconds.round() as u64, (seconds / 60.0).round() as u64);
    match whole {
        _ if seconds < 0.995 => format!("{} ms", rounded(1000.0 * seconds, 2)),
        0..60 => format!("{} s", rounded(seconds, 2)),
        60..600 => format!("{} min {} s", whole / 60, whole % 60),
        _ if minutes < 60 => format!("{minutes} min"),
        _ if minutes < 48 * 60 => format!("{} h {} min", minutes / 60, minutes % 60),
        _ => format!("{} days", rounded(seconds / 86_400.0, 2)),
    }
}

/// Formats a time in UTC, to the second.
pub(super) fn timestamp(time: Millis) -> String {
    let stamp = prost_types::Timestamp { seconds: time.div_euclid(1000), nanos: 0 };
    stamp.to_string().replace('T', " ").replace('Z', " UTC")
}

/// Shows a message of the coordinator, with text in backquotes as code.
pub(super) fn prose(message: &str) -> Markup {
    let pieces: Vec<&str> = message.split('`').collect();
    html! {
        @if pieces.len().is_multiple_of(2) { (message) } @else {
            @for (k, piece) in pieces.iter().enumerate() {
                @if k % 2 == 1 { code { (piece) } } @else { (piece) }
            }
        }
    }
}

pub(super) fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// A simulator's log, without the codes that colour a terminal.
pub(super) fn log(text: &str) -> Markup {
    let mut pieces = text.split("\u{1b}[");
    let first = pieces.next().unwrap_or_default();
    let uncoloured = |piece| {
        let rest = str::trim_start_matches(piece, |c: char| c.is_ascii_digit() || c == ';');
        rest.strip_prefix(['m', 'K']).unwrap_or(piece)
    };
    let text: String = [first].into_iter().chain(pieces.map(uncoloured)).collect();
    let is_unprintable = |c: char| c.is_control() && !matches!(c, '\n' | '\r' | '\t');
    html! { pre.scroll { (text.replace(is_unprintable, "\u{fffd}")) } }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_times_read_plainly() {
        let numbers = [16.022_81, 3e7, -0.0, 1.234_567e-5, 99_999.7].map(number);
        assert_eq!(numbers, ["16.023", "3e7", "0", "1.2346e-5", "100000"]);
        let spans = [0.25, 59.7, 3599.0, 7260.0, 6e5].map(span);
        assert_eq!(spans, ["250 ms", "1 min 0 s", "1 h 0 min", "2 h 1 min", "6.9 days"]);
        assert_eq!(log("\u{1b}[1;31mbad\u{1b}[0m\0").0, "<pre class=\"scroll\">bad\u{fffd}</pre>");
    }
}
